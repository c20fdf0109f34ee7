//! Bulk loads whose records are pushed one by one.

use std::fmt;
use std::marker::PhantomData;

use crate::engine::Progress;
use crate::engine::bulk::{Bulk, LoadReport};
use crate::error::Result;
use crate::format::series::Point;
use crate::key::NearKey;
use crate::table::{check_record, check_series_name, checked_metadata};

/// A bulk load of an exact table, from [`Database::load_exact`](crate::Database::load_exact).
///
/// Nothing changes until it is committed, so a source that fails only has to drop it. Records
/// that do not fit in memory wait in a nameless file beside the database. Like a transaction,
/// a load keeps other writers waiting.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let db = dictdb::Database::open(folder.path().join("db"))?;
/// use std::io::BufRead;
///
/// let mut load = db.load_exact("capitals", dictdb::LoadMode::Replace)?;
/// for line in b"Chile Santiago\nPeru Lima\n".lines() {
///     let line = line?;
///     let (country, capital) = line.split_once(' ').ok_or("a line has no capital")?;
///     load.put(country, capital)?;
/// }
/// assert_eq!(load.commit()?.records(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "a load that is dropped changes nothing"]
pub struct ExactLoad<'db>(pub(crate) Bulk<'db>);

/// A bulk load of a near table, from [`Database::load_near`](crate::Database::load_near).
/// It works as an [`ExactLoad`] does.
#[must_use = "a load that is dropped changes nothing"]
pub struct NearLoad<'db, K>(pub(crate) Bulk<'db>, pub(crate) PhantomData<K>);

/// A bulk load of a series table, from [`Database::load_series`](crate::Database::load_series).
/// It works as an [`ExactLoad`] does.
#[must_use = "a load that is dropped changes nothing"]
pub struct SeriesLoad<'db, K>(pub(crate) Bulk<'db>, pub(crate) PhantomData<K>);

impl ExactLoad<'_> {
    /// Adds a record, in place of any earlier one with its key.
    #[inline]
    pub fn put(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        let (key, value) = (key.as_ref(), value.as_ref());
        check_record(key, value)?;
        let position = self.0.store().hasher.position(key);
        self.0.push(
            Point {
                name: key,
                ..Point::bare(position)
            },
            value,
        )
    }

    /// Has the commit set the table's metadata too.
    pub fn set_metadata(&mut self, metadata: impl AsRef<[u8]>) -> Result<()> {
        checked_metadata(metadata.as_ref()).map(|metadata| self.0.metadata = Some(metadata))
    }

    /// Publishes the whole load at once, and returns when it is durable.
    pub fn commit(self) -> Result<LoadReport> {
        self.0.commit(|_| {})
    }

    /// As [`commit`](Self::commit), and calls `report` as it goes, with counts of records.
    /// `report` may read and check. A call that needs the load to end first fails with
    /// [`Error::WouldDeadlock`](crate::Error::WouldDeadlock).
    pub fn commit_with_progress(self, report: impl FnMut(Progress)) -> Result<LoadReport> {
        self.0.commit(report)
    }
}

impl<K: NearKey> NearLoad<'_, K> {
    /// Adds a record, after any earlier ones with its key.
    #[inline]
    pub fn insert(&mut self, key: K, value: impl AsRef<[u8]>) -> Result<()> {
        check_record(&[], value.as_ref())?;
        self.0.push(Point::bare(key.position()?), value.as_ref())
    }

    /// As [`ExactLoad::set_metadata`].
    pub fn set_metadata(&mut self, metadata: impl AsRef<[u8]>) -> Result<()> {
        checked_metadata(metadata.as_ref()).map(|metadata| self.0.metadata = Some(metadata))
    }

    /// As [`ExactLoad::commit`].
    pub fn commit(self) -> Result<LoadReport> {
        self.0.commit(|_| {})
    }

    /// As [`ExactLoad::commit_with_progress`].
    pub fn commit_with_progress(self, report: impl FnMut(Progress)) -> Result<LoadReport> {
        self.0.commit(report)
    }
}

impl<K: NearKey> SeriesLoad<'_, K> {
    /// Adds a record to a series, after any earlier ones with its key. Series may come in any order.
    #[inline]
    pub fn insert(
        &mut self,
        series: impl AsRef<[u8]>,
        key: K,
        value: impl AsRef<[u8]>,
    ) -> Result<()> {
        let (series, value) = (series.as_ref(), value.as_ref());
        check_series_name(series)?;
        check_record(&[], value)?;
        self.0.push(
            self.0.store().series_name(series).at(key.position()?),
            value,
        )
    }

    /// As [`ExactLoad::set_metadata`].
    pub fn set_metadata(&mut self, metadata: impl AsRef<[u8]>) -> Result<()> {
        checked_metadata(metadata.as_ref()).map(|metadata| self.0.metadata = Some(metadata))
    }

    /// As [`ExactLoad::commit`].
    pub fn commit(self) -> Result<LoadReport> {
        self.0.commit(|_| {})
    }

    /// As [`ExactLoad::commit_with_progress`].
    pub fn commit_with_progress(self, report: impl FnMut(Progress)) -> Result<LoadReport> {
        self.0.commit(report)
    }
}

impl fmt::Debug for ExactLoad<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ExactLoad").finish_non_exhaustive()
    }
}

impl<K> fmt::Debug for NearLoad<'_, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NearLoad").finish_non_exhaustive()
    }
}

impl<K> fmt::Debug for SeriesLoad<'_, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SeriesLoad").finish_non_exhaustive()
    }
}
