//! How a value holds a typed row.
//!
//! ```text
//! bitmap     a bit for each column, lowest first, in whole bytes: set if its cell follows
//! cells      of a type with a width, that many bytes, little-endian;
//!            of text or bytes, the length in LEB128 and then those
//! ```
//!
//! A column with no cell is null, but for two that the record itself gives: the key's, and the one
//! whose text names the series. These bytes are in users' files for good.

use super::scalar::Scalar;
use super::typing::Typing;
use crate::rows::datum::Datum;
use crate::rows::lengths;

/// Stands for null in a series' name. No text has this byte.
pub const NULL_NAME: &[u8] = &[0xff];

/// What a record says of its row outside its value.
#[derive(Clone, Copy)]
pub struct RecordKeys<'a> {
    pub key_column: usize,
    pub key: Scalar<'a>,
    pub series: &'a [u8],
}

/// One column of a stored row.
pub enum StoredCell<'a> {
    Null,
    /// As wide as its type. Text has not been checked.
    Bytes(&'a [u8]),
    /// A near key, which should be a value of the column's type.
    Key(Scalar<'a>),
}

impl Typing {
    /// Makes `value` a row with no cells.
    #[inline]
    pub fn start_row(&self, value: &mut Vec<u8>) {
        value.clear();
        value.resize(self.columns.len().div_ceil(8), 0);
    }

    /// Adds a cell of its column's type, after those of the columns before it.
    #[inline]
    pub fn add_cell(&self, column: usize, cell: &[u8], keys: RecordKeys, value: &mut Vec<u8>) {
        let value_type = &self.columns[column].value_type;
        if self.series == Some(column) {
            return;
        } else if column == keys.key_column {
            // A key may say less than its cell: −0.0 is kept as 0.0.
            let end = value.len();
            let is_implied = keys.key.write(value_type, value).is_some() && value[end..] == *cell;
            value.truncate(end);
            if is_implied {
                return;
            }
        }
        value[column / 8] |= 1 << (column % 8);
        match value_type.width() {
            Some(_) => value.extend_from_slice(cell),
            None => lengths::append_field(cell, value),
        }
    }

    /// Visits each column's cell. `None` if `value` is no such row, or `visit` says so.
    #[inline]
    pub fn for_each_cell<'a>(
        &self,
        value: &'a [u8],
        keys: RecordKeys<'a>,
        mut visit: impl FnMut(usize, StoredCell<'a>) -> Option<()>,
    ) -> Option<()> {
        let bitmap = value.get(..self.columns.len().div_ceil(8))?;
        let mut at = bitmap.len();
        for (index, column) in self.columns.iter().enumerate() {
            let width = column.value_type.width();
            let cell = if bitmap[index / 8] >> (index % 8) & 1 == 1 {
                let place = match width {
                    Some(width) => at..at + width,
                    None => lengths::field_at(value, at)?,
                };
                at = place.end;
                StoredCell::Bytes(value.get(place)?)
            } else if index == keys.key_column {
                match keys.key {
                    Scalar::Bytes(key) if width.is_some_and(|all| all != key.len()) => return None,
                    Scalar::Bytes(key) => StoredCell::Bytes(key),
                    key => StoredCell::Key(key),
                }
            } else if self.series == Some(index) && keys.series != NULL_NAME {
                StoredCell::Bytes(keys.series)
            } else {
                StoredCell::Null
            };
            visit(index, cell)?;
        }
        (at == value.len()).then_some(())
    }

    /// Appends a datum for each column. `None` if `value` is no such row.
    pub fn decode<'a>(
        &self,
        value: &'a [u8],
        keys: RecordKeys<'a>,
        fields: &mut Vec<Datum<'a>>,
    ) -> Option<()> {
        self.for_each_cell(value, keys, |index, cell| {
            let value_type = &self.columns[index].value_type;
            fields.push(match cell {
                StoredCell::Null => Datum::NULL,
                StoredCell::Bytes(cell) => value_type.datum(cell)?,
                StoredCell::Key(key) => {
                    let mut cell = Vec::new();
                    key.write(value_type, &mut cell)?;
                    value_type.spelled(&cell)
                }
            });
            Some(())
        })
    }
}
