//! Parquet files as streams of record batches, with one row group at most in memory.

mod dictionaries;
mod reader;
mod writer;

pub use self::reader::ParquetReader;
pub use self::writer::ParquetWriter;
