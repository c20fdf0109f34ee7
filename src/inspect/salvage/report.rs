//! What a salvage got out, and what it did not.

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::error::Error;
use crate::format::TableKind;
use crate::inspect::Key;

/// What [`salvage`](crate::salvage) got out of a database, and what it did not.
#[derive(Debug)]
#[must_use = "records may be missing or out of date"]
pub struct SalvageReport {
    pub(super) problems: Vec<Error>,
    pub(super) tables: Vec<SalvagedTable>,
    pub(super) directory_lost: bool,
    pub(super) commits_lost: bool,
}

/// One table's part of a [`SalvageReport`].
#[derive(Clone, Debug)]
pub struct SalvagedTable {
    pub(super) name: Arc<str>,
    pub(super) kind: TableKind,
    pub(super) records: u64,
    pub(super) lost: u64,
    pub(super) doubtful: u64,
    pub(super) lost_keys: Vec<RangeInclusive<Key>>,
    pub(super) lost_series: Vec<Vec<u8>>,
}

impl SalvageReport {
    /// Whether the new file has exactly what the database had. There may be
    /// [`problems`](Self::problems) even so, in places that held nothing of their own.
    pub fn is_complete(&self) -> bool {
        let is_whole = |table: &SalvagedTable| table.lost == 0 && table.doubtful == 0;
        !self.directory_lost && !self.commits_lost && self.tables.iter().all(is_whole)
    }

    /// The damage that was met, each with its page and its table, or its log.
    pub fn problems(&self) -> &[Error] {
        &self.problems
    }

    /// The tables of the new file, in order of name.
    pub fn tables(&self) -> &[SalvagedTable] {
        &self.tables
    }

    /// Whether the tables had to be pieced together by searching the file. Then every record is
    /// doubtful, losses cannot be counted, dropped tables may be back and metadata may be gone.
    pub fn directory_lost(&self) -> bool {
        self.directory_lost
    }

    /// Whether commits that were only in the log may be missing. Then every record is doubtful,
    /// since those commits may have changed it.
    pub fn commits_lost(&self) -> bool {
        self.commits_lost
    }
}

impl SalvagedTable {
    /// The table's name. One that only the log told of is `table-` and a number.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its kind, and for a near or series table its key type.
    pub fn kind(&self) -> TableKind {
        self.kind
    }

    /// How many records it has in the new file.
    pub fn records(&self) -> u64 {
        self.records
    }

    /// How many of its segments' entries could not be read. Some may have been removals, or
    /// records that had been replaced anyway.
    pub fn lost(&self) -> u64 {
        self.lost
    }

    /// At most this many of its [`records`](Self::records) had been overwritten or deleted, and
    /// are back because what replaced them is lost. If this is zero, none is.
    pub fn doubtful(&self) -> u64 {
        self.doubtful
    }

    /// For a near or series table, intervals that hold every [`lost`](Self::lost) entry, in order. An exact
    /// table's keys are lost with their page: it lists only those whose large value is damaged,
    /// each as an interval of one key.
    pub fn lost_keys(&self) -> &[RangeInclusive<Key>] {
        &self.lost_keys
    }

    /// The names of the series that are known to have lost entries, in order. Others may have too,
    /// since a name can be lost with its page.
    pub fn lost_series(&self) -> &[Vec<u8>] {
        &self.lost_series
    }
}
