//! The whole file, read through once.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Shape;
use crate::engine::{Config, Engine, Progress};
use crate::error::{Error, Result};
use crate::inspect::Statistics;
use crate::inspect::survey::{FileSurvey, TableSurvey};

/// Where a file's bytes are, how its hashing does and what is damaged, from
/// [`Inspector::summary`](super::Inspector::summary).
#[derive(Debug)]
pub struct Summary {
    statistics: Statistics,
    is_estimate: bool,
    shapes: BTreeMap<Arc<str>, Shape>,
    problems: Vec<Error>,
}

impl Summary {
    pub(super) fn of(
        survey: &FileSurvey,
        config: &Config,
        mut report: impl FnMut(Progress),
    ) -> Result<Self> {
        let (store, pages) = (&survey.store, survey.pages());
        let counted = Engine::open(store.path(), config).and_then(|engine| Statistics::of(&engine));
        let (mut shapes, mut problems) = (BTreeMap::new(), survey.problems());
        let runs = survey.tables.iter().flat_map(TableSurvey::runs);
        let (mut done, total) = (0, runs.map(|run| run.pages).sum());
        for TableSurvey { table, sources } in &survey.tables {
            let shape: &mut Shape = shapes.entry(table.name.clone()).or_default();
            for source in sources {
                let (segment, mut damage) = pages.segment(source.slice.place);
                if let Some(segment) = segment
                    && let (Ok(layout), Ok(header)) = (segment.layout(), segment.header())
                {
                    shape.add(layout, &header);
                }
                for &item in &source.extents {
                    damage.extend(pages.extent(item, store.header.id)?.err());
                }
                problems.extend(damage.into_iter().map(store.blame(table)));
                done += source.runs().map(|run| run.pages).sum::<u64>();
                report(Progress::new(done, total));
            }
        }

        let is_estimate = counted.is_err();
        let statistics = counted.or_else(|error| match error {
            Error::OutOfMemory { .. } => Err(error),
            Error::Io { .. } if problems.is_empty() => Err(error),
            error => {
                problems.extend(problems.is_empty().then_some(error));
                Statistics::estimate(survey)
            }
        })?;
        Ok(Self {
            statistics,
            is_estimate,
            shapes,
            problems,
        })
    }

    /// Where the bytes are.
    pub fn statistics(&self) -> &Statistics {
        &self.statistics
    }

    /// Whether damage kept the records from being counted. Each table's count is then that of its
    /// segments' entries less their tombstones, and the rebuild's debt is given as zero.
    pub fn is_estimate(&self) -> bool {
        self.is_estimate
    }

    /// How the hashing does in `table`. Beside a writer, a table just created may have none.
    pub fn shape(&self, table: &str) -> Option<&Shape> {
        self.shapes.get(table)
    }

    /// Each page that fails its checksum, with its table, and what is wrong with the logs.
    /// [`Database::check`](crate::Database::check) verifies the structures too.
    pub fn problems(&self) -> &[Error] {
        &self.problems
    }
}
