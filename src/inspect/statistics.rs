//! Where a database's bytes are.

use std::cmp::Reverse;
use std::path::PathBuf;
use std::sync::Arc;

use super::survey::{FileSurvey, Source, TableSurvey};
use crate::disk::Access;
use crate::engine::Engine;
use crate::engine::catalog::{Level, Slice, Table, directory};
use crate::engine::file::Store;
use crate::engine::read::EngineSnapshot;
use crate::engine::read::near::SeriesCursor;
use crate::engine::rebuild::policy::Policy;
use crate::error::Result;
use crate::format::features::Features;
use crate::format::{Damage, FIRST_FREE_PAGE, LEVELS, PAGE, Run, TableKind};

/// Where a database's bytes are, from [`Database::statistics`](crate::Database::statistics).
#[derive(Clone, Debug)]
pub struct Statistics {
    format_version: u32,
    features: Features,
    file_bytes: u64,
    free_bytes: u64,
    held_bytes: u64,
    log_bytes: u64,
    debt_bytes: u64,
    writer_running: bool,
    tables: Vec<TableStatistics>,
}

/// One table's part of [`Statistics`].
#[derive(Clone, Debug)]
pub struct TableStatistics {
    name: Arc<str>,
    kind: TableKind,
    records: u64,
    series: Option<SeriesStatistics>,
    levels: Vec<LevelStatistics>,
}

/// The series of a table, from [`TableStatistics::series`].
#[derive(Clone, Debug, Default)]
pub struct SeriesStatistics {
    count: u64,
    largest: Option<(Vec<u8>, u64)>,
}

/// One level's part of [`TableStatistics`].
#[derive(Clone, Debug)]
pub struct LevelStatistics {
    level: u8,
    segments: u64,
    entries: u64,
    tombstones: u64,
    range_tombstones: u64,
    bytes: u64,
}

impl Statistics {
    pub(crate) fn of(engine: &Engine) -> Result<Self> {
        let writer = engine.writer().ok();
        let held_by_us =
            writer.and_then(|writer| writer.inspect(|rebuilder| rebuilder.held_pages()));
        let snapshot = engine.read()?;
        let (store, state) = (snapshot.store(), &snapshot.state);
        let writer_running =
            writer.is_some() || store.data.ask("test its locks", |file| file.has_writer())?;
        let held_pages = held_by_us.transpose()?.unwrap_or(if writer_running {
            state.root.held_pages
        } else {
            0
        });

        let chunks = directory::encode(&state.catalog)
            .into_iter()
            .map(|chunk| Run::holding(0, chunk.len()));
        let runs = state
            .catalog
            .runs()
            .chain(chunks)
            .chain([state.root.directory.run()]);
        let used_pages = FIRST_FREE_PAGE + runs.map(|run| run.pages).sum::<u64>();
        let file_bytes = store.data.len()?;
        let unused_bytes = file_bytes.saturating_sub(used_pages * PAGE as u64);
        let held_bytes = held_pages.saturating_mul(PAGE as u64).min(unused_bytes);

        let tables = state
            .catalog
            .tables
            .iter()
            .map(|table| TableStatistics::of(&snapshot, table));
        let mut tables: Vec<_> = tables.collect::<Result<_>>()?;
        tables.sort_by(|a, b| a.name.cmp(&b.name));
        let buffered: usize = state
            .buffers
            .iter()
            .map(|version| version.buffer.len())
            .sum();
        Ok(Self {
            format_version: store.header.version,
            features: state.root.features,
            file_bytes,
            free_bytes: unused_bytes - held_bytes,
            held_bytes,
            log_bytes: if state.root.expects_log() {
                log_bytes(store)?
            } else {
                0
            },
            debt_bytes: buffered as u64
                + Policy::new(&state.catalog, engine.config.buffer_bytes as u64)
                    .debt(&state.catalog),
            writer_running,
            tables,
        })
    }

    /// As much as can be said of a database that does not open, or cannot be scanned.
    pub(super) fn estimate(survey: &FileSurvey) -> Result<Self> {
        let mut tables: Vec<_> = survey
            .tables
            .iter()
            .map(TableStatistics::estimate)
            .collect();
        tables.sort_by(|a, b| a.name.cmp(&b.name));
        let runs = survey.tables.iter().flat_map(TableSurvey::runs);
        let runs = runs.chain(survey.directory.iter().copied());
        let used_bytes = FIRST_FREE_PAGE * PAGE as u64 + runs.map(Run::bytes).sum::<u64>();
        let file_bytes = survey.store.data.len()?;
        Ok(Self {
            format_version: survey.store.header.version,
            features: survey.store.header.required_features,
            file_bytes,
            free_bytes: file_bytes.saturating_sub(used_bytes),
            held_bytes: 0,
            log_bytes: log_bytes(&survey.store).unwrap_or(0),
            debt_bytes: 0,
            writer_running: survey.has_writer()?,
            tables,
        })
    }

    /// The version of the file's format.
    pub fn format_version(&self) -> u32 {
        self.format_version
    }

    /// The names of the stored features that the file requires, beyond those of its format version.
    /// A version of dictdb that lacks one refuses the file.
    pub fn features(&self) -> Vec<&'static str> {
        self.features.names().collect()
    }

    /// The size of the file's pages.
    pub fn page_size(&self) -> u64 {
        PAGE as u64
    }

    /// The size of the data file.
    pub fn file_bytes(&self) -> u64 {
        self.file_bytes
    }

    /// The part of the data file that holds nothing, or only a rebuild's unpublished work.
    pub fn free_bytes(&self) -> u64 {
        self.free_bytes
    }

    /// The part of the data file that would be free but for older snapshots, in any process.
    /// A read-only database has this from the writer's last checkpoint.
    pub fn held_bytes(&self) -> u64 {
        self.held_bytes
    }

    /// The size of the two logs.
    pub fn log_bytes(&self) -> u64 {
        self.log_bytes
    }

    /// What the rebuild has yet to move: the buffers, and what levels hold above their sizes.
    pub fn debt_bytes(&self) -> u64 {
        self.debt_bytes
    }

    /// Whether the database is open for writing, in this process or another.
    pub fn writer_running(&self) -> bool {
        self.writer_running
    }

    /// The tables, in order of name.
    pub fn tables(&self) -> &[TableStatistics] {
        &self.tables
    }
}

impl TableStatistics {
    fn of(snapshot: &EngineSnapshot, table: &Table) -> Result<Self> {
        let filled = table
            .levels
            .iter()
            .zip(0..)
            .filter(|(level, _)| !level.is_empty());
        let levels: Vec<_> = filled
            .map(|(level, number)| LevelStatistics::of(level, number))
            .collect();
        let counted = match table.kind.is_series() {
            true => SeriesStatistics::of(snapshot, table).map(|(series, len)| (Some(series), len)),
            false => snapshot.len(table).map(|len| (None, len)),
        };
        let (series, records) = counted.map_err(snapshot.store().blame(table))?;
        Ok(Self {
            name: table.name.clone(),
            kind: table.kind,
            records,
            series,
            levels,
        })
    }

    fn estimate(found: &TableSurvey) -> Self {
        let levels = (0..LEVELS).map(|level| {
            let sources = || {
                found
                    .sources
                    .iter()
                    .filter(move |source| source.level == level)
            };
            LevelStatistics {
                level: level as u8,
                segments: sources().count() as u64,
                entries: sources()
                    .map(|source| u64::from(source.slice.live.entries - source.removed.entries))
                    .sum(),
                tombstones: sources()
                    .map(|source| u64::from(source.slice.live.tombstones))
                    .sum(),
                range_tombstones: sources()
                    .map(|source| source.removed.ranges().len() as u64)
                    .sum(),
                bytes: sources().flat_map(Source::runs).map(Run::bytes).sum(),
            }
        });
        let levels: Vec<_> = levels.filter(|level| level.segments > 0).collect();
        Self {
            name: found.table.name.clone(),
            kind: found.table.kind,
            records: levels
                .iter()
                .map(|level| level.entries.saturating_sub(level.tombstones))
                .sum(),
            series: None,
            levels,
        }
    }

    /// The table's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its kind, and for a near or series table its key type.
    pub fn kind(&self) -> TableKind {
        self.kind
    }

    /// How many records a scan of it returns.
    pub fn records(&self) -> u64 {
        self.records
    }

    /// Its series, if it is a series table and damage did not keep them from being counted.
    pub fn series(&self) -> Option<&SeriesStatistics> {
        self.series.as_ref()
    }

    /// Its part of the data file.
    pub fn bytes(&self) -> u64 {
        self.levels.iter().map(|level| level.bytes).sum()
    }

    /// Its levels that are not empty, newest first.
    pub fn levels(&self) -> &[LevelStatistics] {
        &self.levels
    }
}

impl SeriesStatistics {
    /// With the number of records in all.
    fn of(snapshot: &EngineSnapshot, table: &Table) -> Result<(Self, u64), Damage> {
        let mut cursor = SeriesCursor::new(snapshot.near_view(Some(table)));
        let (mut count, mut records, mut largest) = (0, 0, None);
        while let Some((name, series)) = cursor.next()? {
            let len = series.len()?;
            count += u64::from(len > 0);
            records += len;
            largest = largest.max((len > 0).then_some((len, Reverse(name.bytes))));
        }
        let largest = largest.map(|(len, Reverse(name))| (name.to_vec(), len));
        Ok((Self { count, largest }, records))
    }

    /// How many series have a record.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The name of the series with the most records, and how many it has. Of several, the least name.
    pub fn largest(&self) -> Option<(&[u8], u64)> {
        self.largest.as_ref().map(|(name, len)| (&name[..], *len))
    }
}

impl LevelStatistics {
    fn of(level: &Level, number: u8) -> Self {
        Self {
            level: number,
            segments: level.slices().len() as u64,
            entries: level.entries,
            tombstones: level.tombstones,
            range_tombstones: level
                .slices()
                .iter()
                .map(|slice| slice.removed.ranges().len() as u64)
                .sum(),
            bytes: level
                .slices()
                .iter()
                .flat_map(Slice::runs)
                .map(Run::bytes)
                .sum(),
        }
    }

    /// Which level it is, from 0 (the newest) to 2.
    pub fn level(&self) -> u8 {
        self.level
    }

    /// How many segments it has.
    pub fn segments(&self) -> u64 {
        self.segments
    }

    /// Its records and tombstones, including records that a newer level hides.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// How many of its entries mark a removal.
    pub fn markers(&self) -> u64 {
        self.tombstones
    }

    /// How many ranges of keys are removed from its segments, and still take room in them.
    pub fn range_tombstones(&self) -> u64 {
        self.range_tombstones
    }

    /// Its part of the data file, large values included.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }
}

fn log_bytes(store: &Store) -> Result<u64> {
    let len = |path: &PathBuf| {
        store
            .folder
            .open(path, Access::Read)?
            .map_or(Ok(0), |log| log.len())
    };
    store.folder.log_paths().iter().map(len).sum()
}
