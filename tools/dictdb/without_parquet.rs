//! Stands for `parquet.rs` in a build without that feature.

use dictdb::rows::{Join, JoinSummary, JoinedRows, Load, PendingLoad, RowTable};

use crate::failure::{Failure, Result};
use crate::open::InputFile;
use crate::output::RowOptions;
use crate::output::progress::Bar;

pub fn load(_: Load, _: InputFile) -> Result<(PendingLoad, Bar)> {
    refuse("the file is")
}

pub fn join(_: Join, _: InputFile, _: &RowTable, _: &RowOptions) -> Result<JoinSummary> {
    refuse("the file is")
}

pub fn write_joined(_: JoinedRows) -> Result<JoinSummary> {
    refuse("the output would be")
}

pub fn write_rows(_: &RowTable, _: impl Iterator) -> Result<()> {
    refuse("the output would be")
}

fn refuse<T>(what: &str) -> Result<T> {
    Err(Failure::usage(format!(
        "{what} in Parquet, which this dictdb was built without; install it again with \
         Cargo's `parquet` feature, or use CSV"
    )))
}
