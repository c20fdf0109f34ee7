//! The rule for rows without a key, and the survey of a column of near keys.

use super::options::InputOptions;
use super::problem::{Problem, Result, Tally, quoted};
use super::survey::{Candidate, Spelling, Survey, Value};
use super::{Entry, Reader};

/// Follows a column of near keys as its rows are read.
pub struct NearColumn {
    name: String,
    pub survey: Survey,
}

impl NearColumn {
    /// `is_time` is `None` if the keys may be numbers or times.
    pub fn new(reader: &dyn Reader, options: &InputOptions, is_time: Option<bool>) -> Self {
        let spellings = Spelling::allowed(&options.spelling, is_time);
        Self {
            name: quoted(reader.key_name()),
            survey: Survey::new(spellings, reader.points_may_group()),
        }
    }

    pub fn observe(&mut self, entry: &Entry) -> Result<()> {
        let observed = self
            .survey
            .observe(entry.line, &String::from_utf8_lossy(&entry.key));
        observed.map_err(|problem| problem.in_column(&self.name))
    }

    /// How to read the keys so far.
    pub fn verdict(&self) -> Result<&Candidate> {
        self.survey
            .verdict()
            .map_err(|problem| problem.in_column(&self.name))
    }

    /// Passes the value of an observed key to `convert`, whose error completes "KEY ...".
    pub fn convert<T>(
        &self,
        entry: &Entry,
        convert: impl FnOnce(&Value) -> std::result::Result<T, String>,
    ) -> Result<T> {
        let text = String::from_utf8_lossy(&entry.key);
        let value = self
            .verdict()?
            .spelling
            .read(&text)
            .ok_or_else(|| "cannot be read".to_owned());
        value.and_then(|value| convert(&value)).map_err(|fault| {
            Problem::at(entry.line, format!("{} {fault}", quoted(&text))).in_column(&self.name)
        })
    }
}

/// Counts rows without a key, or under `--strict` refuses the first.
#[derive(Default)]
pub struct MissingKeys(Tally);

impl MissingKeys {
    pub fn add(
        &mut self,
        entry: &Entry,
        reader: &dyn Reader,
        options: &InputOptions,
    ) -> Result<()> {
        if options.strict {
            let problem = Problem::at(entry.line, "the key is missing, which --strict forbids");
            return Err(problem.in_column(quoted(reader.key_name())));
        }
        self.0.add(entry.line);
        Ok(())
    }

    pub fn warning(&self, verb: &str) -> Option<String> {
        self.0.warning(verb, "row", "with a missing key")
    }
}
