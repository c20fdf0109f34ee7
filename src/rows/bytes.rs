//! How keys and values that may be binary are spelled in text.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::error::InputError;
use super::phrases::quoted;

/// How exact keys, and the values of a table without columns, are spelled in text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ByteFormat {
    /// As they are.
    #[default]
    Plain,
    /// In hexadecimal.
    Hex,
    /// In base64, with padding.
    Base64,
}

impl ByteFormat {
    /// The spelling of `bytes`.
    pub fn encode(self, bytes: &[u8]) -> Cow<'_, [u8]> {
        match self {
            Self::Plain => bytes.into(),
            Self::Hex => hex::encode(bytes).into_bytes().into(),
            Self::Base64 => STANDARD.encode(bytes).into_bytes().into(),
        }
    }

    /// The bytes that `text` spells.
    ///
    /// # Errors
    ///
    /// If it is not in this format.
    pub fn decode(self, text: &[u8]) -> Result<Cow<'_, [u8]>, InputError> {
        let (name, decoded) = match self {
            Self::Plain => return Ok(Cow::Borrowed(text)),
            Self::Hex => ("hexadecimal", hex::decode(text).ok()),
            Self::Base64 => ("base64", STANDARD.decode(text).ok()),
        };
        let refuse = || format!("{} is not {name}", quoted(&String::from_utf8_lossy(text)));
        decoded
            .map(Cow::Owned)
            .ok_or_else(|| InputError::new(refuse()))
    }
}
