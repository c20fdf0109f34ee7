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
use super::typed::ValueType;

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

/// Columns that stand for a table's `own` series columns, in the order of those. One that has the
/// name of one of them stands for that, and the others for the rest in turn. `None` if there are
/// too many or too few.
pub fn align(columns: &[String], own: &[String]) -> Option<Vec<String>> {
    if own.len() != columns.len() {
        return own.is_empty().then(|| columns.to_vec());
    }
    let (mut left, mut aligned) = (columns.to_vec(), vec![None; own.len()]);
    let tests: [fn(&str, &str) -> bool; 3] = [|a, b| a == b, columns::same_name, |_, _| true];
    for is_match in tests {
        for (slot, name) in aligned
            .iter_mut()
            .zip(own)
            .filter(|(slot, _)| slot.is_none())
        {
            let found = left.iter().position(|column| is_match(column, name));
            *slot = found.map(|index| left.remove(index));
        }
    }
    aligned.into_iter().collect()
}

/// What `text` comes to in a series' name or an exact key, in a column of this type: `7.0` and `7`
/// are one float.
pub fn identity<'a>(text: &'a [u8], value_type: Option<&ValueType>) -> Cow<'a, [u8]> {
    let identified = value_type.and_then(|of| of.identify_text(str::from_utf8(text).ok()?));
    identified.map_or(text.into(), |identified| identified.into_bytes().into())
}

/// The columns of a file or a table that name each row's series. A near table has none.
#[derive(Clone, Debug, Default)]
pub struct SeriesColumns {
    fields: Vec<FieldPicker>,
    /// Those of the table's own columns, if it has types.
    types: Vec<ValueType>,
}

impl SeriesColumns {
    pub fn find(schema: &Schema, wanted: &[String]) -> InputResult<Self> {
        let fields = wanted.iter().map(|name| FieldPicker::find(schema, name));
        Ok(Self {
            fields: fields.collect::<InputResult<_>>()?,
            types: Vec::new(),
        })
    }

    /// For naming the series of a table whose series columns have these types.
    pub fn with_types(self, types: Vec<ValueType>) -> Self {
        Self { types, ..self }
    }

    pub fn is_empty(&self) -> bool {
        self.fields.is_empty()
    }

    pub fn names(&self) -> Vec<String> {
        self.fields.iter().map(|field| field.name.clone()).collect()
    }

    /// Makes `name` the name of a decoded row's series. The error is a column that is empty there,
    /// and `name` is then empty too.
    pub fn name_of(&self, row: &[Datum], name: &mut Vec<u8>) -> Result<(), &str> {
        let mut empty = None;
        let values = self.fields.iter().enumerate().map(|(index, field)| {
            let text = field.text(row);
            empty = empty.or(text.is_empty().then_some(&*field.name));
            match text {
                Cow::Borrowed(text) => identity(text.as_bytes(), self.types.get(index)),
                Cow::Owned(text) => identity(text.as_bytes(), self.types.get(index))
                    .into_owned()
                    .into(),
            }
        });
        name.clear();
        append_name(values, name);
        empty.inspect(|_| name.clear()).map_or(Ok(()), Err)
    }
}
