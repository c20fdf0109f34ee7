//! Shows what a file holds, page by page if need be, whether or not it opens.

mod map;
mod page;
mod plot;
mod shape;
mod summary;

use std::fmt;
use std::ops::RangeInclusive;
use std::path::Path;

pub use map::{Region, Role};
pub use page::{Content, Page, PageRecord};
pub use plot::{Cell, Plot};
pub use shape::Shape;
pub use summary::Summary;

use super::Key;
use super::survey::FileSurvey;
use crate::engine::{Config, Progress};
use crate::error::{Error, Result};

/// A database's file, opened to be looked at, from [`Options::inspect`](crate::Options::inspect).
///
/// It works beside a writer, and then holds pages back as a snapshot does. On a damaged file it
/// shows what it can: what [`salvage`](crate::salvage) would work from.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("db");
/// # dictdb::Database::open(&path)?.exact_table("places")?;
/// let inspector = dictdb::Options::new().inspect(&path)?;
/// let summary = inspector.summary()?;
/// assert!(summary.problems().is_empty());
/// assert_eq!(inspector.page(1)?.region().role(), dictdb::inspect::Role::Root);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Inspector {
    survey: FileSurvey,
    config: Config,
}

impl Inspector {
    pub(crate) fn open(path: &Path, config: &Config) -> Result<Self> {
        let mut config = config.clone();
        config.read_only = true;
        let survey = FileSurvey::open(path, &config)?;
        Ok(Self { survey, config })
    }

    /// Reads every page in use.
    pub fn summary(&self) -> Result<Summary> {
        self.summary_with_progress(|_| {})
    }

    /// As [`summary`](Self::summary), and calls `report` after each segment, with counts of pages.
    pub fn summary_with_progress(&self, report: impl FnMut(Progress)) -> Result<Summary> {
        let summary = Summary::of(self.survey()?, &self.config, report);
        // `report` may have forked.
        self.survey().and(summary)
    }

    /// What each page of the file is for, from the first to the last.
    pub fn regions(&self) -> Vec<Region> {
        map::regions(&self.survey)
    }

    /// Decodes one page, counted from 0.
    pub fn page(&self, number: u64) -> Result<Page> {
        let survey = self.survey()?;
        let region = self
            .regions()
            .into_iter()
            .find(|region| region.pages().contains(&number));
        let reason = "the file has no such page";
        let region = region.ok_or(Error::InvalidArgument { reason })?;
        Page::of(survey, region, number)
    }

    /// Lays out one segment of the near table `table`, and follows a query for `keys` through it.
    ///
    /// Without `keys`, it picks a segment and a query that show the hashing at work. `None` if
    /// the table is exact, or has no readable segment that the keys fall in.
    pub fn plot(&self, table: &str, keys: Option<RangeInclusive<Key>>) -> Result<Option<Plot>> {
        let survey = self.survey()?;
        let found = survey
            .tables
            .iter()
            .find(|found| *found.table.name == *table);
        let table = table.to_owned();
        Plot::of(survey, found.ok_or(Error::NoSuchTable { table })?, keys)
    }

    /// A forked child can read no page, and would take that for damage.
    fn survey(&self) -> Result<&FileSurvey> {
        self.survey.store.check_process().map(|()| &self.survey)
    }
}

impl fmt::Debug for Inspector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Inspector")
            .field(&self.survey.store.path())
            .finish()
    }
}
