//! A table as of one commit, with its columns if a load made it.

use std::fmt;
use std::ops::RangeInclusive;

use super::error::{RowError, RowResult};
use super::keys::argument;
use super::keys::rank::Rank;
use super::near::Near;
use super::phrases::quoted;
use super::row::{Heading, Rows};
use super::schema::Schema;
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
    pub(super) handle: AnyTable,
}

/// The engine's handle to a table of either kind.
pub(super) enum AnyTable {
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
        let schema = Schema::from_metadata(info.metadata())
            .map_err(|why| RowError::Malformed(format!("table {}: {why}", quoted(name))))?;
        let handle = match info.kind() {
            TableKind::Exact => AnyTable::Exact(db.exact_table(name)?),
            TableKind::Near(kind) => AnyTable::Near(Near::open(db, name, kind)?),
        };
        let heading = Heading {
            name: name.to_owned(),
            schema,
        };
        Ok(Self {
            db,
            snapshot,
            heading,
            handle,
        })
    }

    /// The table's name.
    pub fn name(&self) -> &str {
        &self.heading.name
    }

    /// Its kind, and for a near table its key type.
    pub fn kind(&self) -> TableKind {
        match &self.handle {
            AnyTable::Exact(_) => TableKind::Exact,
            AnyTable::Near(near) => TableKind::Near(near.kind),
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

    /// The rows with this key, which for a near table is a number or a time in text.
    ///
    /// # Errors
    ///
    /// If the key cannot be read as one of the table's.
    pub fn get<'a>(&'a self, key: &'a (impl AsRef<[u8]> + ?Sized)) -> Result<Rows<'a>, RowError> {
        let key = key.as_ref();
        match &self.handle {
            AnyTable::Exact(table) => {
                let found = self.snapshot.get(table, key)?.map(|value| Ok((key, value)));
                Ok(Rows::exact(&self.heading, found.into_iter()))
            }
            AnyTable::Near(near) => self.between(
                near,
                argument::keys_at(&String::from_utf8_lossy(key), near.kind)?,
            ),
        }
    }

    /// Every row: in key order if the table is near, and in no order if it is exact.
    ///
    /// # Errors
    ///
    /// If the table cannot be read.
    pub fn scan(&self) -> Result<Rows<'_>, RowError> {
        match &self.handle {
            AnyTable::Exact(table) => Ok(Rows::exact(&self.heading, self.snapshot.iter(table)?)),
            AnyTable::Near(near) => self.between(near, near.kind.ranks()),
        }
    }

    /// The rows from one key to another, inclusive, in key order and then in the order of loading.
    ///
    /// # Errors
    ///
    /// If the table is exact, or an end cannot be read.
    pub fn range(&self, from: Option<&str>, to: Option<&str>) -> Result<Rows<'_>, RowError> {
        let near = self.as_near()?;
        self.between(near, argument::keys_between(from, to, near.kind)?)
    }

    /// The rows that `search` finds around a number or a time.
    ///
    /// # Errors
    ///
    /// If the table is exact, or `centre` or the tolerance does not suit its keys.
    pub fn near(&self, centre: &str, search: &Search) -> Result<Rows<'_>, RowError> {
        let near = self.as_near()?;
        let centre = argument::place(centre, near.kind)?;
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
            AnyTable::Near(near) => Ok(near),
            AnyTable::Exact(_) => Err(RowError::Argument(format!(
                "table {} is exact, so its keys have no order; `load --near COL` makes a near table",
                quoted(self.name())
            ))),
        }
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
