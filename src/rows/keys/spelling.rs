//! The ways of reading a column of near keys.

use std::borrow::Cow;
use std::fmt;

use super::moment::{Misread, Moment};
use super::pattern::Pattern;
use super::zone::Zone;
use super::{epoch, number, time};
use crate::rows::conventions::Conventions;
use crate::rows::options::{DateOrder, DecimalMark, ReadOptions, TimeUnit};

/// The most spellings that [`Spelling::allowed`] gives.
pub const MAX_SPELLINGS: usize = 5;

/// A near key as it was written, before it is fitted to a key type.
#[derive(Debug, PartialEq)]
pub enum Literal<'a> {
    /// In the form that [`number::canonical`] gives.
    Number(Cow<'a, str>),
    Time(Moment),
}

/// One way of reading a column.
#[derive(Clone, Debug)]
pub enum Spelling {
    Number(DecimalMark),
    Time(DateOrder),
    Pattern(Box<Pattern>),
    Count(TimeUnit, DecimalMark),
}

impl Spelling {
    /// The spellings that the options and the table allow, numbers first. There is at least one.
    /// `is_time` is `None` if either kind of key will do. The error is a whole message.
    pub fn allowed(
        options: &ReadOptions,
        table: &Conventions,
        is_time: Option<bool>,
    ) -> Result<Vec<Self>, String> {
        let marks = options
            .decimal
            .map_or(vec![DecimalMark::Point, DecimalMark::Comma], |mark| {
                vec![mark]
            });
        let orders = options
            .date_order
            .map_or(vec![DateOrder::Dmy, DateOrder::Mdy], |order| vec![order]);
        let stated =
            |format: &Option<String>, unit: Option<TimeUnit>| -> Result<Vec<Self>, String> {
                let pattern = format.as_deref().map(Pattern::new).transpose()?;
                let counts = unit
                    .iter()
                    .flat_map(|&unit| marks.iter().map(move |&mark| Self::Count(unit, mark)));
                Ok(pattern
                    .map(Box::new)
                    .map(Self::Pattern)
                    .into_iter()
                    .chain(counts)
                    .collect())
            };
        let mut spellings = stated(&options.time_format, options.time_unit)?;
        if let Some(Self::Pattern(pattern)) = spellings.first_mut() {
            pattern.takes_utc = true;
        }
        let numbers = marks.iter().copied().map(Self::Number);
        if is_time == Some(false) {
            return match options.time_unit.is_none() && options.time_zone.is_none() {
                true => Ok(numbers.collect()),
                false => {
                    Err("the keys are numbers, so --time-unit and --time-zone do not apply".into())
                }
            };
        }
        if spellings.is_empty() {
            if options.date_order.is_none() {
                spellings = stated(&table.time_format, table.time_unit)?;
            }
            if is_time.is_none() && spellings.is_empty() && options.time_zone.is_none() {
                spellings.extend(numbers);
            }
            spellings.extend(orders.into_iter().map(Self::Time));
        }
        debug_assert!(spellings.len() <= MAX_SPELLINGS);
        Ok(spellings)
    }

    #[inline]
    pub fn read<'a>(&self, text: &'a str, zone: &Zone) -> Result<Literal<'a>, Misread> {
        let number = |mark| number::canonical(text, mark).ok_or(Misread::OtherSpelling);
        match self {
            Self::Number(mark) => number(*mark).map(Literal::Number),
            Self::Time(order) => time::parse(text, *order, zone).map(Literal::Time),
            Self::Pattern(pattern) => match pattern.read(text, zone) {
                Err(Misread::OtherSpelling) if pattern.takes_utc && text.ends_with('Z') => {
                    time::iso_8601(text, zone).unwrap_or(Err(Misread::OtherSpelling))
                }
                reading => reading,
            }
            .map(Literal::Time),
            Self::Count(unit, mark) => {
                epoch::parse(&number(*mark)?, *unit, zone).map(Literal::Time)
            }
        }
    }

    pub fn is_time(&self) -> bool {
        !matches!(self, Self::Number(_))
    }

    /// Whether only a flag, now or in an earlier load, leads to it.
    pub fn is_stated(&self) -> bool {
        matches!(self, Self::Pattern(_) | Self::Count(..))
    }

    pub fn is_count(&self) -> bool {
        match self {
            Self::Pattern(pattern) => pattern.written.contains("%s"),
            other => matches!(other, Self::Count(..)),
        }
    }

    pub fn mark(&self) -> Option<DecimalMark> {
        match self {
            Self::Number(mark) | Self::Count(_, mark) => Some(*mark),
            Self::Time(_) | Self::Pattern(_) => None,
        }
    }

    pub fn order(&self) -> Option<DateOrder> {
        match self {
            Self::Time(order) => Some(*order),
            _ => None,
        }
    }
}

impl fmt::Display for Spelling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mark = match self.mark() {
            Some(DecimalMark::Comma) => "comma",
            _ => "point",
        };
        match self {
            Self::Number(_) => write!(f, "a number with a decimal {mark}"),
            Self::Time(DateOrder::Dmy) => f.write_str("a date with the day first"),
            Self::Time(DateOrder::Mdy) => f.write_str("a date with the month first"),
            Self::Pattern(pattern) => write!(f, "a time in the format {}", pattern.written),
            Self::Count(unit, _) => {
                let counted = match unit {
                    TimeUnit::Seconds => "Unix seconds",
                    TimeUnit::Milliseconds => "Unix milliseconds",
                    TimeUnit::Microseconds => "Unix microseconds",
                    TimeUnit::Nanoseconds => "Unix nanoseconds",
                    TimeUnit::Excel => "a spreadsheet's days",
                };
                write!(f, "a count of {counted} with a decimal {mark}")
            }
        }
    }
}

impl Literal<'_> {
    pub fn into_owned(self) -> Literal<'static> {
        match self {
            Self::Number(text) => Literal::Number(text.into_owned().into()),
            Self::Time(moment) => Literal::Time(moment),
        }
    }

    /// Whether two readings are the same key, however each came by it.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Time(a), Self::Time(b)) => a.nanos == b.nanos,
            _ => self == other,
        }
    }
}
