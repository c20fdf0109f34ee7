//! The rule for rows without a key, and the survey of a column of near keys.

use super::reader::{InputRow, RowReader};
use super::tally::Tally;
use crate::rows::error::{InputError, InputResult};
use crate::rows::keys::survey::{Candidate, Literal, Spelling, Survey};
use crate::rows::options::ReadOptions;
use crate::rows::phrases::quoted;

/// Follows a column of near keys as its rows are read.
pub struct NearColumn {
    name: String,
    pub survey: Survey,
}

impl NearColumn {
    /// `is_time` is `None` if the keys may be numbers or times.
    pub fn new(reader: &dyn RowReader, options: &ReadOptions, is_time: Option<bool>) -> Self {
        let spellings = Spelling::allowed(options, is_time);
        Self {
            name: quoted(reader.key_name()),
            survey: Survey::new(spellings, reader.points_may_group()),
        }
    }

    pub fn observe(&mut self, row: &InputRow) -> InputResult<()> {
        let observed = self
            .survey
            .observe(row.line, &String::from_utf8_lossy(&row.key));
        observed.map_err(|error| error.in_column(&self.name))
    }

    /// How to read the keys so far.
    pub fn verdict(&self) -> InputResult<&Candidate> {
        self.survey
            .verdict()
            .map_err(|error| error.in_column(&self.name))
    }

    /// Passes the value of an observed key to `convert`, whose error completes "KEY ...".
    pub fn convert<T>(
        &self,
        row: &InputRow,
        convert: impl FnOnce(&Literal) -> Result<T, String>,
    ) -> InputResult<T> {
        let text = String::from_utf8_lossy(&row.key);
        let value = self
            .verdict()?
            .spelling
            .read(&text)
            .ok_or_else(|| "cannot be read".to_owned());
        value.and_then(|value| convert(&value)).map_err(|fault| {
            InputError::at(row.line, format!("{} {fault}", quoted(&text))).in_column(&self.name)
        })
    }
}

/// Counts rows without a key, or under `--strict` refuses the first.
#[derive(Default)]
pub struct MissingKeys(Tally);

impl MissingKeys {
    pub fn add(
        &mut self,
        row: &InputRow,
        reader: &dyn RowReader,
        options: &ReadOptions,
    ) -> InputResult<()> {
        if options.strict {
            let error = InputError::at(row.line, "the key is missing, which --strict forbids");
            return Err(error.in_column(quoted(reader.key_name())));
        }
        self.0.add(row.line);
        Ok(())
    }

    pub fn warning(&self, verb: &str) -> Option<String> {
        self.0.warning(verb, "row", "with a missing key")
    }
}
