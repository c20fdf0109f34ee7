//! What is wrong with an input, and where.

use std::{fmt, io};

/// The result of reading input.
pub type Result<T> = std::result::Result<T, Problem>;

/// A reason to refuse an input. Boxed, because every row passes through a `Result`.
#[derive(Debug)]
pub struct Problem(Box<Details>);

#[derive(Debug, Default)]
struct Details {
    file: Option<String>,
    line: Option<u64>,
    column: Option<String>,
    cause: String,
    is_io: bool,
}

impl Problem {
    pub fn new(cause: impl Into<String>) -> Self {
        Self(Box::new(Details {
            cause: cause.into(),
            ..Details::default()
        }))
    }

    pub fn at(line: u64, cause: impl Into<String>) -> Self {
        Self::new(cause).on_line(line)
    }

    /// Names the line, unless the problem already knows a better one.
    pub fn on_line(mut self, line: u64) -> Self {
        self.0.line.get_or_insert(line);
        self
    }

    pub fn in_column(mut self, column: impl ToString) -> Self {
        self.0.column = Some(column.to_string());
        self
    }

    pub fn with_advice(mut self, advice: &str) -> Self {
        self.0.cause.extend(["; ", advice]);
        self
    }

    pub fn in_file(mut self, file: &str) -> Self {
        self.0.file = Some(file.to_owned());
        self
    }

    /// Whether the device failed, as opposed to the content being wrong.
    pub fn is_io(&self) -> bool {
        self.0.is_io
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        // Only the decompressor makes errors that did not come from the system.
        if error.raw_os_error().is_none() {
            return Self::new(format!("the gzip data is damaged or cut short: {error}"));
        }
        let mut problem = Self::new(error.to_string());
        problem.0.is_io = true;
        problem
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details {
            file,
            line,
            column,
            cause,
            ..
        } = &*self.0;
        let parts = [
            file.clone(),
            line.map(|line| format!("line {line}")),
            column.as_ref().map(|column| format!("column {column}")),
        ];
        let place: Vec<String> = parts.into_iter().flatten().collect();
        if !place.is_empty() {
            write!(f, "{}: ", place.join(", "))?;
        }
        f.write_str(cause)
    }
}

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

    /// For instance "skipped 2 rows without a key (the first on line 7)".
    pub fn warning(&self, verb: &str, noun: &str, rest: &str) -> Option<String> {
        let which = if self.count > 1 { "the first on " } else { "" };
        let (things, line) = (counted(self.count, noun), self.first_line);
        (self.count > 0).then(|| format!("{verb} {things} {rest} ({which}line {line})"))
    }
}

/// "1 row", "2 rows".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Text from the input as a message shows it: in quotes, and cut if it is long.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((cut, _)) => format!("\"{}...\"", &text[..cut]),
        None => format!("\"{text}\""),
    }
}
