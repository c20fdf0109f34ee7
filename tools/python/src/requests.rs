//! The arguments of loads and joins, which come as dictionaries, in the terms of `dictdb::rows`.

use std::convert::identity;
use std::time::Duration;

use dictdb::Direction;
use dictdb::rows::{
    AsOf, ByteFormat, Comments, DateOrder, DecimalMark, Gap, InputFormat, Join, Load, ReadOptions,
    Search, Separator, TimeUnit,
};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::{ArgumentError, Result, raise};
use crate::keys;

/// The arguments of `Database.load`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct LoadRequest<'py> {
    key: Option<String>,
    near: Option<String>,
    by: Vec<String>,
    key_type: Option<String>,
    value: Option<String>,
    replace: bool,
    options: Bound<'py, PyDict>,
}

/// The arguments of `Table.asof`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct AsOfRequest {
    on: String,
    by: Vec<String>,
    direction: String,
    tolerance: Option<Tolerance>,
    allow_exact_matches: bool,
    suffixes: (String, String),
}

#[derive(FromPyObject)]
enum Tolerance {
    Int(u64),
    Float(f64),
    /// Seconds and nanoseconds.
    Time(u64, u32),
}

/// The arguments of `Table.join`. Distances are in text.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct JoinRequest {
    on: String,
    by: Vec<String>,
    within: Option<String>,
    at_least: Option<String>,
    nearest: Option<usize>,
    ties: bool,
    direction: String,
    allow_exact_matches: bool,
    /// The left column, the table's, and the distance.
    also: Vec<(String, String, String)>,
    one_to_one: bool,
    keep_unmatched: bool,
}

/// Reads a request, and names an argument of the wrong type as the caller knows it.
pub fn read<'py, T>(request: &Bound<'py, PyAny>) -> PyResult<T>
where
    T: for<'a> FromPyObject<'a, 'py, Error = PyErr>,
{
    request.extract().map_err(|error: PyErr| {
        let (py, message) = (request.py(), error.to_string());
        match (message.rsplit_once('.'), error.cause(py)) {
            (Some((_, name)), Some(cause)) => {
                PyTypeError::new_err(format!("argument '{name}': {}", cause.value(py)))
            }
            _ => error,
        }
    })
}

impl LoadRequest<'_> {
    /// The columns that it names.
    pub fn columns(&self) -> Vec<String> {
        let single = [&self.key, &self.near, &self.value].into_iter().flatten();
        single.chain(&self.by).cloned().collect()
    }

    pub fn load(self) -> Result<Load> {
        let mut load = match (self.key, self.near) {
            (Some(_), Some(_)) => raise!(ArgumentError, "give key= or near=, not both"),
            (None, Some(column)) => Load::near(column),
            _ if self.key_type.is_some() || !self.by.is_empty() => {
                raise!(ArgumentError, "by= and key_type= need near=")
            }
            (Some(column), None) => Load::exact(column),
            (None, None) => Load::pairs(),
        };
        if let Some(name) = self.key_type {
            load = load.key_type(keys::key_type(&name)?);
        }
        if let Some(column) = self.value {
            load = load.value(column, ByteFormat::Plain);
        }
        let load = load.by(self.by).replace(self.replace);
        Ok(load.options(read_options(&self.options)?))
    }
}

impl AsOfRequest {
    /// The left columns that it names.
    pub fn columns(&self) -> Vec<String> {
        [&self.on].into_iter().chain(&self.by).cloned().collect()
    }

    pub fn asof(self) -> Result<AsOf> {
        let directions = [
            ("backward", Direction::Backward),
            ("forward", Direction::Forward),
            ("nearest", Direction::Nearest),
        ];
        let asof = (AsOf::new().on(self.on).by(self.by))
            .direction(choose("direction", &self.direction, &directions)?)
            .allow_exact_matches(self.allow_exact_matches)
            .suffixes(self.suffixes.0, self.suffixes.1);
        Ok(match self.tolerance {
            Some(Tolerance::Int(gap)) => asof.tolerance(Gap::Int(gap)),
            Some(Tolerance::Float(gap)) => asof.tolerance(Gap::Float(gap)),
            Some(Tolerance::Time(seconds, nanos)) => {
                asof.tolerance(Gap::Time(Duration::new(seconds, nanos)))
            }
            None => asof,
        })
    }
}

impl JoinRequest {
    /// The left columns that it names.
    pub fn columns(&self) -> Vec<String> {
        let also = self.also.iter().map(|(left, ..)| left);
        [&self.on]
            .into_iter()
            .chain(&self.by)
            .chain(also)
            .cloned()
            .collect()
    }

    pub fn join(self) -> Result<Join> {
        let mut search = match (self.within, self.nearest) {
            (Some(within), Some(count)) => Search::within(within).keep_nearest(count),
            (Some(within), None) => Search::within(within),
            (None, Some(count)) => Search::nearest(count),
            (None, None) => raise!(ArgumentError, "a join needs within=, nearest= or both"),
        };
        if let Some(floor) = self.at_least {
            search = search.at_least(floor);
        }
        let sides = [
            ("both", identity as fn(Search) -> Search),
            ("backward", Search::backward),
            ("forward", Search::forward),
        ];
        let search = choose("direction", &self.direction, &sides)?(search);
        let search = search.ties(self.ties).no_exact(!self.allow_exact_matches);
        let mut join = Join::on(self.on, search).by(self.by);
        for (left, stored, within) in self.also {
            join = join.also(left, stored, within);
        }
        Ok((join.one_to_one(self.one_to_one)).keep_unmatched(self.keep_unmatched))
    }
}

fn read_options(given: &Bound<'_, PyDict>) -> Result<ReadOptions> {
    let mut options = ReadOptions::default();
    for (name, value) in given.iter().filter(|(_, value)| !value.is_none()) {
        let name: &str = name.extract()?;
        let word = || value.extract::<&str>();
        match name {
            "format" => {
                use InputFormat::{Cdb, Csv, Jsonl, Mdb, Tsv};
                let formats = [
                    ("csv", Csv),
                    ("tsv", Tsv),
                    ("jsonl", Jsonl),
                    ("mdb", Mdb),
                    ("cdb", Cdb),
                ];
                options.format = Some(choose(name, word()?, &formats)?);
            }
            "separator" => options.separator = Some(separator(word()?)?),
            "comments" => {
                use Comments::{Always, Auto, Never};
                let rules = [("auto", Auto), ("always", Always), ("never", Never)];
                options.comments = choose(name, word()?, &rules)?;
            }
            "decimal" => {
                let marks = [("point", DecimalMark::Point), ("comma", DecimalMark::Comma)];
                options.decimal = Some(choose(name, word()?, &marks)?);
            }
            "date_order" => {
                let orders = [("dmy", DateOrder::Dmy), ("mdy", DateOrder::Mdy)];
                options.date_order = Some(choose(name, word()?, &orders)?);
            }
            "time_unit" => {
                let units = [
                    ("s", TimeUnit::Seconds),
                    ("ms", TimeUnit::Milliseconds),
                    ("us", TimeUnit::Microseconds),
                    ("ns", TimeUnit::Nanoseconds),
                    ("excel", TimeUnit::Excel),
                ];
                options.time_unit = Some(choose(name, word()?, &units)?);
            }
            "encoding" => options.encoding = value.extract()?,
            "skip" => options.skip = value.extract()?,
            "skip_footer" => options.skip_footer = value.extract()?,
            "no_header" => options.no_header = value.extract()?,
            "no_quotes" => options.no_quotes = value.extract()?,
            "keep_spaces" => options.keep_spaces = value.extract()?,
            "strict" => options.strict = value.extract()?,
            "missing" => options.missing = value.extract()?,
            "time_format" => options.time_format = value.extract()?,
            "time_zone" => options.time_zone = value.extract()?,
            "round_keys" => options.round_keys = value.extract()?,
            _ => raise!(
                PyTypeError,
                "load() got an unexpected keyword argument '{name}'"
            ),
        }
    }
    Ok(options)
}

fn separator(text: &str) -> Result<Separator> {
    match text.as_bytes() {
        b"whitespace" => Ok(Separator::Whitespace),
        b"tab" => Ok(Separator::Byte(b'\t')),
        [byte] => Ok(Separator::Byte(*byte)),
        _ => raise!(
            ArgumentError,
            "separator must be one ASCII character, 'tab' or 'whitespace', not '{text}'"
        ),
    }
}

fn choose<T: Copy>(option: &str, word: &str, choices: &[(&str, T)]) -> Result<T> {
    if let Some(&(_, choice)) = choices.iter().find(|(name, _)| *name == word) {
        return Ok(choice);
    }
    let names: Vec<_> = choices.iter().map(|(it, _)| format!("'{it}'")).collect();
    let names = names.join(", ");
    raise!(
        ArgumentError,
        "{option} must be one of {names}, not '{word}'"
    )
}
