//! Reads an array of any supported type as cells: the bytes that a stored row would hold.

use arrow_array::cast::AsArray;
use arrow_array::{Array, BinaryArray, BinaryViewArray, LargeBinaryArray};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow_schema::DataType;

use crate::rows::datum::Datum;
use crate::rows::series;
use crate::rows::typed::{Family, NULL_NAME, Scalar, ValueType};

/// Arrays from other languages have not been checked.
pub const NOT_TEXT: &str = "the text is not UTF-8";

/// Names the series of rows, and keeps its buffers from one to the next.
#[derive(Default)]
pub struct SeriesNamer {
    parts: Vec<Vec<u8>>,
}

/// One column of a batch.
pub struct ColumnCells {
    pub value_type: ValueType,
    nulls: Option<NullBuffer>,
    storage: CellStorage,
}

enum CellStorage {
    Nothing,
    Bits(BooleanBuffer),
    Fixed { bytes: Buffer, width: usize },
    Small(BinaryArray),
    Large(LargeBinaryArray),
    View(BinaryViewArray),
    Coded(Box<CodedCells>),
}

struct CodedCells {
    codes: ColumnCells,
    categories: ColumnCells,
    count: usize,
}

impl ColumnCells {
    /// `value_type` must be that of the array's values, or null to ignore them.
    pub fn new(array: &dyn Array, value_type: &ValueType) -> Self {
        let storage = match array.data_type() {
            _ if *value_type == ValueType::Null => CellStorage::Nothing,
            DataType::Boolean => CellStorage::Bits(array.as_boolean().values().clone()),
            DataType::Utf8 => CellStorage::Small(array.as_string().clone().into()),
            DataType::LargeUtf8 => CellStorage::Large(array.as_string().clone().into()),
            DataType::Utf8View => {
                CellStorage::View(array.as_string_view().clone().to_binary_view())
            }
            DataType::Binary => CellStorage::Small(array.as_binary().clone()),
            DataType::LargeBinary => CellStorage::Large(array.as_binary().clone()),
            DataType::BinaryView => CellStorage::View(array.as_binary_view().clone()),
            DataType::Dictionary(codes, _) => {
                let coded = array.as_any_dictionary();
                // The code of a value is never negative.
                let codes = ValueType::Uint(codes.primitive_width().unwrap_or_default());
                CellStorage::Coded(Box::new(CodedCells {
                    codes: Self::new(coded.keys(), &codes),
                    categories: Self::new(coded.values(), value_type),
                    count: coded.values().len(),
                }))
            }
            _ => {
                let (data, width) = (array.to_data(), value_type.width().unwrap_or_default());
                let bytes = data.buffers()[0].slice(data.offset() * width);
                CellStorage::Fixed { bytes, width }
            }
        };
        Self {
            value_type: value_type.clone(),
            nulls: array.nulls().cloned(),
            storage,
        }
    }

    /// `None` for null.
    #[inline]
    pub fn get(&self, row: usize) -> Option<&[u8]> {
        if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return None;
        }
        Some(match &self.storage {
            CellStorage::Nothing => return None,
            CellStorage::Bits(bits) if bits.value(row) => &[1],
            CellStorage::Bits(_) => &[0],
            CellStorage::Fixed { bytes, width } => &bytes[row * width..][..*width],
            CellStorage::Small(array) => array.value(row),
            CellStorage::Large(array) => array.value(row),
            CellStorage::View(array) => array.value(row),
            CellStorage::Coded(coded) => return coded.get(row),
        })
    }

    /// `None` for null and NaN, which pandas does not tell apart.
    #[inline]
    pub fn scalar(&self, row: usize) -> Option<Scalar<'_>> {
        Some(Scalar::read(self.get(row)?, &self.value_type)).filter(|scalar| !scalar.is_nan())
    }

    /// The row's value as a field. The error is a cause.
    pub fn datum(&self, row: usize) -> Result<Datum<'_>, &'static str> {
        let datum = |cell| self.value_type.datum(cell).ok_or(NOT_TEXT);
        self.get(row).map_or(Ok(Datum::NULL), datum)
    }

    /// Appends the row's part of a series' name.
    #[inline]
    fn name_part(&self, row: usize, part: &mut Vec<u8>) {
        let family = self.value_type.family();
        let is_number = |cell: &&[u8]| {
            family != Family::Number || !Scalar::read(cell, &self.value_type).is_nan()
        };
        let Some(cell) = self.get(row).filter(is_number) else {
            return part.extend_from_slice(NULL_NAME);
        };
        if family == Family::Binary && cell.starts_with(NULL_NAME) {
            part.extend_from_slice(NULL_NAME);
        }
        self.value_type.identify(cell, part);
    }
}

impl CodedCells {
    fn get(&self, row: usize) -> Option<&[u8]> {
        match self.codes.scalar(row)? {
            Scalar::Int(code) if code < self.count as i128 => self.categories.get(code as usize),
            _ => None,
        }
    }
}

impl SeriesNamer {
    /// Appends the name that a row has by these columns.
    #[inline]
    pub fn append<'c>(
        &mut self,
        by: impl ExactSizeIterator<Item = &'c ColumnCells>,
        row: usize,
        name: &mut Vec<u8>,
    ) {
        self.parts.resize_with(by.len(), Vec::new);
        for (cells, part) in by.zip(&mut self.parts) {
            part.clear();
            cells.name_part(row, part);
        }
        series::append_name(self.parts.iter(), name);
    }
}
