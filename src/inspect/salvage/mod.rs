//! Salvage: each table's readable entries are replayed, oldest first, into a new file.
//!
//! A lost entry may have hidden an older one, which then comes back. So the positions of what is
//! lost are noted first, level by level, and older records there are counted as doubtful.

mod gaps;
mod logged;
mod reading;
mod replaced;
mod report;
mod sorting;

use std::collections::BTreeSet;
use std::path::Path;

pub use report::{SalvageReport, SalvagedTable};

use super::Key;
use super::survey::{Basis, FileSurvey, Source, TableSurvey};
use crate::engine::bulk::RUN_BUFFERS;
use crate::engine::catalog::Table;
use crate::engine::new_file::NewFile;
use crate::engine::{Config, Progress};
use crate::error::{Error, Result};
use crate::format::LEVELS;
use crate::format::series::Point;
use crate::hash::fingerprint::HashParameters;
use gaps::Gaps;
use logged::Logged;
use reading::{Reading, Rescued};
use replaced::Replaced;
use sorting::{ONLY_COPY, Sorting};

/// Progress is reported after this many entries.
const REPORT_ENTRIES: u64 = 1 << 14;

/// Copies everything that can still be read of the database at `source` into a new one.
///
/// The source and its logs are only read, and need not open. No record is taken without its
/// checksum. Where damage may have let an overwritten or deleted record come back, the report
/// says so. `destination` is made as a [backup](crate::Database::backup) is, and must not exist.
/// [`Options::salvage`](crate::Options::salvage) does the same with progress.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (damaged, rescued) = (folder.path().join("old"), folder.path().join("new"));
/// # dictdb::Database::open(&damaged)?.exact_table("places")?;
/// let report = dictdb::salvage(&damaged, &rescued)?;
/// for table in report.tables() {
///     println!("{}: {} lost, {} doubtful", table.name(), table.lost(), table.doubtful());
/// }
/// # assert!(report.is_complete());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn salvage(source: impl AsRef<Path>, destination: impl AsRef<Path>) -> Result<SalvageReport> {
    run(
        source.as_ref(),
        destination.as_ref(),
        &Config::default(),
        |_| {},
    )
}

pub(crate) fn run(
    source: &Path,
    destination: &Path,
    config: &Config,
    progress: impl FnMut(Progress),
) -> Result<SalvageReport> {
    let survey = FileSurvey::open(source, config)?;
    let hash = HashParameters::draw(config.geometry.fingerprint_bits, &mut config.rng(u64::MAX));
    let mut file = NewFile::create(destination, &survey.store, hash, config)?;
    let sources = survey.tables.iter().flat_map(|table| &table.sources);
    let stored: u64 = sources
        .map(|source| u64::from(source.slice.live.entries))
        .sum();
    let mut salvage = Salvage {
        survey: &survey,
        memory: RUN_BUFFERS * config.buffer_bytes,
        problems: survey.problems(),
        meter: Meter {
            done: 0,
            total: 2 * (stored + survey.log.operations().count() as u64),
            progress,
        },
    };
    let tables = survey
        .tables
        .iter()
        .map(|table| salvage.table(table, &mut file));
    let mut tables: Vec<_> = tables.collect::<Result<_>>()?;
    tables.sort_by(|a, b| a.name.cmp(&b.name));
    file.finish()?;
    let Meter {
        total,
        mut progress,
        ..
    } = salvage.meter;
    progress(Progress::new(total, total));
    Ok(SalvageReport {
        problems: salvage.problems,
        tables,
        directory_lost: survey.basis != Basis::Root,
        commits_lost: survey.log.has_lost,
    })
}

struct Salvage<'a, P> {
    survey: &'a FileSurvey,
    memory: usize,
    problems: Vec<Error>,
    meter: Meter<P>,
}

impl<P: FnMut(Progress)> Salvage<'_, P> {
    fn table(&mut self, found: &TableSurvey, file: &mut NewFile) -> Result<SalvagedTable> {
        let (survey, table) = (self.survey, &found.table);
        let shadows = self.shadows(found)?;
        let mut is_all_doubtful = survey.basis != Basis::Root || survey.log.has_lost;
        let mut sorting = Sorting::new(file, table, self.memory);
        let mut logged = Logged::of(survey.log.operations(), table);
        let (mut lost, mut doubtful, mut gaps, mut keys) = (0, 0, Gaps::default(), Vec::new());
        let mut series = BTreeSet::new();

        for (source, number) in found.sources.iter().zip(0..) {
            let (replaced, copy) = match survey.basis {
                Basis::Segments => (Replaced::in_source(source, &found.sources), number),
                _ => (Replaced::default(), ONLY_COPY),
            };
            if replaced.covers(source.ends()) {
                continue;
            }
            let losses = Reading::new(survey, source, table.kind).run(|entry| {
                self.meter.tick();
                let Rescued { point, .. } = entry;
                let in_level = match table.kind.is_series() {
                    true => [point; 2],
                    false => [*entry.positions.start(), *entry.positions.end()].map(Point::bare),
                };
                if replaced.covers(in_level)
                    || logged.removes_key(point.name, table.near_key_of(point))
                {
                    return Ok(());
                }
                let is_shadowed = shadows[..source.level]
                    .iter()
                    .any(|above| above.meets(&entry.positions));
                doubtful += u64::from(is_shadowed && entry.value.is_some());
                sorting.push(point, entry.value, copy)
            })?;
            // A failing disk can refuse a page that it gave a moment ago.
            let shadow = shadows
                .get(source.level)
                .filter(|_| can_hide(source, table));
            if shadow.is_some_and(|shadow| losses.gaps.iter().any(|gap| !shadow.covers(&gap))) {
                is_all_doubtful = true;
            }
            lost += losses.entries;
            losses.gaps.iter().for_each(|gap| gaps.add(gap));
            series.extend(losses.series);
            keys.extend(losses.keys.into_iter().map(Key::Bytes));
            self.problems
                .extend(losses.damage.into_iter().map(survey.store.blame(table)));
        }
        for operation in std::mem::take(&mut logged.operations) {
            self.meter.tick();
            sorting.push(operation.point(), operation.value(), ONLY_COPY)?;
        }

        let records = sorting.finish(&mut logged, || self.meter.tick())?;
        let lost_keys = match table.kind.key_type() {
            None => keys.into_iter().map(|key| key.clone()..=key).collect(),
            Some(of) => gaps
                .iter()
                .map(|gap| Key::at(*gap.start(), of)..=Key::at(*gap.end(), of))
                .collect(),
        };
        Ok(SalvagedTable {
            name: table.name.clone(),
            kind: table.kind,
            records,
            lost,
            doubtful: if is_all_doubtful {
                records
            } else {
                records.min(doubtful)
            },
            lost_keys,
            lost_series: series.into_iter().collect(),
        })
    }

    /// For each upper level, the positions at which it has lost entries that hide older ones.
    fn shadows(&self, found: &TableSurvey) -> Result<[Gaps; LEVELS - 1]> {
        let mut shadows = <[Gaps; LEVELS - 1]>::default();
        for source in &found.sources {
            if let Some(shadow) = shadows.get_mut(source.level)
                && can_hide(source, &found.table)
            {
                let losses = Reading::new(self.survey, source, found.table.kind).run(|_| Ok(()))?;
                losses.gaps.iter().for_each(|gap| shadow.add(gap));
            }
        }
        Ok(shadows)
    }
}

/// A near record only adds to older ones.
fn can_hide(source: &Source, table: &Table) -> bool {
    table.is_exact() || source.slice.live.tombstones > 0
}

/// Counts each entry twice: as it is read, and as it is written.
struct Meter<P> {
    done: u64,
    total: u64,
    progress: P,
}

impl<P: FnMut(Progress)> Meter<P> {
    fn tick(&mut self) {
        self.done += 1;
        if self.done.is_multiple_of(REPORT_ENTRIES) {
            (self.progress)(Progress::new(self.done, self.total));
        }
    }
}
