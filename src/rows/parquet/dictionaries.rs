//! Which categories a file keeps as such.

use arrow_schema::DataType;

/// The type of a column's categories, if it is read and written as plain values of that.
///
/// As in PyArrow, only text and bytes stay categories. The decoder fails on some of the others.
pub fn uncoded(data_type: &DataType) -> Option<&DataType> {
    match data_type {
        DataType::Dictionary(_, values) if !values.is_string() && !values.is_binary() => {
            Some(values)
        }
        _ => None,
    }
}
