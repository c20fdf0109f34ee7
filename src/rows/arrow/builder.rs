//! Makes an array of any supported type from cells.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    ArrayRef, BinaryViewArray, NullArray, StringViewArray, make_array, new_empty_array,
};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, NullBufferBuilder};
use arrow_data::ArrayData;
use arrow_schema::{ArrowError, DataType};

use super::types::data_type;
use crate::rows::typed::{Scalar, StoredCell, StringLayout, TypedColumn, ValueType};

/// What all the arrays of one column share.
pub struct ColumnPlan {
    pub column: TypedColumn,
    categories: Option<KnownCategories>,
}

struct KnownCategories {
    array: ArrayRef,
    codes: HashMap<Vec<u8>, usize>,
}

/// One column of a batch that is being made.
pub struct ColumnBuilder<'a> {
    plan: &'a ColumnPlan,
    /// The values, or for categories their codes.
    cells: CellBuffer<'a>,
    /// Categories that the plan lacks, and their places after its own.
    further: HashMap<Vec<u8>, usize>,
}

struct CellBuffer<'a> {
    value_type: &'a ValueType,
    width: Option<usize>,
    nulls: NullBufferBuilder,
    bytes: Vec<u8>,
    /// Where each cell starts and the last ends, unless they have a width.
    offsets: Vec<i64>,
}

impl ColumnPlan {
    pub fn new(mut column: TypedColumn) -> Self {
        let categories = column.categories.as_mut().map(|categories| {
            let cells = categories.values.take().unwrap_or_default();
            // Rows hold their own values, so they are still right without the list.
            match array_of(&column.value_type, cells.iter()) {
                Ok(array) => KnownCategories {
                    array,
                    codes: cells.into_iter().zip(0..).collect(),
                },
                Err(_) => KnownCategories {
                    array: new_empty_array(&data_type(&column.value_type)),
                    codes: HashMap::new(),
                },
            }
        });
        Self { column, categories }
    }

    pub fn builder(&self) -> ColumnBuilder<'_> {
        let codes = self.column.categories.as_ref().map(|known| &known.codes);
        ColumnBuilder {
            plan: self,
            cells: CellBuffer::new(codes.unwrap_or(&self.column.value_type)),
            further: HashMap::new(),
        }
    }
}

impl ColumnBuilder<'_> {
    /// `None` if the cell cannot be one of this column's.
    #[inline]
    pub fn push(&mut self, cell: StoredCell) -> Option<()> {
        match (cell, &self.plan.categories) {
            (StoredCell::Null, _) => self.cells.push(None),
            (StoredCell::Bytes(cell), None) => self.cells.push(Some(cell)),
            (StoredCell::Key(key), None) => self.cells.push_scalar(key)?,
            (StoredCell::Bytes(cell), Some(_)) => self.push_category(cell)?,
            (StoredCell::Key(key), Some(_)) => {
                let mut cell = Vec::new();
                key.write(&self.plan.column.value_type, &mut cell)?;
                self.push_category(&cell)?;
            }
        }
        Some(())
    }

    fn push_category(&mut self, cell: &[u8]) -> Option<()> {
        let KnownCategories { array, codes } = self.plan.categories.as_ref()?;
        let code = match codes.get(cell).or_else(|| self.further.get(cell)) {
            Some(&code) => code,
            None => {
                let code = array.len() + self.further.len();
                self.further.insert(cell.to_vec(), code);
                code
            }
        };
        self.cells.push_scalar(Scalar::Int(code as i128))
    }

    pub fn finish(self) -> Result<ArrayRef, ArrowError> {
        let cells = self.cells.finish()?;
        let Some(KnownCategories { array: known, .. }) = &self.plan.categories else {
            return Ok(cells);
        };
        let mut categories = known.clone();
        if !self.further.is_empty() {
            let mut further: Vec<_> = self.further.iter().collect();
            further.sort_unstable_by_key(|&(_, code)| code);
            let further = further.into_iter().map(|(cell, _)| cell);
            let further = array_of(&self.plan.column.value_type, further)?;
            categories = arrow_select::concat::concat(&[known, &further])?;
        }
        let [codes, values] = [&cells, &categories].map(|array| array.data_type().clone().into());
        let coded = cells.to_data().into_builder();
        let coded = coded.data_type(DataType::Dictionary(codes, values));
        let coded = coded.child_data(vec![categories.to_data()]);
        coded.build().map(make_array)
    }
}

fn array_of<'c>(
    value_type: &ValueType,
    cells: impl Iterator<Item = &'c Vec<u8>>,
) -> Result<ArrayRef, ArrowError> {
    let mut buffer = CellBuffer::new(value_type);
    cells.for_each(|cell| buffer.push(Some(cell)));
    buffer.finish()
}

impl<'a> CellBuffer<'a> {
    fn new(value_type: &'a ValueType) -> Self {
        Self {
            value_type,
            width: value_type.width(),
            nulls: NullBufferBuilder::new(0),
            bytes: Vec::new(),
            offsets: vec![0],
        }
    }

    #[inline]
    fn push(&mut self, cell: Option<&[u8]>) {
        self.nulls.append(cell.is_some());
        match cell {
            Some(cell) => self.bytes.extend_from_slice(cell),
            None => (self.bytes).resize(self.bytes.len() + self.width.unwrap_or_default(), 0),
        }
        if self.width.is_none() {
            self.offsets.push(self.bytes.len() as i64);
        }
    }

    /// Only types with a width have such values.
    #[inline]
    fn push_scalar(&mut self, scalar: Scalar) -> Option<()> {
        scalar.write(self.value_type, &mut self.bytes)?;
        self.nulls.append_non_null();
        Some(())
    }

    /// Arrow checks all that it is given, text included.
    fn finish(mut self) -> Result<ArrayRef, ArrowError> {
        let (rows, nulls) = (self.nulls.len(), self.nulls.finish());
        let build = |value_type: &ValueType, buffers, nulls: Option<NullBuffer>| {
            let data = ArrayData::builder(data_type(value_type)).len(rows);
            let data = data.nulls(nulls).buffers(buffers).align_buffers(true);
            data.build().map(make_array)
        };
        let bytes = Buffer::from_vec(self.bytes);
        let buffers = match self.value_type {
            ValueType::Null => return Ok(Arc::new(NullArray::new(rows))),
            ValueType::Bool => {
                vec![BooleanBuffer::collect_bool(rows, |row| bytes[row] != 0).into_inner()]
            }
            ValueType::Text(StringLayout::Small) | ValueType::Binary(StringLayout::Small) => {
                i32::try_from(bytes.len())
                    .map_err(|_| ArrowError::OffsetOverflowError(bytes.len()))?;
                let offsets = self.offsets.iter().map(|&offset| offset as i32);
                vec![offsets.collect(), bytes]
            }
            ValueType::Text(_) | ValueType::Binary(_) => vec![self.offsets.into(), bytes],
            _ => vec![bytes],
        };
        Ok(match self.value_type {
            ValueType::Text(StringLayout::View) => {
                let large = build(&ValueType::Text(StringLayout::Large), buffers, nulls)?;
                Arc::new(StringViewArray::from(large.as_string::<i64>()))
            }
            ValueType::Binary(StringLayout::View) => {
                let large = build(&ValueType::Binary(StringLayout::Large), buffers, nulls)?;
                Arc::new(BinaryViewArray::from(large.as_binary::<i64>()))
            }
            value_type => build(value_type, buffers, nulls)?,
        })
    }
}
