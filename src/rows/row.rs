//! Stored rows, as queries return them.

use std::borrow::Cow;
use std::fmt;
use std::ops::RangeInclusive;

use super::datum::Datum;
use super::error::{RowError, RowResult};
use super::keys::rank::Rank;
use super::near::{Near, RankedRecord};
use super::phrases::quoted;
use super::schema::{RowKind, Schema};
use super::scope::{SeriesRecord, SeriesScope};
use super::typed::{RecordKeys, Scalar};
use crate::KeyType;
use crate::inspect::{Key, Trace};

/// What it takes to read a table's values, and to name the table if they cannot be read.
#[derive(Debug)]
pub(super) struct Heading {
    pub name: String,
    /// `None` for bare keys and values.
    pub schema: Option<Schema>,
    /// The columns that name each row's series.
    pub by: Vec<String>,
}

#[cfg(feature = "arrow")]
impl Heading {
    /// The types of the columns, if they have any.
    #[inline]
    pub fn typing(&self) -> Option<&super::typed::Typing> {
        match &self.schema.as_ref()?.kind {
            RowKind::Typed(typing) => Some(typing),
            _ => None,
        }
    }
}

/// A stored row's key.
#[derive(Clone, Copy, Debug)]
pub(super) enum RowKey<'a> {
    Exact(&'a [u8]),
    Near(KeyType, Rank),
}

/// A stored row, borrowed from the file.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    pub(super) heading: &'a Heading,
    /// `None` unless the table has series.
    pub(super) series: Option<&'a [u8]>,
    pub(super) key: RowKey<'a>,
    pub(super) value: &'a [u8],
}

impl<'a> Row<'a> {
    pub(super) fn near(
        heading: &'a Heading,
        table: &Near,
        series: &'a [u8],
        (rank, value): RankedRecord<'a>,
    ) -> Self {
        Self {
            heading,
            series: table.has_series.then_some(series),
            key: RowKey::Near(table.keys.kind, rank),
            value,
        }
    }

    /// A field for each of the table's columns.
    ///
    /// # Errors
    ///
    /// [`RowError::Malformed`] if the value was not stored as a row of these columns.
    pub fn fields(&self) -> Result<Vec<Datum<'a>>, RowError> {
        let mut fields = Vec::new();
        self.append_fields(&mut fields).map(|()| fields)
    }

    /// An exact key itself, or a near key as text.
    pub fn key(&self) -> Cow<'a, [u8]> {
        match self.key {
            RowKey::Exact(bytes) => bytes.into(),
            RowKey::Near(kind, rank) => kind.text(rank).into_bytes().into(),
        }
    }

    /// The name of its series, if the table has series.
    pub fn series(&self) -> Option<&'a [u8]> {
        self.series
    }

    /// The stored bytes.
    pub fn value(&self) -> &'a [u8] {
        self.value
    }

    /// The object as it was loaded, if the table came from JSON Lines.
    pub fn json(&self) -> Option<&'a str> {
        let schema = self.heading.schema.as_ref()?;
        let text = (schema.kind == RowKind::Json).then(|| str::from_utf8(self.value).ok())?;
        text.filter(|text| text.starts_with('{'))
    }

    pub(super) fn append_fields(&self, fields: &mut Vec<Datum<'a>>) -> Result<(), RowError> {
        let Some(schema) = &self.heading.schema else {
            let key = match self.key {
                RowKey::Exact(bytes) => Datum::Bytes(bytes),
                RowKey::Near(kind, rank) => Datum::Text(kind.text(rank).into()),
            };
            // A name that is text stays so when keys and values are printed in hexadecimal.
            let name = |name| {
                str::from_utf8(name).map_or(Datum::Bytes(name), |text| Datum::Text(text.into()))
            };
            fields.extend(self.series.map(name));
            fields.extend([key, Datum::Bytes(self.value)]);
            return Ok(());
        };
        let decoded = match &schema.kind {
            RowKind::Typed(typing) => typing.decode(self.value, self.record_keys(), fields),
            _ => schema.decode(self.value, fields),
        };
        decoded.ok_or_else(|| self.malformed())
    }

    #[inline]
    pub(super) fn record_keys(&self) -> RecordKeys<'a> {
        RecordKeys {
            key_column: self.heading.schema.as_ref().map_or(0, |schema| schema.key),
            key: match self.key {
                RowKey::Exact(bytes) => Scalar::Bytes(bytes),
                RowKey::Near(kind, rank) => Scalar::of_key(kind, rank),
            },
            series: self.series.unwrap_or_default(),
        }
    }

    pub(super) fn malformed(&self) -> RowError {
        RowError::Malformed(format!(
            "table {}: the value at key {} is not a row of the table's columns",
            quoted(&self.heading.name),
            quoted(&String::from_utf8_lossy(&self.key()))
        ))
    }
}

/// The rows that answer a query. They are read as they are asked for.
pub struct Rows<'a> {
    heading: &'a Heading,
    rows: Box<dyn Iterator<Item = RowResult<Row<'a>>> + 'a>,
    /// Where in a near table the rows are, unless no key can match.
    span: Option<(SeriesScope<'a>, RangeInclusive<Rank>)>,
}

impl<'a> Rows<'a> {
    pub(super) fn exact(
        heading: &'a Heading,
        records: impl Iterator<Item = crate::Result<(&'a [u8], &'a [u8])>> + 'a,
    ) -> Self {
        let row = move |(key, value)| Row {
            heading,
            series: None,
            key: RowKey::Exact(key),
            value,
        };
        Self {
            heading,
            rows: Box::new(records.map(move |record| Ok(row(record?)))),
            span: None,
        }
    }

    pub(super) fn near(
        heading: &'a Heading,
        scope: SeriesScope<'a>,
        keys: RangeInclusive<Rank>,
        records: impl Iterator<Item = RowResult<SeriesRecord<'a>>> + 'a,
    ) -> Self {
        let table = scope.table;
        let row = move |(rank, (series, value))| Row::near(heading, table, series, (rank, value));
        Self {
            heading,
            rows: Box::new(records.map(move |record| record.map(row))),
            span: (!keys.is_empty()).then_some((scope, keys)),
        }
    }

    /// The interval of keys that holds these rows, and what the engine reads to go through it,
    /// in all the series that were asked. `None` if the table is exact, or no key can match.
    ///
    /// # Errors
    ///
    /// If the interval cannot be read.
    pub fn explain(&self) -> Result<Option<(RangeInclusive<Key>, Trace)>, RowError> {
        let Some((scope, keys)) = &self.span else {
            return Ok(None);
        };
        let kind = scope.table.keys.kind;
        let interval = kind.key(*keys.start())..=kind.key(*keys.end());
        Ok(Some((interval, scope.trace(keys)?)))
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Result<Row<'a>, RowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.rows.next()
    }
}

impl fmt::Debug for Rows<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Rows").field(&self.heading.name).finish()
    }
}
