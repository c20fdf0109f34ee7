//! Keys that are given by themselves, with no column around them to say how they are spelled.

use std::ops::RangeInclusive;

use super::decimal::Decimal;
use super::fit;
use super::moment::{Misread, Precision};
use super::number;
use super::rank::Rank;
use super::spelling::Literal;
use super::survey::{MarkHint, Survey};
use super::unit;
use crate::KeyType;
use crate::rows::conventions::Conventions;
use crate::rows::error::{InputResult, RowError, RowResult};
use crate::rows::options::{DecimalMark, ReadOptions};
use crate::rows::phrases::quoted;

/// Reads arguments for one table, in any spelling that its files may use.
#[derive(Clone)]
pub struct KeyParser {
    pub kind: KeyType,
    pub conventions: Conventions,
    /// Takes the place of the table's own zone.
    pub query_zone: Option<String>,
    /// The keys came from floats of 32 bits or fewer, which are shown with fewer digits.
    pub is_narrow: bool,
}

impl KeyParser {
    pub fn new(kind: KeyType, conventions: Conventions) -> Self {
        Self {
            kind,
            conventions,
            query_zone: None,
            is_narrow: false,
        }
    }

    /// For a table that remembers nothing.
    pub fn plain(kind: KeyType) -> Self {
        Self::new(kind, Conventions::default())
    }

    /// Whether arguments may be times, as they may until the table has a key type.
    pub fn may_be_times(&self) -> bool {
        self.kind.is_time() || self.conventions.is_untyped
    }

    /// A survey of keys that are to be compared with the table's.
    pub fn survey(&self, options: &ReadOptions, hint: MarkHint) -> InputResult<Survey> {
        self.survey_under(&self.conventions, options, hint)
    }

    /// The parser that a table with no key type yet has once `text` is its first key.
    pub fn starting_with(&self, text: &str) -> RowResult<Self> {
        let mut typed = self.clone();
        let literal = self.literal(text, MarkHint::Typed)?;
        typed.conventions.is_clock =
            matches!(literal, Literal::Time(moment) if moment.precision == Precision::Clock);
        typed.kind = match literal {
            Literal::Number(_) => KeyType::Float,
            Literal::Time(moment) if moment.nanos % 1000 == 0 => KeyType::Time,
            Literal::Time(_) => KeyType::TimeNanos,
        };
        Ok(typed)
    }

    /// An argument as a place among the keys.
    pub fn place(&self, text: &str) -> RowResult<Decimal> {
        let literal = self.literal(text, MarkHint::Typed)?;
        let place = fit::place(&literal, self.kind, self.conventions.is_rounded).key;
        let shown = self.is_narrow.then(|| single_shown_as(&place)).flatten();
        Ok(shown.unwrap_or(place))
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

    /// The key of a new row. It must not be one that the table's files would mean another by.
    pub fn key(&self, text: &str) -> RowResult<Rank> {
        let refuse = |fault: &str| RowError::Argument(format!("{} {fault}", quoted(text)));
        let literal = self.literal(text, MarkHint::Typed)?;
        if self.conventions.is_grouped
            && !self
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
        self.conventions.decimal == Some(DecimalMark::Comma)
            && !self.conventions.is_mixed
            && bare.contains('.')
            && number::canonical(&bare, DecimalMark::Point).is_some()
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

    fn survey_under(
        &self,
        table: &Conventions,
        options: &ReadOptions,
        hint: MarkHint,
    ) -> InputResult<Survey> {
        // A pattern has said that the keys are times, though there are none yet.
        let is_open = table.is_untyped && self.conventions.time_format.is_none();
        let survey = Survey::new(options, table, (!is_open).then_some(self.kind), hint)?;
        Ok(match table.is_untyped {
            true => survey,
            false => survey.among_stored_keys(),
        })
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
            _ if table.is_untyped => ("a number or a time", "1234.5 or 2021-03-05T13:00:45Z"),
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
        let mut survey = self.survey_under(table, &options, hint)?;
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

/// The exact value of the 32-bit float that prints as `number`, if one does.
fn single_shown_as(number: &Decimal) -> Option<Decimal> {
    let single = number.to_float() as f32;
    let shown = Decimal::from_float(single.to_string().parse().ok()?);
    (shown == *number).then(|| Decimal::from_float(single.into()))
}
