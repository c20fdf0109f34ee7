//! Parquet files, written and read by the library.

use std::io::Write;
use std::sync::Arc;

use arrow_array::{DictionaryArray, Int8Array, RecordBatch, RecordBatchReader};
use arrow_schema::DataType::*;
use arrow_schema::TimeUnit::*;
use arrow_select::concat::concat_batches;
use dictdb::rows::{ParquetReader, ParquetWriter, is_parquet};
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowWriter, add_encoded_arrow_schema_to_metadata};
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use crate::frames::*;

pub fn write(rows: &RecordBatch) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut writer = ParquetWriter::new(&mut bytes, rows.schema()).unwrap();
    writer.write(rows).unwrap();
    writer.finish().unwrap();
    bytes
}

pub fn read(bytes: &[u8]) -> Result<RecordBatch, Box<dyn std::error::Error>> {
    let mut file = tempfile::tempfile()?;
    file.write_all(bytes)?;
    let reader = ParquetReader::open(file)?;
    let schema = reader.schema();
    Ok(concat_batches(
        &schema,
        &reader.collect::<Result<Vec<_>, _>>()?,
    )?)
}

/// A file of the `written` rows, with the types of the `original` ones noted beside them.
fn as_pyarrow_writes(original: &RecordBatch, written: &RecordBatch) -> Vec<u8> {
    let mut properties = WriterProperties::default();
    add_encoded_arrow_schema_to_metadata(original.schema_ref(), &mut properties);
    let options = ArrowWriterOptions::new()
        .with_properties(properties)
        .with_skip_arrow_metadata(true);
    let mut writer =
        ArrowWriter::try_new_with_options(Vec::new(), written.schema(), options).unwrap();
    writer.write(written).unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn every_type_comes_back_from_a_file() {
    for rows in [every_type(), every_type().slice(0, 0)] {
        let bytes = write(&rows);
        assert!(is_parquet(&bytes));
        assert_eq!(read(&bytes).unwrap(), rows);
    }
    assert!(!is_parquet(b"PAR1,PAR2\n"));
}

#[test]
fn what_parquet_lacks_is_written_so_that_no_reader_is_misled() {
    let times = |unit, count| {
        frame([
            ("at", counts(Timestamp(unit, None), [count])),
            ("clock", counts(Time32(unit), [count])),
        ])
    };
    assert_eq!(
        read(&write(&times(Second, 2))).unwrap(),
        times(Millisecond, 2000)
    );
    let flags = every_type()["flag"].clone();
    let coded = Arc::new(DictionaryArray::new(
        Int8Array::from(vec![0, 1, 2]),
        flags.clone(),
    ));
    let (coded, plain) = (frame([("flag", coded)]), frame([("flag", flags)]));
    assert_eq!(read(&write(&coded)).unwrap(), plain);
    assert_eq!(read(&as_pyarrow_writes(&coded, &plain)).unwrap(), plain);
    let tokyo = |unit, zone: &str| frame([("at", counts(Timestamp(unit, Some(zone.into())), [0]))]);
    let file = as_pyarrow_writes(&tokyo(Second, "Asia/Tokyo"), &tokyo(Millisecond, "UTC"));
    assert_eq!(read(&file).unwrap(), tokyo(Millisecond, "Asia/Tokyo"));

    let back = read(&write(&every_type())).unwrap();
    assert_eq!(
        back.schema()
            .field_with_name("size")
            .unwrap()
            .dict_is_ordered(),
        Some(false)
    );
}

#[test]
fn every_compression_is_read_and_damage_is_an_error_at_worst() {
    let words = ["a", "bb", "ccc"];
    let codes: Vec<_> = (0..90).map(|n| (n % 7 > 0).then_some(n % 3)).collect();
    let rows = frame([("k", ints(0..90)), ("c", categories(&codes, &words))]);
    let compressions = [
        Compression::UNCOMPRESSED,
        Compression::SNAPPY,
        Compression::GZIP(Default::default()),
        Compression::BROTLI(Default::default()),
        Compression::LZ4_RAW,
        Compression::ZSTD(Default::default()),
    ];
    let files = compressions.map(|compression| {
        let properties = WriterProperties::builder()
            .set_compression(compression)
            .set_max_row_group_row_count(Some(50));
        let mut writer = ArrowWriter::try_new(
            Vec::new(),
            Arc::clone(rows.schema_ref()),
            Some(properties.build()),
        )
        .unwrap();
        writer.write(&rows).unwrap();
        writer.into_inner().unwrap()
    });
    files
        .iter()
        .for_each(|file| assert_eq!(read(file).unwrap(), rows));

    let (file, mut refused) = (&files[0], 0);
    for at in 0..file.len() {
        assert!(read(&file[..at]).is_err());
        let mut damaged = file.clone();
        damaged[at] ^= 1 << (at % 8);
        // Without checksums, a changed value cannot be told from a true one. A lost row can.
        match read(&damaged) {
            Ok(back) => assert_eq!(back.num_rows(), 90, "byte {at}"),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 100);
}
