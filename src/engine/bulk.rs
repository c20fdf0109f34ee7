//! A bulk load: sorted apart from the log and the buffers, built into segments, published once.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::Progress;
use super::catalog::{Entry, Table};
use super::file::Store;
use super::read::lookup;
use super::rebuild::{MergeInput, Rebuilder, SlotInput};
use super::sorter::{RunInput, Sorted, Sorter};
use super::writer::{WriteLock, Writer};
use crate::error::{Error, Result};
use crate::format::operation::Operation;
use crate::format::series::Point;
use crate::format::{TableId, TableKind};

/// A load sorts in runs of this many times the buffer's size.
pub(crate) const RUN_BUFFERS: usize = 3;
/// About how often a load reports its progress.
const REPORTS: u64 = 200;

/// What a bulk load does with a table that exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LoadMode {
    /// Adds to it. It must be of the kind that is being loaded.
    Append,
    /// Takes its place, without its records or its metadata. It may be of any kind.
    Replace,
}

/// What a bulk load did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LoadReport {
    records: u64,
    replaced: u64,
}

impl LoadReport {
    /// How many records were given to the load.
    pub fn records(&self) -> u64 {
        self.records
    }

    /// How many records, stored or given, a later one with the same key replaced.
    /// Always zero for a near table.
    pub fn replaced(&self) -> u64 {
        self.replaced
    }
}

/// A bulk load that is taking records. It has the write lock.
pub(crate) struct Bulk<'a> {
    write_lock: WriteLock<'a>,
    name: String,
    kind: TableKind,
    mode: LoadMode,
    pub(crate) metadata: Option<Arc<[u8]>>,
    sorter: Sorter,
    records: u64,
    bytes: u64,
}

impl<'a> Bulk<'a> {
    pub(crate) fn begin(
        write_lock: WriteLock<'a>,
        name: &str,
        kind: TableKind,
        mode: LoadMode,
    ) -> Result<Self> {
        if mode == LoadMode::Append {
            write_lock.read().state.catalog.named_as(name, kind)?;
        }
        write_lock.writer.interrupted.store(false, Relaxed);
        let config = &write_lock.writer.config;
        let sorter = Sorter::new(RUN_BUFFERS * config.buffer_bytes, config.rebuild);
        Ok(Self {
            write_lock,
            name: name.to_owned(),
            kind,
            mode,
            metadata: None,
            sorter,
            records: 0,
            bytes: 0,
        })
    }

    #[inline]
    pub(crate) fn store(&self) -> &Store {
        &self.write_lock.writer.store
    }

    #[inline]
    pub(crate) fn push(&mut self, point: Point<'_>, value: &[u8]) -> Result<()> {
        self.store().check_process()?;
        check_interrupt(&self.write_lock.writer.interrupted)?;
        // The table may not exist yet. Sorting needs only that all operations name the same one.
        let operation = Operation::write(TableId(0), self.kind, point, value);
        self.sorter
            .push(&self.write_lock.writer.store, &operation)?;
        self.records += 1;
        self.bytes += operation.encoded_len() as u64;
        Ok(())
    }

    pub(crate) fn commit(mut self, mut report: impl FnMut(Progress)) -> Result<LoadReport> {
        let writer: &Writer = self.write_lock.writer;
        writer.store.check_process()?;
        check_interrupt(&writer.interrupted)?;
        let sorted = self.sorter.finish()?;
        self.write_lock.flush()?;
        let added = writer.rebuilding(|rebuilder| {
            let built = match &sorted {
                Sorted::InMemory(operations, slots) => self.build(
                    rebuilder,
                    SlotInput::new(&operations[..], slots),
                    &mut report,
                ),
                Sorted::Runs(file, runs) => {
                    self.build(rebuilder, RunInput::new(file, runs)?, &mut report)
                }
            };
            match built {
                // Only the load's own copy of the table was changed, so writing can go on.
                Err(Error::OutOfMemory { .. } | Error::Interrupted) => Ok(built),
                _ => built.map(Ok),
            }
        })??;
        drop(sorted);
        writer.note_checkpoint()?;
        // The load is durable. Its merges are done now so that no commit is paced for them; if
        // one fails, the next write reports that.
        while matches!(writer.rebuilding(Rebuilder::pay_debt), Ok(true)) {}
        writer.wake_rebuild();
        Ok(LoadReport {
            records: self.records,
            replaced: self.records - added,
        })
    }

    /// Returns by how many records the table grew.
    fn build<'f>(
        &self,
        rebuilder: &mut Rebuilder,
        input: impl MergeInput<'f>,
        report: &mut impl FnMut(Progress),
    ) -> Result<u64> {
        let before = self.target(rebuilder)?;
        let mut table = before.clone();
        if let Some(metadata) = &self.metadata {
            table.metadata = metadata.clone();
        }
        let mut input = Counting {
            input,
            store: self.store(),
            interrupted: &self.write_lock.writer.interrupted,
            before: &before,
            passed: 0,
            added: 0,
            report: &mut |passed| report(Progress::new(passed, self.records)),
            report_every: (self.records / REPORTS).next_power_of_two(),
        };
        rebuilder.load(table, &mut input, self.bytes)?;
        (input.report)(self.records);
        Ok(input.added)
    }

    fn target(&self, rebuilder: &mut Rebuilder) -> Result<Table> {
        let catalog = &mut rebuilder.catalog;
        let existing = match self.mode {
            LoadMode::Append => catalog.named_as(&self.name, self.kind)?.cloned(),
            // The id is kept if it can be, so that handles to the table stay valid.
            LoadMode::Replace => {
                let same_kind = catalog
                    .named(&self.name)
                    .filter(|table| table.kind == self.kind);
                same_kind.map(|table| Table {
                    levels: Default::default(),
                    metadata: Arc::default(),
                    ..table.clone()
                })
            }
        };
        existing.map_or_else(|| catalog.new_table(&self.name, self.kind), Ok)
    }
}

#[inline]
fn check_interrupt(interrupted: &AtomicBool) -> Result<()> {
    match interrupted.load(Relaxed) {
        true => Err(Error::Interrupted),
        false => Ok(()),
    }
}

/// Counts the entries that pass, and those that replace nothing in the table as it was.
struct Counting<'t, F> {
    input: F,
    store: &'t Store,
    interrupted: &'t AtomicBool,
    before: &'t Table,
    passed: u64,
    added: u64,
    report: &'t mut dyn FnMut(u64),
    /// A power of two.
    report_every: u64,
}

impl<'a, F: MergeInput<'a>> MergeInput<'a> for Counting<'_, F> {
    #[inline]
    fn head(&self) -> Option<&Entry<'a>> {
        self.input.head()
    }

    #[inline]
    fn advance(&mut self) -> Result<()> {
        let stored = match self.input.head().zip(self.store.hasher_for(self.before)) {
            Some((entry, hasher)) => {
                lookup::find(self.before, hasher, entry.position, entry.key, ())
            }
            None => Ok(None),
        };
        let stored = stored.map_err(self.store.blame(self.before))?;
        if self.passed & (self.report_every - 1) == 0 {
            (self.report)(self.passed);
            check_interrupt(self.interrupted)?;
        }
        self.passed += 1;
        self.added += u64::from(stored.is_none_or(|stored| stored.is_tombstone()));
        self.input.advance()
    }
}
