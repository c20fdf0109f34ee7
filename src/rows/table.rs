//! A table as of one commit, with its columns if a load made it.

use std::fmt;
use std::ops::RangeInclusive;

use super::error::{RowError, RowResult};
use super::keys::argument::KeyParser;
use super::keys::rank::Rank;
use super::keys::zone::Zone;
use super::metadata::Metadata;
use super::near::Near;
use super::phrases::quoted;
use super::row::{Heading, Rows};
use super::search::{Search, Searcher};
use crate::{Database, Error, ExactTable, Snapshot, TableKind};

/// A table's rows and columns, as they were when it was opened or last changed through this handle.
///
/// Any table will do. One that no [`Load`](super::Load) made has the columns `key` and `value`.
/// The handle holds a [`Snapshot`], so do not keep it for long beside a writer.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let db = dictdb::Database::open(folder.path().join("db"))?;
/// use dictdb::rows::{Load, RowTable, Search};
///
/// let file = "at,bid\n2021-03-05 10:00,1.5\n2021-03-05 10:01,1.6\n";
/// Load::near("at").read(file.as_bytes())?.commit(&db, "quotes")?;
///
/// let quotes = RowTable::open(&db, "quotes")?;
/// let mut latest = quotes.near("2021-03-05 10:00:59", &Search::nearest(1).backward())?;
/// assert_eq!(latest.next().unwrap()?.fields()?[1].to_string(), "1.5");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct RowTable<'db> {
    pub(super) db: &'db Database,
    pub(super) snapshot: Snapshot,
    pub(super) heading: Heading,
    pub(super) handle: EngineTable,
}

/// The engine's handle to a table of either kind.
pub(super) enum EngineTable {
    Exact(ExactTable),
    Near(Near),
}

impl<'db> RowTable<'db> {
    /// Opens an existing table.
    ///
    /// # Errors
    ///
    /// If there is no such table, or a later release wrote its columns.
    pub fn open(db: &'db Database, name: &str) -> Result<Self, RowError> {
        let snapshot = db.read()?;
        let Some(info) = snapshot
            .tables()
            .into_iter()
            .find(|info| info.name() == name)
        else {
            return Err(Error::NoSuchTable { table: name.into() }.into());
        };
        let metadata = Metadata::of(&info)?;
        let handle = match info.kind() {
            TableKind::Exact => EngineTable::Exact(db.existing_exact_table(name)?),
            TableKind::Near(kind) => EngineTable::Near(Near::open(
                db,
                name,
                KeyParser::new(kind, metadata.conventions),
            )?),
        };
        let heading = Heading {
            name: name.to_owned(),
            schema: metadata.schema,
        };
        let mut table = Self {
            db,
            snapshot,
            heading,
            handle,
        };
        // A row that was put settles the key type, and leaves the metadata as it was.
        let has_put = table.is_untyped() && table.scan()?.next().is_some();
        if let (true, EngineTable::Near(near)) = (has_put, &mut table.handle) {
            near.keys.conventions.is_untyped = false;
        }
        Ok(table)
    }

    /// The table's name.
    pub fn name(&self) -> &str {
        &self.heading.name
    }

    /// Its kind, and for a near table its key type.
    pub fn kind(&self) -> TableKind {
        match &self.handle {
            EngineTable::Exact(_) => TableKind::Exact,
            EngineTable::Near(near) => TableKind::Near(near.keys.kind),
        }
    }

    /// Whether its values are rows, and not bare bytes.
    pub fn has_columns(&self) -> bool {
        self.heading.schema.is_some()
    }

    /// The names of its columns.
    pub fn columns(&self) -> Vec<String> {
        match &self.heading.schema {
            Some(schema) => schema.columns.clone(),
            None => vec!["key".into(), "value".into()],
        }
    }

    /// Has queries read times that name no zone in this one, an IANA name or an offset. By default
    /// they are in the zone that the table was loaded with, or else in UTC.
    ///
    /// # Errors
    ///
    /// If there is no such zone, or the keys are not times.
    pub fn set_time_zone(&mut self, name: &str) -> Result<(), RowError> {
        Zone::named(Some(name)).map_err(RowError::Argument)?;
        match &mut self.handle {
            EngineTable::Near(near) if near.keys.may_be_times() => {
                near.keys.query_zone = Some(name.to_owned());
                Ok(())
            }
            _ => Err(RowError::Argument(
                "the keys are not times, so --time-zone does not apply".into(),
            )),
        }
    }

    /// The rows with this key, which for a near table is a number or a time in text.
    ///
    /// # Errors
    ///
    /// If the key cannot be read as one of the table's.
    pub fn get<'a>(&'a self, key: &'a (impl AsRef<[u8]> + ?Sized)) -> Result<Rows<'a>, RowError> {
        let key = key.as_ref();
        match &self.handle {
            EngineTable::Exact(table) => {
                let found = self.snapshot.get(table, key)?.map(|value| Ok((key, value)));
                Ok(Rows::exact(&self.heading, found.into_iter()))
            }
            EngineTable::Near(near) => {
                self.between(near, near.keys.at(&String::from_utf8_lossy(key))?)
            }
        }
    }

    /// Every row: in key order if the table is near, and in no order if it is exact.
    ///
    /// # Errors
    ///
    /// If the table cannot be read.
    pub fn scan(&self) -> Result<Rows<'_>, RowError> {
        match &self.handle {
            EngineTable::Exact(table) => Ok(Rows::exact(&self.heading, self.snapshot.iter(table)?)),
            EngineTable::Near(near) => self.between(near, near.keys.kind.ranks()),
        }
    }

    /// The rows from one key to another, inclusive, in key order and then in the order of loading.
    ///
    /// # Errors
    ///
    /// If the table is exact, or an end cannot be read.
    pub fn range(&self, from: Option<&str>, to: Option<&str>) -> Result<Rows<'_>, RowError> {
        let near = self.as_near()?;
        self.between(near, near.keys.between(from, to)?)
    }

    /// The rows that `search` finds around a number or a time.
    ///
    /// # Errors
    ///
    /// If the table is exact, or `centre` or the tolerance does not suit its keys.
    pub fn near(&self, centre: &str, search: &Search) -> Result<Rows<'_>, RowError> {
        let near = self.as_near()?;
        let centre = near.keys.place(centre)?;
        let (keys, records) = Searcher::new(search, near, &self.snapshot)?.around(&centre)?;
        Ok(Rows::near(
            &self.heading,
            (near, &self.snapshot),
            keys,
            records,
        ))
    }

    pub(super) fn as_near(&self) -> RowResult<&Near> {
        match &self.handle {
            EngineTable::Near(near) => Ok(near),
            EngineTable::Exact(_) => Err(RowError::Argument(format!(
                "table {} is exact, so its keys have no order; `load --near COL` makes a near table",
                quoted(self.name())
            ))),
        }
    }

    /// Whether it has neither rows nor a key type yet.
    pub(super) fn is_untyped(&self) -> bool {
        matches!(&self.handle, EngineTable::Near(near) if near.keys.conventions.is_untyped)
    }

    fn between<'a>(&'a self, near: &'a Near, keys: RangeInclusive<Rank>) -> RowResult<Rows<'a>> {
        let records = near.records.range(&self.snapshot, keys.clone())?;
        Ok(Rows::near(
            &self.heading,
            (near, &self.snapshot),
            keys,
            records,
        ))
    }
}

impl fmt::Debug for RowTable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RowTable").field(&self.name()).finish()
    }
}
