//! What can still be told of a database, however damaged: the ground that the inspector and
//! salvage stand on. Nothing here writes, and a whole file comes out as opening it would give it.

mod guess;
mod mend;
mod pages;
mod search;

use std::path::Path;
use std::sync::Arc;

use bytemuck::Zeroable;

use crate::engine::Config;
use crate::engine::catalog::directory::Directory;
use crate::engine::catalog::{RemovedKeys, Table};
use crate::engine::file::roots::Roots;
use crate::engine::file::{Handle, Store};
use crate::engine::log::{Scavenged, scavenge_for};
use crate::engine::read::pin::{Pin, Pins};
use crate::error::{Error, Result};
use crate::format::directory::{ExtentItem, SliceItem};
use crate::format::header::Header;
use crate::format::log::Stamp;
use crate::format::record::ExtentPointer;
use crate::format::root::{ROOT_PAGES, Root};
use crate::format::series::{Point, SeriesEnds};
use crate::format::{Damage, PAGE, Run, read_at, unseal};
use crate::hash::fingerprint::{HashParameters, KeyHasher};
use crate::segment::Extent;
use pages::RawPages;
use search::Finds;

/// A log that is being written can look damaged to one read, but not to this many.
const LOG_READS: usize = 4;

/// All that could be found in a file and its logs.
pub(super) struct FileSurvey {
    /// Without page 0, its header has the right id and nothing else.
    pub(super) store: Arc<Store>,
    has_header: bool,
    root: Option<Root>,
    pub(super) file_pages: u64,
    pub(super) basis: Basis,
    pub(super) directory: Vec<Run>,
    pub(super) tables: Vec<TableSurvey>,
    /// Large values that were found by searching, in order of length and checksum.
    pub(super) loose_extents: Vec<ExtentItem>,
    pub(super) log: Scavenged,
    /// To the header, the roots and the directory. The log has its own list.
    pub(super) damage: Vec<Damage>,
    _pin: Option<Pin>,
}

/// Where the list of tables and segments comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Basis {
    Root,
    /// A directory that no root vouches for, so it may not be the last.
    FoundDirectory,
    /// Every segment in the file, in use or left over.
    Segments,
}

/// What was found of one table.
pub(super) struct TableSurvey {
    /// Without its levels.
    pub(super) table: Table,
    /// Oldest first.
    pub(super) sources: Vec<Source>,
}

/// A segment that may or may not be readable.
pub(super) struct Source {
    pub(super) level: usize,
    pub(super) slice: SliceItem,
    pub(super) series: Option<Arc<SeriesEnds>>,
    pub(super) extents: Vec<ExtentItem>,
    pub(super) removed: RemovedKeys,
}

impl FileSurvey {
    /// Fails only if the file cannot be opened, or nothing in it is a database's.
    pub(super) fn open(path: &Path, config: &Config) -> Result<Self> {
        let mut config = config.clone();
        config.read_only = true;
        let (mut finds, mut damage) = (None, Vec::new());
        let store = Store::open_with(path, &config, |data| {
            identify(data, &mut finds, &mut damage)
        })?;
        let mut survey = Self {
            store: Arc::new(store),
            has_header: damage.is_empty(),
            root: None,
            file_pages: 0,
            basis: Basis::Root,
            directory: Vec::new(),
            tables: Vec::new(),
            loose_extents: Vec::new(),
            log: Scavenged::default(),
            damage,
            _pin: None,
        };
        survey.read_root_and_log()?;
        survey.file_pages = survey.store.data.len()?.div_ceil(PAGE as u64);
        if !survey.read_directory()? {
            let finds = finds.unwrap_or_else(|| Finds::search(survey.pages()));
            survey.guess_tables(finds);
        }
        Ok(survey)
    }

    pub(super) fn pages(&self) -> RawPages<'_> {
        RawPages {
            file: &self.store.data,
            count: self.file_pages,
        }
    }

    /// `None` without page 0.
    pub(super) fn hasher(&self) -> Option<&KeyHasher> {
        self.has_header.then_some(&self.store.hasher)
    }

    pub(super) fn has_writer(&self) -> Result<bool> {
        self.store
            .data
            .ask("test its locks", |file| file.has_writer())
    }

    /// The large value that a record of `source` points at.
    pub(super) fn extent(&self, source: &Source, pointer: &[u8]) -> Result<Result<Extent, Damage>> {
        let reason = "a record there names a large value that cannot be found";
        let missing = Damage::at(source.slice.place.start, reason);
        let Some(pointer) = read_at::<ExtentPointer>(pointer, 0) else {
            return Ok(Err(missing));
        };
        let wanted = (pointer.len, pointer.checksum);
        let candidates = match self.basis {
            Basis::Segments => {
                let loose = &self.loose_extents;
                &loose[loose.partition_point(|item| (item.len, item.checksum) < wanted)..]
            }
            _ => {
                let index = pointer.ordinal.wrapping_sub(source.slice.live.first_extent) as usize;
                source.extents.get(index..=index).unwrap_or_default()
            }
        };
        let alike = candidates
            .iter()
            .take_while(|item| (item.len, item.checksum) == wanted);
        let mut found = Err(missing);
        for &item in alike {
            if found.is_err() {
                found = self.pages().extent(item, self.store.header.id)?;
            }
        }
        Ok(found)
    }

    /// What is wrong outside the tables.
    pub(super) fn problems(&self) -> Vec<Error> {
        let damage = self
            .damage
            .iter()
            .map(|&damage| self.store.damaged(damage, None));
        damage.chain(self.log.problems()).collect()
    }

    /// Beside a writer this goes as any reader does: it pins, reads, and sees that it was in time.
    fn read_root_and_log(&mut self) -> Result<()> {
        let (store, mut reads) = (self.store.clone(), 0);
        let pins = Pins::new(store.clone());
        let read_roots = || Roots::read_around_faults(&store);
        loop {
            let Ok(roots) = read_roots().and_then(|roots| roots.when_whole(&store)) else {
                let reason = "no copy of the root can be read";
                self.damage
                    .extend(ROOT_PAGES.map(|page| Damage::at(page, reason)));
                self.log = Scavenged::read(&store, None)?;
                return Ok(());
            };
            let root = roots.newest;
            let pin = pins.pin(root.generation)?;
            if read_roots()?.newest != root {
                continue;
            }
            drop(std::mem::take(&mut self.log));
            self.log = scavenge_for(&store, &root)?;
            if Stamp::after(&read_roots()?.newest) != Stamp::after(&root) {
                continue;
            }
            reads += 1;
            if self.log.problems().next().is_none() || reads == LOG_READS {
                let lost = ROOT_PAGES
                    .into_iter()
                    .zip(roots.copies)
                    .filter(|(_, copy)| copy.is_none());
                let reason = "this copy of the root fails its checksum";
                self.damage
                    .extend(lost.map(|(page, _)| Damage::at(page, reason)));
                (self.root, self._pin) = (Some(root), Some(pin));
                return Ok(());
            }
        }
    }

    /// Returns whether the root leads to one.
    fn read_directory(&mut self) -> Result<bool> {
        let Some(root) = self.root else {
            return Ok(false);
        };
        let whole_pages = self.store.data.len()? / PAGE as u64;
        let mut damage = Vec::new();
        if whole_pages < root.pages {
            damage.push(Damage::at(whole_pages, "the file is cut short"));
        }
        let fetch = |chunk: &_| self.pages().chunk(chunk, &mut damage);
        let directory = Directory::read_with(&self.store, &root, fetch);
        match directory {
            Err(Error::Damaged { page, reason, .. }) => damage.push(Damage::at(page, reason)),
            Err(error @ Error::OutOfMemory { .. }) => return Err(error),
            _ => {}
        }
        self.damage.extend(damage);
        Ok(directory.map(|directory| self.adopt(directory)).is_ok())
    }

    fn adopt(&mut self, directory: Directory) {
        self.directory = directory
            .chunks
            .iter()
            .map(|(chunk, _)| chunk.run())
            .collect();
        for stored in directory.tables {
            let levels = stored.levels.into_iter().enumerate().rev();
            let sources = levels.flat_map(|(level, slices)| {
                slices.into_iter().map(move |stored| Source {
                    level,
                    slice: stored.item,
                    series: stored.series,
                    extents: stored.extents,
                    removed: stored.removed,
                })
            });
            self.tables.push(TableSurvey {
                table: stored.table,
                sources: sources.collect(),
            });
        }
    }
}

impl TableSurvey {
    fn new(table: Table) -> Self {
        let sources = Vec::new();
        Self { table, sources }
    }

    pub(super) fn runs(&self) -> impl Iterator<Item = Run> {
        self.sources.iter().flat_map(Source::runs)
    }
}

impl Source {
    pub(super) fn runs(&self) -> impl Iterator<Item = Run> {
        [self.slice.place.run()]
            .into_iter()
            .chain(self.extents.iter().map(ExtentItem::run))
    }

    pub(super) fn overlaps(&self, other: &Self) -> bool {
        let ([first, last], [other_first, other_last]) = (self.ends(), other.ends());
        first <= other_last && other_first <= last
    }

    pub(super) fn ends(&self) -> [Point<'_>; 2] {
        self.slice.live.ends(self.series.as_deref())
    }
}

/// Page 0 or, failing that, a header with the id that a root or the segments give.
fn identify(data: &Handle, finds: &mut Option<Finds>, damage: &mut Vec<Damage>) -> Result<Header> {
    let len = data.len()?;
    let pages = RawPages {
        file: data,
        count: len.div_ceil(PAGE as u64),
    };
    let first = pages.page(0);
    let failure = match Header::decode(&first[..len.min(PAGE as u64) as usize], &data.path) {
        Err(newer @ Error::Unsupported { .. }) if unseal::<Header>(&first).is_some() => {
            return Err(newer);
        }
        Err(failure) => failure,
        header => return header,
    };
    let carried = |number| Root::carried_header(&pages.page(number));
    if let Some(header) = ROOT_PAGES.into_iter().find_map(carried) {
        return Header::decode(&header.encode(), &data.path);
    }
    let of_root = ROOT_PAGES.into_iter().find_map(|number| {
        let page = pages.page(number);
        Root::decode(&page, unseal::<Root>(&page)?.id).map(|root| root.id)
    });
    let id = of_root.or_else(|| finds.insert(Finds::search(pages)).owner());
    damage.push(Damage::at(0, "the file's header fails its checksum"));
    id.map(|id| Header::new(id, HashParameters::zeroed()))
        .ok_or(failure)
}
