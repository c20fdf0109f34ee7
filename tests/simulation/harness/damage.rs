//! Ways to damage a file, aimed at the bytes that are in use.

use std::ops::Range;

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::checksums::{PAGE, SECTOR, data_file_parts, log_parts, repair_data_file, repair_log};

#[derive(Clone, Copy, Debug)]
pub struct Damage {
    /// The data file is 0, and its logs are 1 and 2.
    pub file: usize,
    pub harm: Harm,
    /// What is done with the damaged database.
    pub trial: Trial,
    seed: u32,
}

#[derive(Clone, Copy, Debug)]
pub enum Trial {
    /// Reads it as a reader would, and then writes to it.
    Open,
    Salvage,
    Inspect,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Harm {
    Byte,
    /// A page of the data file, or a sector of a log.
    ZeroBlock,
    SwapBlocks,
    Cut,
    /// Changes this many numbers, and repairs the checksums.
    Forge(u8),
}

impl Damage {
    pub fn decode(place: u8, harm: u8, trial: u8, seed: u32) -> Self {
        Self {
            file: [0, 0, 0, 0, 1, 2][usize::from(place) % 6],
            harm: match harm % 16 {
                0..3 => Harm::Byte,
                3 => Harm::ZeroBlock,
                4 => Harm::SwapBlocks,
                5 => Harm::Cut,
                6..12 => Harm::Forge(1),
                _ => Harm::Forge(2 + harm / 32),
            },
            trial: match trial % 8 {
                0..5 => Trial::Open,
                5..7 => Trial::Salvage,
                _ => Trial::Inspect,
            },
            seed,
        }
    }

    pub fn random(&self) -> SmallRng {
        SmallRng::seed_from_u64(self.seed.into())
    }

    pub fn apply(&self, sound: &[u8], is_log: bool) -> Vec<u8> {
        let random = &mut self.random();
        let (parts, block) = match is_log {
            true => (log_parts(sound), SECTOR),
            false => (data_file_parts(sound), PAGE),
        };
        let mut file = sound.to_vec();
        let Some(part) = draw_part(&parts, random) else {
            return file;
        };
        let at = draw_offset(sound, part, random);
        let block_at = |at: usize| at / block * block..sound.len().min((at / block + 1) * block);
        match self.harm {
            Harm::Byte => file[at] ^= random.random_range(1..=u8::MAX),
            Harm::ZeroBlock => file[block_at(at)].fill(0),
            Harm::SwapBlocks => {
                let other = random.random_range(0..sound.len());
                for (a, b) in block_at(at).zip(block_at(other)) {
                    file.swap(a, b);
                }
            }
            Harm::Cut => file.truncate(at),
            Harm::Forge(count) => {
                for _ in 0..count {
                    let at = draw_offset(sound, part, random);
                    forge_number(&mut file, at, part, random);
                }
                if is_log {
                    repair_log(sound, &mut file);
                } else {
                    // Or the other root would stand in for the forged one.
                    if (PAGE..2 * PAGE).contains(&part.start) {
                        file.copy_within(PAGE..2 * PAGE, 2 * PAGE);
                    }
                    repair_data_file(sound, &mut file);
                }
            }
        }
        file
    }
}

/// The last parts are few and steer everything else, so they get more than their share.
fn draw_part<'a>(parts: &'a [Range<usize>], random: &mut SmallRng) -> Option<&'a Range<usize>> {
    let skipped = parts.len().saturating_sub(8) * usize::from(random.random_ratio(1, 3));
    parts[skipped..].choose(random)
}

/// Anywhere before the part's padding, or else near its start, where its header is.
fn draw_offset(file: &[u8], part: &Range<usize>, random: &mut SmallRng) -> usize {
    let last_used = file[part.clone()].iter().rposition(|&byte| byte != 0);
    let used = part.len().min(last_used.unwrap_or(0) + 16);
    let reach = if random.random() { used } else { used.min(128) };
    part.start + random.random_range(0..reach)
}

/// Gives the number around `at` a value that a parser may not expect.
fn forge_number(file: &mut [u8], at: usize, part: &Range<usize>, random: &mut SmallRng) {
    let width = 1 << random.random_range(0..4);
    let start = if random.random() {
        at
    } else {
        at / width * width
    };
    let field = start..part.end.min(start + width);
    let read = |at: usize| {
        let bytes = file[at..].iter().take(width).rev();
        bytes.fold(0, |number, &byte| number << 8 | u64::from(byte))
    };
    let old = read(start);
    let new = match random.random_range(0..8) {
        0 => 0,
        1 => u64::MAX,
        2 => old.wrapping_add(random.random_range(1..4)),
        3 => old.wrapping_sub(random.random_range(1..4)),
        4 => old ^ 1 << random.random_range(0..8 * width),
        5 => read(random.random_range(part.clone()) / width * width),
        _ => random.random::<u64>() >> random.random_range(0..64),
    };
    let len = field.len();
    file[field].copy_from_slice(&new.to_le_bytes()[..len]);
}
