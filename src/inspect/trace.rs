//! What one query read.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};

use crate::engine::catalog::Table;
use crate::engine::read::EngineSnapshot;
use crate::engine::read::near::Forward;
use crate::error::Result;
use crate::format::series::SeriesName;
use crate::segment::{Purpose, Segment, Tracer};

/// What one query read, from [`Snapshot::trace_get`](crate::Snapshot::trace_get) or
/// [`Snapshot::trace_range`](crate::Snapshot::trace_range).
///
/// Pages are counted from the start of the file. Left out are the write buffers, which are in
/// memory; segments' trailers, which are read once and kept; and large values' own pages.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trace {
    levels: BTreeSet<u8>,
    hash_tables: BTreeSet<u8>,
    data: BTreeSet<u64>,
    index: BTreeSet<u64>,
    examined: u64,
    returned: u64,
}

impl Trace {
    pub(crate) fn of_get(snapshot: &EngineSnapshot, table: &Table, key: &[u8]) -> Result<Self> {
        let trace = RefCell::<Self>::default();
        let value = snapshot
            .get(table, key, &trace)
            .map_err(snapshot.store().blame(table))?;
        Ok(Self {
            returned: value.is_some().into(),
            ..trace.take()
        })
    }

    pub(crate) fn of_range(
        snapshot: &EngineSnapshot,
        table: &Table,
        series: Option<SeriesName<'_>>,
        positions: RangeInclusive<u64>,
    ) -> Result<Self> {
        let (trace, mut returned) = (RefCell::<Self>::default(), 0);
        let blame = snapshot.store().blame(table);
        let mut view = snapshot.near_view(Some(table));
        if let Some(name) = series {
            view = view.of_series(name, &trace).map_err(blame)?;
        }
        let mut merge = Forward::over(view, positions, &trace).map_err(blame)?;
        while merge.next().map_err(blame)?.is_some() {
            returned += 1;
        }
        drop(merge);
        Ok(Self {
            returned,
            ..trace.take()
        })
    }

    /// A scan of one near segment, as far as it is undamaged.
    pub(super) fn of_segment(segment: &Segment, keys: RangeInclusive<u64>) -> Self {
        let (trace, mut returned) = (RefCell::<Self>::default(), 0);
        if let Ok(mut scan) = segment.scan(None, keys, 0, &trace) {
            while let Ok(Some(_)) = scan.next() {
                returned += 1;
            }
        }
        Self {
            returned,
            ..trace.take()
        }
    }

    /// Takes in what another part of the same query read.
    #[cfg(feature = "rows")]
    pub(crate) fn add(&mut self, other: Self) {
        self.levels.extend(other.levels);
        self.hash_tables.extend(other.hash_tables);
        self.data.extend(other.data);
        self.index.extend(other.index);
        self.examined += other.examined;
        self.returned += other.returned;
    }

    /// The levels that it entered, from 0 (the newest) to 2.
    pub fn levels(&self) -> Vec<u8> {
        self.levels.iter().copied().collect()
    }

    /// The hash tables of near segments that it entered, from 0 (the coarsest) to 3.
    pub fn hash_tables(&self) -> Vec<u8> {
        self.hash_tables.iter().copied().collect()
    }

    /// The runs of consecutive pages that it read records from.
    pub fn data_runs(&self) -> Vec<Range<u64>> {
        runs(&self.data)
    }

    /// The runs of consecutive pages that it read bucket offsets, filters or series' names from.
    pub fn index_runs(&self) -> Vec<Range<u64>> {
        runs(&self.index)
    }

    /// How many pages [`data_runs`](Self::data_runs) has.
    pub fn data_pages(&self) -> u64 {
        self.data.len() as u64
    }

    /// How many pages [`index_runs`](Self::index_runs) has.
    pub fn index_pages(&self) -> u64 {
        self.index.len() as u64
    }

    /// How many records in the file it looked at.
    pub fn records_examined(&self) -> u64 {
        self.examined
    }

    /// How many records it returned.
    pub fn records_returned(&self) -> u64 {
        self.returned
    }
}

impl Tracer for &RefCell<Trace> {
    fn enter_level(self, level: usize) {
        self.borrow_mut().levels.insert(level as u8);
    }

    fn enter_hash_table(self, table: usize) {
        self.borrow_mut().hash_tables.insert(table as u8);
    }

    fn read(self, purpose: Purpose, pages: Range<u64>) {
        match purpose {
            Purpose::Records => self.borrow_mut().data.extend(pages),
            Purpose::Index => self.borrow_mut().index.extend(pages),
        }
    }

    fn examine_record(self) {
        self.borrow_mut().examined += 1;
    }
}

fn runs(pages: &BTreeSet<u64>) -> Vec<Range<u64>> {
    let pages: Vec<u64> = pages.iter().copied().collect();
    let runs = pages.chunk_by(|&page, &next| page + 1 == next);
    runs.map(|run| run[0]..run[0] + run.len() as u64).collect()
}
