//! Keys that are given by themselves, with no column around them to say how they are spelled.

use std::ops::RangeInclusive;

use super::decimal::Decimal;
use super::fit;
use super::moment::Misread;
use super::number;
use super::rank::Rank;
use super::spelling::Literal;
use super::survey::{MarkHint, Survey};
use super::unit;
use crate::KeyType;
use crate::rows::conventions::Conventions;
use crate::rows::error::{RowError, RowResult};
use crate::rows::options::{DecimalMark, ReadOptions};
use crate::rows::phrases::quoted;

/// Reads arguments for one table, in any spelling that its files may use.
#[derive(Clone)]
pub struct KeyParser {
    pub kind: KeyType,
    pub conventions: Conventions,
    /// Takes the place of the table's own zone.
    pub query_zone: Option<String>,
}

impl KeyParser {
    pub fn new(kind: KeyType, conventions: Conventions) -> Self {
        Self {
            kind,
            conventions,
            query_zone: None,
        }
    }

    /// For a table that remembers nothing.
    pub fn plain(kind: KeyType) -> Self {
        Self::new(kind, Conventions::default())
    }

    /// An argument as a place among the keys.
    pub fn place(&self, text: &str) -> RowResult<Decimal> {
        let literal = self.literal(text, MarkHint::Typed)?;
        Ok(fit::place(&literal, self.kind, self.conventions.is_rounded).key)
    }

    /// The keys from one argument to another, inclusive. Either end may be open.
    pub fn between(&self, from: Option<&str>, to: Option<&str>) -> RowResult<RangeInclusive<Rank>> {
        let end = |text: Option<&str>| text.map(|text| self.place(text)).transpose();
        let low = end(from)?.unwrap_or(Decimal::NegativeInfinity);
        let high = end(to)?.unwrap_or(Decimal::Infinity);
        Ok(self.kind.between(&low, &high))
    }

    /// The keys equal to an argument: one, or none if it cannot be a key.
    pub fn at(&self, text: &str) -> RowResult<RangeInclusive<Rank>> {
        self.between(Some(text), Some(text))
    }

    /// The key of a new row. Its text is stored, so a load must read it as a query does.
    pub fn key(&self, text: &str) -> RowResult<Rank> {
        let refuse = |fault: &str| RowError::Argument(format!("{} {fault}", quoted(text)));
        let literal = self.literal(text, MarkHint::Typed)?;
        if !self
            .literal(text, MarkHint::Nothing)
            .is_ok_and(|loaded| loaded.is_same(&literal))
        {
            return Err(refuse(
                "is ambiguous among keys with decimal commas; write it with a comma, or with no point",
            ));
        }
        let as_loaded = self.read(text, MarkHint::Typed, &self.conventions);
        if as_loaded.is_ok_and(|loaded| !loaded.is_same(&literal)) {
            return Err(refuse(
                "is another time in the table's format than it usually is",
            ));
        }
        let fitted = fit::key(&literal, self.kind, self.conventions.is_rounded);
        fitted
            .map(|fitted| fitted.key)
            .map_err(|fault| refuse(&fault))
    }

    /// Whether a key has a decimal point, though the table's keys all have commas.
    pub fn mixes_marks(&self, text: &str) -> bool {
        let bare = unit::split(text).map_or(text.into(), |(bare, _)| bare);
        let reads = |mark| number::canonical(&bare, mark).is_some();
        self.conventions.decimal == Some(DecimalMark::Comma)
            && !self.conventions.is_mixed
            && reads(DecimalMark::Point)
            && !reads(DecimalMark::Comma)
    }

    /// A distance in the keys' unit.
    pub fn amount(&self, text: &str) -> Option<Decimal> {
        let Conventions { decimal, unit, .. } = self.conventions.clone();
        let conventions = Conventions {
            decimal,
            unit,
            ..Conventions::default()
        };
        Self::new(KeyType::Int, conventions).place(text).ok()
    }

    fn literal<'a>(&self, text: &'a str, hint: MarkHint) -> RowResult<Literal<'a>> {
        // A pattern is for what the usual spellings cannot read.
        let usual = Conventions {
            time_format: None,
            ..self.conventions.clone()
        };
        self.read(text, hint, &usual)
            .or_else(|error| match self.conventions.time_format {
                Some(_) => self.read(text, hint, &self.conventions).map_err(|_| error),
                None => Err(error),
            })
    }

    fn read<'a>(
        &self,
        text: &'a str,
        hint: MarkHint,
        table: &Conventions,
    ) -> RowResult<Literal<'a>> {
        let refuse = |fault: &str| RowError::Argument(format!("{} {fault}", quoted(text)));
        let (noun, example) = match self.kind.is_time() {
            true if table.is_clock => ("a time of day", "13:00:45"),
            true => ("a time", "2021-03-05T13:00:45Z"),
            false => ("a number", "1234.5"),
        };
        let advise = |fault: &str| refuse(&format!("is {fault}; write it like {example}"));
        let explain = |misread| match misread {
            Misread::OtherSpelling => advise(&format!("not {noun}")),
            Misread::RepeatedHour | Misread::SkippedHour => advise("not one moment in its zone"),
            _ => advise(&format!("not {noun} that has one meaning")),
        };
        let options = ReadOptions {
            time_zone: self.query_zone.clone(),
            ..ReadOptions::default()
        };
        let survey = Survey::new(&options, table, Some(self.kind), hint)?;
        let mut survey = survey.among_stored_keys();
        if survey.observe(0, text).is_err() {
            return Err(explain(survey.misread(text)));
        }
        survey.settle().map_err(|_| advise("ambiguous"))?;
        if survey.conventions().unit.is_some() && table.unit.is_none() {
            return Err(explain(Misread::OtherSpelling));
        }
        survey.read(text).map_err(explain)
    }
}
