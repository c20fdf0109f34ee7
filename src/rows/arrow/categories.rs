//! Gathers a column's categories as a load meets them.

use std::collections::HashSet;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;

use crate::MAX_METADATA_BYTES;
use crate::rows::phrases::{counted, quoted};
use crate::rows::typed::{TypedColumn, ValueType};

/// How much of a table's metadata its lists of categories may take between them.
pub const CATEGORY_BYTES: usize = MAX_METADATA_BYTES / 2;

/// The categories of one column: the table's, and then the load's in the order that they came.
pub struct CategoryList {
    /// `None` once there are too many to keep.
    values: Option<Vec<Vec<u8>>>,
    known: HashSet<Vec<u8>>,
    bytes: usize,
    /// How many the table had, if it had a list.
    stored: Option<usize>,
    /// The dictionary that was last gone through. Batches often share one.
    dictionary: Option<ArrayRef>,
}

impl CategoryList {
    /// `room` is what all the columns have left.
    pub fn of(column: &TypedColumn, room: &mut usize) -> Option<Self> {
        let stored = column.categories.as_ref()?.values.as_ref();
        let mut list = Self {
            values: stored.map(|_| Vec::new()),
            known: HashSet::new(),
            bytes: 0,
            stored: stored.map(Vec::len),
            dictionary: None,
        };
        for cell in stored.into_iter().flatten() {
            list.add(cell, column, room);
        }
        Some(list)
    }

    /// The array's dictionary, if it has one that is still to be gone through.
    pub fn new_dictionary(&mut self, array: &ArrayRef) -> Option<ArrayRef> {
        let values = array.as_any_dictionary_opt()?.values();
        let last = self.dictionary.replace(values.clone());
        let is_known = last.is_some_and(|last| last.to_data().ptr_eq(&values.to_data()));
        (self.values.is_some() && !is_known).then(|| values.clone())
    }

    pub fn add(&mut self, cell: &[u8], column: &TypedColumn, room: &mut usize) {
        let Some(values) = self.values.as_mut().filter(|_| !self.known.contains(cell)) else {
            return;
        };
        let bytes = column.category_json(cell).len() + 1;
        if bytes <= *room {
            (*room, self.bytes) = (*room - bytes, self.bytes + bytes);
            values.push(cell.to_vec());
            self.known.insert(cell.to_vec());
        } else {
            *room += self.bytes;
            (self.values, self.known) = (None, HashSet::new());
        }
    }

    /// Gives the list to its column, with codes that are wide enough. Returns a warning if the
    /// order of an ordered one is in doubt.
    pub fn settle(self, name: &str, column: &mut TypedColumn) -> Option<String> {
        let categories = column.categories.as_mut()?;
        let count = self.values.as_ref().map(Vec::len);
        let needed = match count {
            Some(..=0x80) => 1,
            Some(..=0x8000) => 2,
            _ => 4,
        };
        categories.codes = match categories.codes {
            ValueType::Uint(1) if count.is_some_and(|count| count <= 0x100) => ValueType::Uint(1),
            ValueType::Uint(width) => ValueType::Uint(width.max(needed)),
            ref codes => ValueType::Int(codes.width()?.max(needed)),
        };
        categories.values = self.values;
        let (name, was_ordered) = (quoted(name), categories.is_ordered);
        categories.is_ordered &= count.is_some();
        let stored = self.stored?;
        if count != Some(stored) && stored > 0 {
            // Polars lists an enum's values there too, and refuses any other.
            (column.annotations).retain(|(name, _)| !name.starts_with("_PL_ENUM"));
        }
        match count.map(|count| (count - stored) as u64) {
            _ if !was_ordered => None,
            None => Some(format!(
                "column {name} has too many categories to keep their order; its values are kept"
            )),
            Some(new @ 1..) if stored > 0 => Some(format!(
                "column {name} has {} that the table lacked, now last in its order of categories",
                counted(new, "value")
            )),
            Some(_) => None,
        }
    }
}
