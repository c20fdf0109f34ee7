//! Record batches as the rows that a table stores.

use std::collections::HashSet;
use std::sync::Arc;

use arrow_array::RecordBatchReader;

use super::categories::{CATEGORY_BYTES, CategoryList};
use super::cells::{ColumnCells, NOT_TEXT, SeriesNamer};
use super::stream::{BatchSlice, BatchSlices, refuse_text_options};
use super::types::{annotations_of, column_of, fault, not_a_key, row_fault, type_of};
use crate::rows::columns;
use crate::rows::conventions::Conventions;
use crate::rows::error::{InputError, InputResult, RowResult};
use crate::rows::input::reader::{InputRow, RowReader, Wanted};
use crate::rows::keys::rank::Rank;
use crate::rows::options::{ReadOptions, TimeUnit};
use crate::rows::phrases::counted;
use crate::rows::schema::{MAX_COLUMNS, RowKind, Schema};
use crate::rows::typed::{Family, RecordKeys, Scalar, TypedColumn, Typing, ValueType};
use crate::{KeyType, MAX_METADATA_BYTES};

/// How much of a table's metadata its columns may take, before what is optional is dropped.
const DESCRIPTION_BYTES: usize = MAX_METADATA_BYTES - (16 << 10);

/// A stream that is being loaded. It gives only the rows that have a key.
pub struct BatchRows {
    slices: BatchSlices,
    /// The table's columns, and below their types: the stream's, until it is fitted to a table.
    schema: Schema,
    typing: Typing,
    /// For each of those, where the stream has it and as what.
    sources: Vec<(usize, TypedColumn)>,
    /// The columns that name the series, and the one that is the whole value, if one is.
    by: Vec<usize>,
    value: Option<usize>,
    /// `None` for an exact table.
    kind: Option<KeyType>,
    categories: Vec<Option<CategoryList>>,
    category_room: usize,
    is_strict: bool,
    missing: u64,
    /// The current slice: its columns in the table's order, its rows left, and its first's number.
    cells: Vec<ColumnCells>,
    rest: std::ops::Range<usize>,
    first: u64,
    namer: SeriesNamer,
    converted: Vec<u8>,
    /// The key of the row that was last read, in a near table.
    pub rank: Rank,
}

impl BatchRows {
    pub fn new(
        reader: impl RecordBatchReader + 'static,
        wanted: Wanted,
        options: &ReadOptions,
    ) -> RowResult<Self> {
        refuse_text_options(options)?;
        let slices = BatchSlices::new(reader);
        let all = slices.columns();
        let Some(key) = wanted.key else {
            let cause = "say which column is the key, with --key COL or --near COL";
            return Err(InputError::new(cause).into());
        };
        let mut taken: Vec<usize> = (0..all.len()).collect();
        if let Some(value) = wanted.value {
            let named = (wanted.others.iter().map(String::as_str)).chain([key, value]);
            let named: InputResult<HashSet<_>> =
                named.map(|name| columns::find(&all, name)).collect();
            let named = named?;
            // The rest keep their places, since a column may be given by its number.
            taken.retain(|index| named.contains(index));
        }
        let mut seen = HashSet::new();
        if let Some(name) = all.iter().find(|name| !seen.insert(*name)) {
            return Err(fault(name, "several columns have this name; rename one").into());
        } else if all.len() > MAX_COLUMNS {
            let cause = format!("a table can have at most {MAX_COLUMNS} columns");
            return Err(InputError::new(cause).into());
        }
        let column = |index| match taken.binary_search(&index) {
            Ok(_) => column_of(slices.schema.field(index)),
            Err(_) => Ok(TypedColumn::plain(ValueType::Null)),
        };
        let typing = Typing {
            columns: (0..all.len()).map(column).collect::<InputResult<_>>()?,
            series: None,
            annotations: annotations_of(slices.schema.metadata()),
        };
        let key = columns::find(&all, key)?;
        let key_type = type_of(slices.schema.field(key))?;
        if wanted.is_near && key_type.key_type().is_none() && key_type != ValueType::Null {
            return Err(not_a_key(&all[key], &key_type).into());
        }
        Ok(Self {
            sources: typing.columns.iter().cloned().enumerate().collect(),
            by: Vec::new(),
            value: (wanted.value.map(|name| columns::find(&all, name))).transpose()?,
            schema: Schema {
                kind: RowKind::Typed(Arc::new(typing.clone())),
                columns: all,
                key,
                key_path: None,
            },
            typing,
            slices,
            kind: None,
            categories: Vec::new(),
            category_room: CATEGORY_BYTES,
            is_strict: options.strict,
            missing: 0,
            cells: Vec::new(),
            rest: 0..0,
            first: 0,
            namer: SeriesNamer::default(),
            converted: Vec::new(),
            rank: 0,
        })
    }

    /// Settles the table's types and series columns, before any row is read. `is_new` if it does
    /// not exist yet.
    pub fn fit(&mut self, by: &[String], is_new: bool) -> InputResult<()> {
        let columns = self.typing.columns.iter_mut().zip(&self.schema.columns);
        for ((column, name), (_, source)) in columns.zip(&self.sources) {
            let (stored, found) = (&column.value_type, &source.value_type);
            if *stored == ValueType::Null && *found != ValueType::Null {
                *column = TypedColumn {
                    is_nullable: true,
                    ..source.clone()
                };
            } else if *found != ValueType::Null && stored.family() != found.family() {
                let cause = format!("its type is {found}, but the table's is {stored}");
                return Err(fault(name, cause));
            }
            column.value_type.make_room_for(found);
            column.is_nullable |= source.is_nullable;
        }
        let find = |name: &String| columns::find(&self.schema.columns, name);
        self.by = by.iter().map(find).collect::<InputResult<_>>()?;
        if let (true, &[only]) = (is_new, &self.by[..]) {
            let is_text = self.typing.columns[only].value_type.family() == Family::Text;
            self.typing.series = is_text.then_some(only);
        }
        let list = |column| CategoryList::of(column, &mut self.category_room);
        self.categories = self.typing.columns.iter().map(list).collect();
        Ok(())
    }

    /// Has rows get near keys: of the `wanted` type, or else of the column's.
    pub fn take_key_type(&mut self, wanted: Option<KeyType>) -> InputResult<KeyType> {
        let (name, value_type) = (self.schema.key_name(), self.key_value_type());
        let own = (value_type.key_type()).ok_or_else(|| not_a_key(name, value_type))?;
        let kind = wanted.unwrap_or(own);
        if kind.is_time() != own.is_time() {
            let cause = format!("its type is {value_type}, but the keys are {}", kind.name());
            return Err(fault(name, cause));
        }
        self.kind = Some(kind);
        Ok(kind)
    }

    /// The table's columns, how arguments spell its keys, and any warnings.
    pub fn finish(mut self) -> (Schema, Conventions, Vec<String>) {
        let family = self.kind.map(|_| self.key_value_type().family());
        let conventions = Conventions {
            time_unit: (family == Some(Family::Duration)).then_some(TimeUnit::Seconds),
            is_clock: family == Some(Family::Clock),
            ..Conventions::default()
        };
        let skipped = counted(self.missing, "row");
        let skipped = (self.missing > 0).then(|| format!("skipped {skipped} with a missing key"));
        let columns = self.schema.columns.iter().zip(&mut self.typing.columns);
        let doubts = (self.categories.into_iter().zip(columns))
            .filter_map(|(list, (name, column))| list?.settle(name, column));
        let mut warnings: Vec<_> = skipped.into_iter().chain(doubts).collect();
        let described = self
            .typing
            .to_members()
            .into_iter()
            .map(|member| member.len());
        let named = self.schema.columns.iter().map(|name| name.len() + 3);
        if described.chain(named).sum::<usize>() > DESCRIPTION_BYTES {
            self.typing.annotations.clear();
            warnings.push("the schema's own metadata is too large to keep with the table".into());
        }
        self.schema.kind = RowKind::Typed(Arc::new(self.typing));
        (self.schema, conventions, warnings)
    }

    fn key_value_type(&self) -> &ValueType {
        &self.typing.columns[self.schema.key].value_type
    }

    fn begin(&mut self, slice: &BatchSlice) {
        (self.rest, self.first) = (0..slice.rows.num_rows(), slice.first);
        self.cells.clear();
        for (index, (place, source)) in self.sources.iter().enumerate() {
            let array = slice.rows.column(*place);
            let cells = ColumnCells::new(array, &source.value_type);
            // Arrow overlooks some nulls in a column that is declared to have none.
            self.typing.columns[index].is_nullable |= array.logical_null_count() > 0;
            if let Some(list) = &mut self.categories[index] {
                let column = &self.typing.columns[index];
                let dictionary = list.new_dictionary(array);
                let listed = (dictionary.as_ref())
                    .map(|values| (ColumnCells::new(values, &source.value_type), values.len()));
                let (values, count) = match &listed {
                    Some((values, count)) => (values, *count),
                    None if source.categories.is_some() => (&cells, 0),
                    None => (&cells, array.len()),
                };
                for cell in (0..count).filter_map(|row| values.get(row)) {
                    // One that does not fit is refused if a row has it.
                    if let Ok(cell) = fitted(cell, values, column, &mut self.converted) {
                        list.add(cell, column, &mut self.category_room);
                    }
                }
            }
            self.cells.push(cells);
        }
    }

    /// False if the row has no key.
    #[inline]
    fn encode(&mut self, index: usize, row: &mut InputRow) -> InputResult<bool> {
        let number = self.first + index as u64;
        let refuse =
            |column: usize, cause: &str| row_fault(&self.schema.columns[column], number, cause);
        row.start(number);
        let (key_column, keys) = (self.schema.key, &self.cells[self.schema.key]);
        let (Some(cell), Some(scalar)) = (keys.get(index), keys.scalar(index)) else {
            return match self.is_strict {
                true => Err(refuse(
                    key_column,
                    "the key is missing, which --strict forbids",
                )),
                false => Ok(false),
            };
        };
        let key = match self.kind {
            Some(kind) => {
                self.rank = scalar.rank(kind).ok_or_else(|| {
                    let value = keys.value_type.spelled(cell);
                    refuse(
                        key_column,
                        &format!("no {} key is exactly {value}", kind.name()),
                    )
                })?;
                Scalar::of_key(kind, self.rank)
            }
            None => {
                keys.value_type.identify(cell, &mut row.key);
                Scalar::Bytes(&row.key)
            }
        };
        let by = self.by.iter().map(|&column| &self.cells[column]);
        row.series.clear();
        self.namer.append(by, index, &mut row.series);
        if let Some(cells) = self.value.map(|column| &self.cells[column]) {
            if let Some(cell) = cells.get(index) {
                cells.value_type.identify(cell, &mut row.value);
            }
            return Ok(true);
        }
        let keys = RecordKeys {
            key_column,
            key,
            series: &row.series,
        };
        self.typing.start_row(&mut row.value);
        for (place, (cells, column)) in self.cells.iter().zip(&self.typing.columns).enumerate() {
            if let Some(cell) = cells.get(index) {
                let cell = fitted(cell, cells, column, &mut self.converted);
                let cell = cell.map_err(|cause| refuse(place, &cause))?;
                self.typing.add_cell(place, cell, keys, &mut row.value);
            }
        }
        Ok(true)
    }
}

impl RowReader for BatchRows {
    #[inline]
    fn read(&mut self, row: &mut InputRow) -> InputResult<bool> {
        loop {
            match self.rest.next() {
                Some(index) if self.encode(index, row)? => return Ok(true),
                Some(_) => self.missing += 1,
                None => match self.slices.read_even_empty()? {
                    Some(slice) => self.begin(&slice),
                    None => return Ok(false),
                },
            }
        }
    }

    fn schema(&self) -> Option<&Schema> {
        Some(&self.schema)
    }

    fn key_name(&self) -> &str {
        self.schema.key_name()
    }

    fn conform(&mut self, stored: &Schema) -> bool {
        let order = columns::permutation(&self.schema.columns, &stored.columns);
        let (RowKind::Typed(typing), Some(order)) = (&stored.kind, order) else {
            return false;
        };
        if order[stored.key] != self.schema.key {
            return false;
        }
        self.sources = (order.iter().map(|&index| self.sources[index].clone())).collect();
        (self.schema, self.typing) = (stored.clone(), Typing::clone(typing));
        true
    }
}

/// A cell of `cells` as one of `column`, whose type is of the same family. The error is a cause.
#[inline]
fn fitted<'c>(
    cell: &'c [u8],
    cells: &ColumnCells,
    column: &TypedColumn,
    converted: &'c mut Vec<u8>,
) -> Result<&'c [u8], String> {
    let (found, stored) = (&cells.value_type, &column.value_type);
    if found.family() == Family::Text && !cell.is_ascii() && str::from_utf8(cell).is_err() {
        return Err(NOT_TEXT.into());
    } else if stored.width().is_none() || found == stored {
        return Ok(cell);
    }
    converted.clear();
    match Scalar::read(cell, found).write(stored, converted) {
        Some(()) => Ok(converted),
        None => Err(format!(
            "the table's type is {stored}, which cannot hold {}",
            found.datum(cell).ok_or(NOT_TEXT)?
        )),
    }
}
