//! Small frames, and a database to put them in.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int8Type, Int64Type};
use arrow_array::*;
use arrow_buffer::{ScalarBuffer, i256};
use arrow_schema::{DataType, Field, Metadata, Schema};
use arrow_select::concat::concat_batches;
use dictdb::Database;
use dictdb::rows::{JoinSummary, JoinedBatches, Load, LoadSummary, RowError, RowTable};
use tempfile::TempDir;

/// A database in a scratch folder. Its table is called `t`.
pub struct Scratch {
    pub db: Database,
    _folder: TempDir,
}

impl Scratch {
    pub fn new() -> Self {
        let folder = TempDir::new().unwrap();
        Self {
            db: Database::open(folder.path().join("db")).unwrap(),
            _folder: folder,
        }
    }

    pub fn loaded(load: Load, rows: &RecordBatch) -> Self {
        let scratch = Self::new();
        scratch.load(load, rows).unwrap();
        scratch
    }

    pub fn load(&self, load: Load, rows: &RecordBatch) -> Result<LoadSummary, RowError> {
        load.read_batches(stream(rows))?.commit(&self.db, "t")
    }

    pub fn table(&self) -> RowTable<'_> {
        RowTable::open(&self.db, "t").unwrap()
    }

    pub fn rows(&self) -> RecordBatch {
        all_rows(&self.table()).unwrap()
    }
}

pub fn all_rows(table: &RowTable) -> Result<RecordBatch, RowError> {
    let batches: Vec<_> = table.batches(table.scan()?).collect::<Result<_, _>>()?;
    Ok(concat_batches(&table.arrow_schema(), &batches).unwrap())
}

/// A table's series come in no stated order.
pub fn in_order_of_id(rows: RecordBatch) -> RecordBatch {
    let (ids, mut order) = (int_column(&rows, "id"), Vec::from_iter(0..rows.num_rows()));
    order.sort_by_key(|&row| ids[row]);
    let order = UInt64Array::from_iter_values(order.into_iter().map(|row| row as u64));
    arrow_select::take::take_record_batch(&rows, &order).unwrap()
}

pub fn frame<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    let columns = columns.map(|(name, array)| (name, array, true));
    RecordBatch::try_from_iter_with_nullable(columns).unwrap()
}

pub fn stream(rows: &RecordBatch) -> impl RecordBatchReader + use<> {
    RecordBatchIterator::new([Ok(rows.clone())], rows.schema())
}

pub fn gather(joined: JoinedBatches) -> (RecordBatch, JoinSummary) {
    let (schema, mut batches) = (joined.schema(), Vec::new());
    let summary = joined.for_each(|batch| {
        assert!(batch.num_rows() > 0);
        batches.push(batch);
        Ok::<_, RowError>(())
    });
    (concat_batches(&schema, &batches).unwrap(), summary.unwrap())
}

pub fn names(rows: &RecordBatch) -> String {
    let fields = rows.schema_ref().fields().iter();
    fields
        .map(|field| &**field.name())
        .collect::<Vec<_>>()
        .join(" ")
}

pub fn ints(values: impl IntoIterator<Item: Into<Option<i64>>>) -> ArrayRef {
    Arc::new(values.into_iter().map(Into::into).collect::<Int64Array>())
}

pub fn floats(values: impl IntoIterator<Item: Into<Option<f64>>>) -> ArrayRef {
    Arc::new(values.into_iter().map(Into::into).collect::<Float64Array>())
}

pub fn texts<'a>(values: impl IntoIterator<Item: Into<Option<&'a str>>>) -> ArrayRef {
    Arc::new(values.into_iter().map(Into::into).collect::<StringArray>())
}

pub fn categories(codes: &[Option<i8>], values: &[&str]) -> ArrayRef {
    let values = texts(values.iter().copied());
    Arc::new(DictionaryArray::<Int8Type>::new(
        codes.iter().collect(),
        values,
    ))
}

/// Integers as an array of any type that is laid out as they are.
pub fn counts(data_type: DataType, values: impl IntoIterator<Item: Into<Option<i64>>>) -> ArrayRef {
    let (wide, width) = (ints(values), data_type.primitive_width().unwrap());
    let values = wide.as_primitive::<Int64Type>().values().iter();
    let bytes = values.flat_map(|&value| i256::from(value).to_le_bytes().into_iter().take(width));
    let data = wide.to_data().into_builder().data_type(data_type);
    let data = data.buffers(vec![bytes.collect::<ScalarBuffer<u8>>().into()]);
    make_array(data.align_buffers(true).build().unwrap())
}

pub fn int_column(rows: &RecordBatch, name: &str) -> Vec<Option<i64>> {
    rows[name].as_primitive::<Int64Type>().iter().collect()
}

#[track_caller]
pub fn assert_refused<T>(outcome: Result<T, RowError>, phrase: &str) {
    let message = outcome.err().expect("it should be refused").to_string();
    assert!(message.contains(phrase), "{message}");
}

/// Three rows with a column of each kind of type. The second is all null, but for `id` and `group`.
pub fn every_type() -> RecordBatch {
    use DataType::*;
    use arrow_schema::TimeUnit::*;
    let counted = [
        ("i8", Int8),
        ("i16", Int16),
        ("i32", Int32),
        ("u8", UInt8),
        ("u16", UInt16),
        ("u32", UInt32),
        ("u64", UInt64),
        ("d32", Decimal32(5, 2)),
        ("d64", Decimal64(12, 0)),
        ("d128", Decimal128(20, 3)),
        ("d256", Decimal256(50, 4)),
        ("date", Date32),
        ("span_s", Duration(Second)),
        ("span_ns", Duration(Nanosecond)),
        ("local", Timestamp(Millisecond, None)),
        (
            "berlin",
            Timestamp(Nanosecond, Some("Europe/Berlin".into())),
        ),
    ];
    let counted = counted.map(|(name, own)| (name, counts(own, [Some(-5), None, Some(127)])));
    let long = "a text that is too long to lie in a view, ".repeat(4);
    let words = [Some("é\t\""), None, Some(&*long)];
    let bytes = [Some(&b"\xff\0"[..]), None, Some(b"")];
    let pairs = [Some(b"ab"), None, Some(b"\0\0")].into_iter();
    let others: [(&str, ArrayRef); 15] = [
        ("id", ints([1, 2, 3])),
        ("group", texts(["a", "a", "b"])),
        ("nothing", Arc::new(NullArray::new(3))),
        (
            "flag",
            Arc::new(BooleanArray::from(vec![Some(true), None, Some(false)])),
        ),
        ("f16", counts(Float16, [Some(0x3e00), None, Some(0x8001)])),
        (
            "f32",
            Arc::new(Float32Array::from(vec![Some(0.1), None, Some(f32::NAN)])),
        ),
        ("f64", floats([Some(-0.0), None, Some(f64::INFINITY)])),
        (
            "clock",
            counts(Time64(Microsecond), [Some(0), None, Some(86_399_999_999)]),
        ),
        ("text", texts(words)),
        ("large", Arc::new(LargeStringArray::from_iter(words))),
        ("view", Arc::new(StringViewArray::from_iter(words))),
        ("bytes", Arc::new(BinaryArray::from_iter(bytes))),
        ("byte_view", Arc::new(BinaryViewArray::from_iter(bytes))),
        (
            "pair",
            Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(pairs, 2).unwrap()),
        ),
        (
            "size",
            categories(&[Some(2), None, Some(0)], &["small", "unused", "large"]),
        ),
    ];
    let (fields, arrays): (Vec<_>, _) = (others.into_iter().chain(counted))
        .map(|(name, array)| {
            let field = Field::new(name, array.data_type().clone(), name != "id");
            let field = field.with_metadata(Metadata::default().with("about", name));
            (field.with_dict_is_ordered(true), array)
        })
        .unzip();
    let metadata = Metadata::default().with("pandas", "{\"a\": \"\\n\"}");
    RecordBatch::try_new(
        Arc::new(Schema::new_with_metadata(fields, metadata)),
        arrays,
    )
    .unwrap()
}
