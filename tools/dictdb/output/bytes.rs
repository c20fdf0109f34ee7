//! How keys and values that may be binary are spelled, in arguments and in output alike.

use std::borrow::Cow;
use std::ffi::OsStr;

use dictdb::TableKind;
use dictdb::rows::{ByteFormat, RowTable};

use crate::failure::Result;

#[derive(Clone, Copy, clap::Args)]
#[group(multiple = false)]
pub struct ByteArgs {
    /// Exact keys, and the values of a table without columns, are in hexadecimal
    #[arg(long)]
    hex: bool,
    /// Like --hex, in base64
    #[arg(long)]
    base64: bool,
}

impl ByteArgs {
    pub fn format(self) -> ByteFormat {
        match self {
            Self { hex: true, .. } => ByteFormat::Hex,
            Self { base64: true, .. } => ByteFormat::Base64,
            _ => ByteFormat::Plain,
        }
    }

    pub fn decode(self, argument: &OsStr) -> Result<Cow<'_, [u8]>> {
        Ok(self.format().decode(argument.as_encoded_bytes())?)
    }

    /// An argument as a key of `table`. A near key is always text.
    pub fn key<'a>(self, argument: &'a OsStr, table: &RowTable) -> Result<Cow<'a, [u8]>> {
        match table.kind() {
            TableKind::Exact => self.decode(argument),
            _ => Ok(argument.as_encoded_bytes().into()),
        }
    }
}
