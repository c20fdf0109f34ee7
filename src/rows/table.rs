//! A table as of one commit, with its columns if a load made it.

use std::borrow::Cow;
use std::fmt;
use std::ops::RangeInclusive;

use super::error::{RowError, RowResult};
use super::keys::argument::KeyParser;
use super::keys::rank::Rank;
use super::keys::zone::Zone;
use super::metadata::Metadata;
use super::near::{self, Near, Order, RankedRecord};
use super::phrases::{counted, list, quoted};
use super::row::{Heading, Row, Rows};
use super::schema::{RowKind, Schema};
use super::scope::SeriesScope;
use super::search::{Pick, Search};
use super::series;
use super::typed::ValueType;
use crate::{Database, Error, ExactTable, Snapshot, TableKind};

/// A table's rows and columns, as they were when it was opened or last changed through this handle.
///
/// Any table will do. One that no [`Load`](super::Load) made has the columns `key` and `value`,
/// and before them `series` if it has series.
/// A series table is read as one near table, in which equal keys are in the order of their series'
/// names, unless some series are [selected](Self::select_series).
///
/// The handle holds a [`Snapshot`], so do not keep it for long beside a writer.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let db = dictdb::Database::open(folder.path().join("db"))?;
/// use dictdb::Direction;
/// use dictdb::rows::{Load, RowTable, Search};
///
/// let file = "at,bid\n2021-03-05 10:00,1.5\n2021-03-05 10:01,1.6\n";
/// Load::near("at").read(file.as_bytes())?.commit(&db, "quotes")?;
///
/// let quotes = RowTable::open(&db, "quotes")?;
/// let mut latest = quotes.near("2021-03-05 10:00:59", &Search::asof(Direction::Backward))?;
/// assert_eq!(latest.next().unwrap()?.fields()?[1].to_string(), "1.5");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct RowTable<'db> {
    pub(super) db: &'db Database,
    pub(super) snapshot: Snapshot,
    pub(super) heading: Heading,
    pub(super) handle: EngineTable,
    /// The names of the series that queries and changes cover, unless they cover all.
    pub(super) selected: Option<Vec<Vec<u8>>>,
}

/// The engine's handle to an exact table, or to a near or series table.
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
            TableKind::Near(kind) | TableKind::Series(kind) => {
                let key_type = metadata.schema.as_ref().and_then(Schema::key_type);
                let mut keys = KeyParser::new(kind, metadata.conventions);
                keys.is_narrow = matches!(key_type, Some(ValueType::Float(..8)));
                if let Some(ValueType::Timestamp(_, Some(zone))) = key_type
                    && Zone::named(Some(zone)).is_ok()
                {
                    keys.conventions.time_zone = Some(zone.to_string());
                }
                let has_series = matches!(info.kind(), TableKind::Series(_));
                EngineTable::Near(Near::open(db, name, keys, has_series)?)
            }
        };
        let heading = Heading {
            name: name.to_owned(),
            schema: metadata.schema,
            by: metadata.by,
        };
        let mut table = Self {
            db,
            snapshot,
            heading,
            handle,
            selected: None,
        };
        // A row that was put settles the key type, and leaves the metadata as it was.
        let has_put = table.is_untyped() && table.has_rows()?;
        if let (true, EngineTable::Near(near)) = (has_put, &mut table.handle) {
            near.keys.conventions.is_untyped = false;
        }
        Ok(table)
    }

    /// The table's name.
    pub fn name(&self) -> &str {
        &self.heading.name
    }

    /// Its kind, and for a near or series table its key type.
    pub fn kind(&self) -> TableKind {
        match &self.handle {
            EngineTable::Exact(_) => TableKind::Exact,
            EngineTable::Near(near) => near::table_kind(near.keys.kind, near.has_series),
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
            None => {
                let series = self.has_series().then_some(series::BARE_COLUMN);
                series
                    .into_iter()
                    .chain(["key", "value"])
                    .map(str::to_owned)
                    .collect()
            }
        }
    }

    /// The column that its keys come from, or their path in JSON. `None` if it has no columns.
    pub fn key_column(&self) -> Option<&str> {
        Some(self.heading.schema.as_ref()?.key_name())
    }

    /// The columns that name each row's series. There are none unless a load made a series table.
    pub fn series_columns(&self) -> &[String] {
        &self.heading.by
    }

    /// The types of the series columns, if the table has types.
    pub(super) fn series_types(&self) -> Vec<ValueType> {
        let Some(Schema {
            kind: RowKind::Typed(typing),
            columns,
            ..
        }) = &self.heading.schema
        else {
            return Vec::new();
        };
        let column = |name| {
            typing
                .columns
                .get(columns.iter().position(|column| column == name)?)
        };
        let found = self.heading.by.iter().map_while(column);
        found.map(|column| column.value_type.clone()).collect()
    }

    /// Has queries and changes cover only some series. Each takes one of `values` for each of the
    /// [series columns](Self::series_columns), in their order. No values at all select every series.
    ///
    /// # Errors
    ///
    /// If the table has no series, or the values do not come out even.
    pub fn select_series(&mut self, values: &[impl AsRef<[u8]>]) -> Result<(), RowError> {
        let width = self.heading.by.len().max(1);
        if !values.is_empty() && !self.has_series() {
            return Err(self.lacks_series("--series"));
        } else if !values.len().is_multiple_of(width) {
            return Err(RowError::Argument(format!(
                "the series of table {} are named by {}: {}; give --series once for each, in that order",
                quoted(self.name()),
                counted(width as u64, "column"),
                list(&self.heading.by)
            )));
        }
        let types = self.series_types();
        let names = values.chunks(width).map(|values| {
            let (mut name, values) = (Vec::new(), values.iter().enumerate());
            let values =
                values.map(|(index, text)| series::identity(text.as_ref(), types.get(index)));
            series::append_name(values, &mut name);
            name
        });
        self.selected = (!values.is_empty()).then(|| names.collect());
        Ok(())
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
                let found = self.snapshot.get(table, self.exact_key(key))?;
                let found = found.map(|value| Ok((key, value)));
                Ok(Rows::exact(&self.heading, found.into_iter()))
            }
            EngineTable::Near(near) => {
                self.between(near, near.keys.at(&String::from_utf8_lossy(key))?)
            }
        }
    }

    /// Every row: in key order if the table is near, and in no order if it is exact. Series come
    /// one after another, in order of name.
    ///
    /// # Errors
    ///
    /// If the table cannot be read.
    pub fn scan(&self) -> Result<Rows<'_>, RowError> {
        match &self.handle {
            EngineTable::Exact(table) => Ok(Rows::exact(&self.heading, self.snapshot.iter(table)?)),
            EngineTable::Near(near) => {
                let (scope, keys) = (self.scope(near)?, near.keys.kind.ranks());
                let records = scope.by_series(keys.clone());
                Ok(Rows::near(&self.heading, scope, keys, records))
            }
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
        let (rule, ruler, scope) = (search.rule, search.ruler(&near.keys)?, self.scope(near)?);
        let sides = rule.sides(&ruler, &centre, near.keys.kind);
        let reach = sides.hull();
        let records = rule.choose(&ruler, &centre, sides, |keys, order| {
            scope.walk(keys, order)
        })?;
        if rule.pick == Pick::All {
            return Ok(Rows::near(&self.heading, scope, reach, records));
        }
        let closest: Vec<_> = records.collect::<RowResult<_>>()?;
        let ranks = || closest.iter().map(|&(rank, _)| rank);
        let span = ranks().min().zip(ranks().max());
        let span = span.map_or(reach, |(low, high)| low..=high);
        Ok(Rows::near(
            &self.heading,
            scope,
            span,
            closest.into_iter().map(Ok),
        ))
    }

    /// The bytes that an exact table has a key under, given as it is shown.
    pub(super) fn exact_key<'k>(&self, shown: &'k [u8]) -> Cow<'k, [u8]> {
        series::identity(shown, self.key_value_type())
    }

    /// The type of the key's column, if the table has types.
    pub(super) fn key_value_type(&self) -> Option<&ValueType> {
        self.heading.schema.as_ref()?.key_type()
    }

    /// A record of a near table, or of this series, as a row.
    pub(super) fn row<'a>(
        &'a self,
        series: &'a [u8],
        record: RankedRecord<'a>,
    ) -> RowResult<Row<'a>> {
        Ok(Row::near(&self.heading, self.as_near()?, series, record))
    }

    pub(super) fn scope<'a>(&'a self, near: &'a Near) -> RowResult<SeriesScope<'a>> {
        SeriesScope::new(near, &self.snapshot, self.selected.as_deref())
    }

    /// In any series. Unlike a scan, this does not list them.
    pub(super) fn has_rows(&self) -> RowResult<bool> {
        Ok(!match &self.handle {
            EngineTable::Exact(table) => self.snapshot.is_empty(table)?,
            EngineTable::Near(near) => near.records.is_empty(&self.snapshot)?,
        })
    }

    pub(super) fn has_series(&self) -> bool {
        matches!(&self.handle, EngineTable::Near(near) if near.has_series)
    }

    /// The refusal of a flag that only a series table takes.
    pub(super) fn lacks_series(&self, flag: &str) -> RowError {
        RowError::Argument(format!(
            "table {} has no series, so {flag} does not apply; `load --near COL --by COL` makes a \
             table that has",
            quoted(self.name())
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
        let scope = self.scope(near)?;
        let records = scope.walk(keys.clone(), Order::Ascending)?;
        Ok(Rows::near(&self.heading, scope, keys, records))
    }
}

impl fmt::Debug for RowTable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RowTable").field(&self.name()).finish()
    }
}
