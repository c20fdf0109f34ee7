//! A key that a message may cite.

use std::fmt;

use crate::rows::phrases::quoted;

/// A key as it was written, and where.
#[derive(Clone)]
pub struct Example {
    pub line: u64,
    pub text: String,
}

impl Example {
    pub fn new(line: u64, text: &str) -> Self {
        Self {
            line,
            text: text.to_owned(),
        }
    }
}

impl fmt::Display for Example {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (line {})", quoted(&self.text), self.line)
    }
}
