//! Works out from a whole column how its keys are spelled.
//!
//! Every way of reading the column starts as a candidate, and each key rules out those that cannot
//! read it. If two survive and disagree about some key, the column is ambiguous and is refused.

use std::borrow::Cow;

use super::{number, time};
use crate::rows::error::{InputError, InputResult};
use crate::rows::options::{DateOrder, DecimalMark, ReadOptions};
use crate::rows::phrases::quoted;

/// A near key as it was written, before it is fitted to a key type.
#[derive(Debug, PartialEq)]
pub enum Literal<'a> {
    /// In the form that [`number::canonical`] gives.
    Number(Cow<'a, str>),
    /// Nanoseconds since 1970.
    Time(i128),
}

/// One way of reading a column.
#[derive(Clone, Debug)]
pub enum Spelling {
    Number(DecimalMark),
    Time(DateOrder),
    Pattern(String),
}

/// What kinds of number a column holds.
#[derive(Clone, Copy, Default)]
pub struct Numbers {
    pub has_fraction: bool,
    pub needs_u64: bool,
}

#[derive(Clone)]
pub struct Candidate {
    pub spelling: Spelling,
    pub numbers: Numbers,
}

pub struct Survey {
    candidates: Vec<Candidate>,
    points_may_group: bool,
    /// The first key that the candidates read differently.
    disputed: Option<(u64, String)>,
    /// The latest key that ruled a candidate out.
    decisive: Option<(u64, String)>,
}

impl Spelling {
    pub fn read<'a>(&self, text: &'a str) -> Option<Literal<'a>> {
        match self {
            Self::Number(mark) => number::canonical(text, *mark).map(Literal::Number),
            Self::Time(order) => time::parse(text, *order).map(Literal::Time),
            Self::Pattern(pattern) => time::parse_pattern(text, pattern).map(Literal::Time),
        }
    }

    pub fn is_time(&self) -> bool {
        !matches!(self, Self::Number(_))
    }

    /// The spellings that the flags allow, numbers first. `is_time` is `None` if either will do.
    pub fn allowed(options: &ReadOptions, is_time: Option<bool>) -> Vec<Self> {
        let marks = options
            .decimal
            .map_or(vec![DecimalMark::Point, DecimalMark::Comma], |m| vec![m]);
        let orders = options
            .date_order
            .map_or(vec![DateOrder::Dmy, DateOrder::Mdy], |o| vec![o]);
        let numbers = marks.into_iter().map(Self::Number);
        let times = orders.into_iter().map(Self::Time);
        match (is_time, &options.time_format) {
            (Some(false), _) => numbers.collect(),
            (_, Some(pattern)) => vec![Self::Pattern(pattern.clone())],
            (Some(true), None) => times.collect(),
            (None, None) => numbers.chain(times).collect(),
        }
    }

    fn description(&self) -> String {
        match self {
            Self::Number(DecimalMark::Point) => "a number with a decimal point".into(),
            Self::Number(DecimalMark::Comma) => "a number with a decimal comma".into(),
            Self::Time(DateOrder::Dmy) => "a date with the day first".into(),
            Self::Time(DateOrder::Mdy) => "a date with the month first".into(),
            Self::Pattern(pattern) => format!("a time in the format {pattern}"),
        }
    }
}

impl Survey {
    /// `spellings` must not be empty. Unless `points_may_group`, `1.234` is taken at face value.
    pub fn new(spellings: Vec<Spelling>, points_may_group: bool) -> Self {
        let candidate = |spelling| Candidate {
            spelling,
            numbers: Numbers::default(),
        };
        let candidates = spellings.into_iter().map(candidate).collect();
        Self {
            candidates,
            points_may_group,
            disputed: None,
            decisive: None,
        }
    }

    pub fn observe(&mut self, line: u64, text: &str) -> InputResult<()> {
        let mut values: [Option<Literal>; 4] = Default::default();
        for (value, candidate) in values.iter_mut().zip(&self.candidates) {
            *value = candidate.spelling.read(text);
        }
        let Some(first) = values.iter().flatten().next() else {
            return Err(self.unreadable(text).on_line(line));
        };
        // 20210305 is a number unless times were asked for, and 1.234 is usually just that.
        let is_number = matches!(first, Literal::Number(_));
        let is_plain = is_number && !self.points_may_group && !text.contains(',');
        let (before, mut values_left) = (self.candidates.len(), values.iter());
        let mut is_disputed = false;
        self.candidates
            .retain_mut(|candidate| match values_left.next() {
                Some(Some(Literal::Time(_))) if is_number => false,
                Some(Some(value)) if value == first || !is_plain => {
                    is_disputed |= value != first;
                    candidate.numbers.add(value);
                    true
                }
                _ => false,
            });
        if is_disputed && self.disputed.is_none() {
            self.disputed = Some((line, text.to_owned()));
        }
        if self.candidates.len() < before {
            self.decisive = Some((line, text.to_owned()));
        }
        Ok(())
    }

    /// Whether the keys so far have just one meaning.
    pub fn is_settled(&self) -> bool {
        self.candidates.len() == 1 || self.disputed.is_none()
    }

    /// How to read the keys so far.
    pub fn verdict(&self) -> InputResult<&Candidate> {
        match (&self.candidates[..], &self.disputed) {
            ([a, b, ..], Some((line, text))) => {
                let flags = match a.spelling.is_time() {
                    true => "--date-order dmy or --date-order mdy",
                    false => "--decimal point or --decimal comma",
                };
                let (a, b) = (a.spelling.description(), b.spelling.description());
                let text = quoted(text);
                let cause = format!("{text} is ambiguous: it could be {a} or {b}; pass {flags}");
                Err(InputError::at(*line, cause))
            }
            _ => Ok(&self.candidates[0]),
        }
    }

    /// Says how an ambiguous key was settled, if there was one.
    pub fn warning(&self) -> Option<String> {
        let ((line, text), (proof_line, proof)) =
            (self.disputed.as_ref()?, self.decisive.as_ref()?);
        Some(format!(
            "read {} (line {line}) as {}, because of {} (line {proof_line})",
            quoted(text),
            self.candidates[0].spelling.description(),
            quoted(proof)
        ))
    }

    fn unreadable(&self, text: &str) -> InputError {
        let is_time = |candidate: &Candidate| candidate.spelling.is_time();
        let expected = match &self.candidates[..] {
            [only] => only.spelling.description(),
            all if all.iter().all(is_time) => "a time".into(),
            all if all.iter().any(is_time) => "a number or a time".into(),
            _ => "a number".into(),
        };
        let precedent = self
            .decisive
            .as_ref()
            .map_or(String::new(), |(line, earlier)| {
                format!(", as {} on line {line} is", quoted(earlier))
            });
        let remedy = match self.candidates.iter().any(is_time) {
            true => "--time-format reads other spellings (%s for Unix seconds)",
            false => "--decimal sets the decimal mark",
        };
        InputError::new(format!(
            "{} is not {expected}{precedent}; {remedy}, and --missing skips rows with a given key",
            quoted(text)
        ))
    }
}

impl Numbers {
    fn add(&mut self, value: &Literal) {
        match value {
            Literal::Number(text) if number::is_integer(text) => {
                self.needs_u64 |= text
                    .parse()
                    .is_ok_and(|number: u64| number > i64::MAX as u64);
            }
            Literal::Number(_) => self.has_fraction = true,
            Literal::Time(_) => {}
        }
    }
}
