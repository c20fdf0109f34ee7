//! The rule for rows without a key, and the survey of a column of near keys.

use std::borrow::Cow;

use super::reader::{InputRow, RowReader};
use super::tally::Tally;
use crate::KeyType;
use crate::rows::error::{InputError, InputResult};
use crate::rows::keys::fit::Fitted;
use crate::rows::keys::spelling::Literal;
use crate::rows::keys::survey::Survey;
use crate::rows::options::ReadOptions;
use crate::rows::phrases::quoted;

/// Follows a column of near keys as its rows are read, and names the place of what it refuses.
pub struct NearColumn {
    name: String,
    pub survey: Survey,
    rounded: Tally,
    /// The first key that was rounded, if it is a number.
    rounded_number: Option<f64>,
}

impl NearColumn {
    pub fn new(reader: &dyn RowReader, survey: Survey) -> Self {
        Self {
            name: quoted(reader.key_name()),
            survey,
            rounded: Tally::default(),
            rounded_number: None,
        }
    }

    pub fn observe(&mut self, row: &InputRow) -> InputResult<()> {
        let observed = self.survey.observe(row.line, &key_text(row));
        observed.map_err(|error| error.in_column(&self.name))
    }

    pub fn settle(&mut self) -> InputResult<()> {
        self.survey
            .settle()
            .map_err(|error| error.in_column(&self.name))
    }

    /// Passes an observed key to `fit`, whose error completes "KEY ...".
    pub fn convert<T>(
        &mut self,
        row: &InputRow,
        fit: impl FnOnce(&Literal) -> Result<Fitted<T>, String>,
    ) -> InputResult<T> {
        let text = key_text(row);
        let refuse = |fault: &str| {
            InputError::at(row.line, format!("{} {fault}", quoted(&text))).in_column(&self.name)
        };
        let literal = self
            .survey
            .read(&text)
            .map_err(|misread| refuse(misread.cause()))?;
        let fitted = fit(&literal).map_err(|fault| refuse(&fault))?;
        if fitted.is_rounded {
            self.rounded.add(row.line);
            if let (None, Literal::Number(number)) = (self.rounded_number, &literal) {
                self.rounded_number = number.parse().ok();
            }
        }
        Ok(fitted.key)
    }

    pub fn has_rounded(&self) -> bool {
        !self.rounded.is_empty()
    }

    /// How the keys were read, and unless the options asked for it, that some were rounded.
    pub fn warnings(&self, options: &ReadOptions, kind: KeyType) -> Vec<String> {
        let rounding = match self.rounded_number {
            _ if options.round_keys => None,
            Some(example) => self.rounded.warning("rounded", "key", "to the nearest float").map(|said| {
                let keeper = match example.abs() {
                    1e8..1e11 => "a table loaded with --time-unit s keeps Unix times whole",
                    1e11..1e14 => "a table loaded with --time-unit ms keeps Unix times whole",
                    1e14..1e17 => "a table loaded with --time-unit us keeps Unix times whole",
                    _ => "an exact table, from --key, keeps them apart",
                };
                format!(
                    "{said}, so keys that differ only after about 15 digits become equal, and lose \
                     their order; {keeper}, and --round-keys accepts this"
                )
            }),
            None if kind == KeyType::Time => self.rounded.warning("rounded", "time", "down to the microsecond"),
            None => self.rounded.warning("rounded", "time", "down to the nanosecond"),
        };
        self.survey.warnings().chain(rounding).collect()
    }
}

/// Only a dump's keys can fail to be text.
fn key_text(row: &InputRow) -> Cow<'_, str> {
    str::from_utf8(&row.key).map_or_else(|_| String::from_utf8_lossy(&row.key), Cow::Borrowed)
}

/// Counts rows without a key or a series, or under `--strict` refuses the first.
#[derive(Default)]
pub struct MissingKeys {
    rows: Tally,
    has_series: bool,
}

impl MissingKeys {
    pub fn add(
        &mut self,
        row: &InputRow,
        reader: &dyn RowReader,
        options: &ReadOptions,
    ) -> InputResult<()> {
        self.count(row.line, "key", reader.key_name(), options)
    }

    /// For a row that has nothing in this series column.
    pub fn add_series(
        &mut self,
        line: u64,
        column: &str,
        options: &ReadOptions,
    ) -> InputResult<()> {
        self.has_series = true;
        self.count(line, "series", column, options)
    }

    pub fn warning(&self, verb: &str) -> Option<String> {
        let rest = match self.has_series {
            true => "with a missing key or series",
            false => "with a missing key",
        };
        self.rows.warning(verb, "row", rest)
    }

    fn count(
        &mut self,
        line: u64,
        part: &str,
        column: &str,
        options: &ReadOptions,
    ) -> InputResult<()> {
        if options.strict {
            let cause = format!("the {part} is missing, which --strict forbids");
            return Err(InputError::at(line, cause).in_column(quoted(column)));
        }
        self.rows.add(line);
        Ok(())
    }
}
