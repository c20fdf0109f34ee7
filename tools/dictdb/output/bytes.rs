//! How keys and values that may be binary are spelled, in arguments and in output alike.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::input::problem::{Problem, Result, quoted};
use crate::row::Cell;

#[derive(Clone, Copy, clap::Args)]
#[group(multiple = false)]
pub struct ByteFormat {
    /// Exact keys, and the values of a table without columns, are in hexadecimal
    #[arg(long)]
    hex: bool,
    /// Like --hex, in base64
    #[arg(long)]
    base64: bool,
}

impl ByteFormat {
    pub fn encode(self, bytes: &[u8]) -> Cell<'_> {
        match self {
            Self { hex: true, .. } => Cell::Text(hex::encode(bytes).into()),
            Self { base64: true, .. } => Cell::Text(STANDARD.encode(bytes).into()),
            _ => str::from_utf8(bytes).map_or(Cell::Binary(bytes), |text| Cell::Text(text.into())),
        }
    }

    pub fn decode(self, text: &[u8]) -> Result<Cow<'_, [u8]>> {
        let (name, decoded) = match self {
            Self { hex: true, .. } => ("hexadecimal", hex::decode(text).ok()),
            Self { base64: true, .. } => ("base64", STANDARD.decode(text).ok()),
            _ => return Ok(Cow::Borrowed(text)),
        };
        let refuse = || format!("{} is not {name}", quoted(&String::from_utf8_lossy(text)));
        decoded
            .map(Cow::Owned)
            .ok_or_else(|| Problem::new(refuse()))
    }

    pub fn is_plain(self) -> bool {
        !self.hex && !self.base64
    }
}
