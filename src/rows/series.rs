//! How the values of a row's series columns become the name of its series.
//!
//! The name of a single value is the value. Several are joined by tabs, and a tab or a backslash in
//! one is written `\t` or `\\`. These bytes are in users' files for good.

use std::borrow::Cow;

use super::columns;
use super::datum::Datum;
use super::error::InputResult;
use super::field::FieldPicker;
use super::schema::Schema;

/// What stands for the series in a table that names no columns for it.
pub const BARE_COLUMN: &str = "series";

/// Appends the name of the series with these values, any of which may be empty.
pub fn append_name(values: impl ExactSizeIterator<Item = impl AsRef<[u8]>>, name: &mut Vec<u8>) {
    let is_alone = values.len() == 1;
    for (index, value) in values.enumerate() {
        if index > 0 {
            name.push(b'\t');
        }
        let mut rest = value.as_ref();
        while !is_alone && let Some(at) = memchr::memchr2(b'\t', b'\\', rest) {
            name.extend_from_slice(&rest[..at]);
            name.extend_from_slice(if rest[at] == b'\t' { br"\t" } else { br"\\" });
            rest = &rest[at + 1..];
        }
        name.extend_from_slice(rest);
    }
}

/// Columns that stand for a table's `own` series columns, in the order of those. The table's own
/// names mean the same in any order. `None` if there are too many or too few.
pub fn align(columns: &[String], own: &[String]) -> Option<Vec<String>> {
    let order = columns::permutation(columns, own).unwrap_or((0..columns.len()).collect());
    let aligned = order.into_iter().map(|index| columns[index].clone());
    (own.is_empty() || own.len() == columns.len()).then(|| aligned.collect())
}

/// The columns of a file or a table that name each row's series. A near table has none.
#[derive(Clone, Debug, Default)]
pub struct SeriesColumns(Vec<FieldPicker>);

impl SeriesColumns {
    pub fn find(schema: &Schema, wanted: &[String]) -> InputResult<Self> {
        let fields = wanted.iter().map(|name| FieldPicker::find(schema, name));
        fields.collect::<InputResult<_>>().map(Self)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn names(&self) -> Vec<String> {
        self.0.iter().map(|field| field.name.clone()).collect()
    }

    /// Makes `name` the name of a decoded row's series. The error is a column that is empty there,
    /// and `name` is then empty too.
    pub fn name_of(&self, row: &[Datum], name: &mut Vec<u8>) -> Result<(), &str> {
        let mut empty = None;
        let values = self.0.iter().map(|field| {
            let text = field.text(row);
            empty = empty.or(text.is_empty().then_some(&*field.name));
            match text {
                Cow::Borrowed(text) => Cow::Borrowed(text.as_bytes()),
                Cow::Owned(text) => text.into_bytes().into(),
            }
        });
        name.clear();
        append_name(values, name);
        empty.inspect(|_| name.clear()).map_or(Ok(()), Err)
    }
}
