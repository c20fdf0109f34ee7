//! What a power cut leaves of a file's unsynced changes.

use std::ops::Range;
use std::path::Path;

use rand::Rng;
use rand::rngs::SmallRng;

use super::pages::SparseBytes;
use crate::disk::SECTOR;

/// How much of what was not synced outlasts a power cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Survival {
    /// Only what was synced.
    Nothing,
    /// Everything that was written.
    Everything,
    /// Each sector is kept, lost or garbled, and each change of a length or of a name is kept or
    /// lost, in no order.
    Random,
}

/// What a power cut does to one unsynced change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// It never reached the disk.
    Lost,
    /// All of it reached the disk.
    Kept,
    /// Each sector of a write is kept, lost or garbled. A change of a length or of a name cannot
    /// tear, and is kept or lost. The disk's seed decides.
    Torn,
}

/// One loss of power, which gives each unsynced change its fate.
pub(super) struct PowerCut<'a> {
    pub fate: &'a mut dyn FnMut(&Path, &mut SmallRng) -> Fate,
    pub random: &'a mut SmallRng,
}

/// A change that a file's cache has and its disk may not.
pub(super) enum Unsynced {
    /// `cache` holds the sectors around `bytes` as the write left them.
    Write {
        bytes: Range<u64>,
        cache: SparseBytes,
    },
    SetLen(u64),
}

impl Survival {
    pub(super) fn draw_fate(self, random: &mut SmallRng) -> Fate {
        match self {
            Self::Nothing => Fate::Lost,
            Self::Everything => Fate::Kept,
            // Whole writes get a fate too, or a long one would hardly ever stay intact.
            Self::Random => [Fate::Lost, Fate::Kept, Fate::Torn][random.random_range(0..3)],
        }
    }
}

impl PowerCut<'_> {
    /// Whether a change of the file at `path` that cannot tear survives.
    pub fn keeps(&mut self, path: &Path) -> bool {
        match (self.fate)(path, self.random) {
            Fate::Lost => false,
            Fate::Kept => true,
            Fate::Torn => self.random.random(),
        }
    }

    /// Applies to `stored` whatever survives of the `changes` to the file at `path`.
    pub fn apply(&mut self, path: &Path, changes: &[Unsynced], stored: &mut SparseBytes) {
        // Sectors can reach the disk although the length that would show them does not.
        let mut len = stored.len();
        for change in changes {
            match change {
                Unsynced::SetLen(new) => {
                    if self.keeps(path) {
                        change.keep(stored);
                        len = *new;
                    }
                }
                Unsynced::Write { bytes, cache } => {
                    let mut end = bytes.end;
                    match (self.fate)(path, self.random) {
                        Fate::Lost => {}
                        Fate::Kept => change.keep(stored),
                        Fate::Torn => {
                            tear(sectors(bytes), cache, stored, self.random);
                            if self.random.random() {
                                let last = self.random.random_range(sectors(bytes));
                                end = end.min((last + 1) * SECTOR);
                            }
                        }
                    }
                    if end > len && self.keeps(path) {
                        len = end;
                    }
                }
            }
        }
        stored.set_len(len);
    }
}

impl Unsynced {
    /// May leave `pages` longer than the change did, by less than a sector.
    pub fn keep(&self, pages: &mut SparseBytes) {
        match self {
            Self::SetLen(len) => pages.set_len(*len),
            Self::Write { bytes, cache } => {
                let sectors = sectors(bytes);
                pages.copy_from(cache, sectors.start * SECTOR..sectors.end * SECTOR);
            }
        }
    }
}

fn sectors(bytes: &Range<u64>) -> Range<u64> {
    bytes.start / SECTOR..bytes.end.div_ceil(SECTOR)
}

/// Gives each sector a fate of its own. Either about half come to harm, or about one.
fn tear(sectors: Range<u64>, cache: &SparseBytes, stored: &mut SparseBytes, random: &mut SmallRng) {
    let count = (sectors.end - sectors.start) as f64;
    let harm = if random.random() { 0.5 } else { 1.0 / count };
    for start in sectors.map(|sector| sector * SECTOR) {
        if !random.random_bool(harm) {
            stored.copy_from(cache, start..start + SECTOR);
        } else if random.random() {
            let mut sector = [0; SECTOR as usize];
            cache.read(&mut sector, start);
            let at = random.random_range(0..sector.len());
            match random.random_range(0..4) {
                0 => random.fill(&mut sector),
                1 => sector.fill(0),
                2 => sector[at] ^= 1 << random.random_range(0..8),
                _ => stored.read(&mut sector[at..], start + at as u64),
            }
            stored.write(&sector, start);
        }
    }
}
