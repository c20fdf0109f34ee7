//! One warning for many lines.

use crate::rows::phrases::counted;

/// Counts the lines that share an oddity, so that one warning can cover them all.
#[derive(Default)]
pub struct Tally {
    count: u64,
    first_line: u64,
}

impl Tally {
    pub fn add(&mut self, line: u64) {
        if self.count == 0 {
            self.first_line = line;
        }
        self.count += 1;
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// For instance "skipped 2 rows without a key (the first on line 7)".
    pub fn warning(&self, verb: &str, noun: &str, rest: &str) -> Option<String> {
        let which = if self.count > 1 { "the first on " } else { "" };
        let (things, line) = (counted(self.count, noun), self.first_line);
        (self.count > 0).then(|| format!("{verb} {things} {rest} ({which}line {line})"))
    }
}
