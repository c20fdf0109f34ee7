//! The types that a column can have, and their names in a table's metadata.

use std::fmt;

use crate::KeyType;

/// The type of a column's values. Each is one of Arrow's, and is stored as Arrow lays it out.
#[derive(Clone, Debug, PartialEq)]
pub enum ValueType {
    /// There are only nulls.
    Null,
    Bool,
    /// With its width in bytes, like the next two.
    Int(usize),
    Uint(usize),
    Float(usize),
    Decimal {
        width: usize,
        precision: u8,
        scale: i8,
    },
    /// Days since 1970.
    Date32,
    /// Milliseconds since 1970.
    Date64,
    /// A time of day.
    Clock(Tick),
    Duration(Tick),
    /// An instant with the zone to show it in, or without one a reading of a local clock.
    Timestamp(Tick, Option<String>),
    Text(StringLayout),
    Binary(StringLayout),
    FixedBinary(usize),
}

/// What a time counts. Its number is that in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(i64)]
pub enum Tick {
    Day = 86_400_000_000_000,
    Second = 1_000_000_000,
    Milli = 1_000_000,
    Micro = 1_000,
    Nano = 1,
}

/// Which of Arrow's arrays holds text or bytes. It makes no difference to a stored row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StringLayout {
    Small,
    Large,
    View,
}

/// Types whose values can be compared, and converted where nothing is lost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Null,
    Bool,
    Number,
    Decimal,
    Instant,
    /// Dates, and timestamps without a zone.
    Local,
    Clock,
    Duration,
    Text,
    Binary,
}

const TICKS: [(Tick, &str); 4] = [
    (Tick::Second, "s"),
    (Tick::Milli, "ms"),
    (Tick::Micro, "us"),
    (Tick::Nano, "ns"),
];
const LAYOUTS: [StringLayout; 3] = [StringLayout::Small, StringLayout::Large, StringLayout::View];

impl ValueType {
    /// The bytes in each value, unless that varies.
    #[inline]
    pub fn width(&self) -> Option<usize> {
        Some(match *self {
            Self::Text(_) | Self::Binary(_) => return None,
            Self::Null => 0,
            Self::Bool => 1,
            Self::Int(width) | Self::Uint(width) | Self::Float(width) => width,
            Self::Decimal { width, .. } | Self::FixedBinary(width) => width,
            Self::Date32 | Self::Clock(Tick::Second | Tick::Milli) => 4,
            Self::Date64 | Self::Clock(_) | Self::Duration(_) | Self::Timestamp(..) => 8,
        })
    }

    #[inline]
    pub fn tick(&self) -> Option<Tick> {
        match *self {
            Self::Date32 => Some(Tick::Day),
            Self::Date64 => Some(Tick::Milli),
            Self::Clock(tick) | Self::Duration(tick) | Self::Timestamp(tick, _) => Some(tick),
            _ => None,
        }
    }

    #[inline]
    pub fn family(&self) -> Family {
        match self {
            Self::Null => Family::Null,
            Self::Bool => Family::Bool,
            Self::Int(_) | Self::Uint(_) | Self::Float(_) => Family::Number,
            Self::Decimal { .. } => Family::Decimal,
            Self::Timestamp(_, Some(_)) => Family::Instant,
            Self::Timestamp(_, None) | Self::Date32 | Self::Date64 => Family::Local,
            Self::Clock(_) => Family::Clock,
            Self::Duration(_) => Family::Duration,
            Self::Text(_) => Family::Text,
            Self::Binary(_) | Self::FixedBinary(_) => Family::Binary,
        }
    }

    /// The keys that such values make in a near table, if they can.
    pub fn key_type(&self) -> Option<KeyType> {
        match self {
            Self::Uint(8) => Some(KeyType::Uint),
            Self::Int(_) | Self::Uint(_) => Some(KeyType::Int),
            Self::Float(_) => Some(KeyType::Float),
            _ if self.tick()? == Tick::Nano => Some(KeyType::TimeNanos),
            _ => Some(KeyType::Time),
        }
    }

    /// Gives a decimal as many whole digits as `other` has, as far as its stored cells allow.
    /// pandas takes a precision from the values at hand, so each frame has another.
    pub fn make_room_for(&mut self, other: &Self) {
        if let Self::Decimal {
            width,
            precision,
            scale,
        } = self
            && let &Self::Decimal {
                precision: digits,
                scale: places,
                ..
            } = other
        {
            let most = match width {
                4 => 9,
                8 => 18,
                16 => 38,
                _ => 76,
            };
            let wanted = i16::from(digits) - i16::from(places) + i16::from(*scale);
            *precision = (*precision).max(wanted.clamp(0, most) as u8);
        }
    }

    /// The inverse of `to_string`.
    pub fn parse(name: &str) -> Option<Self> {
        let Some((head, details)) = name.split_once('[') else {
            let numbers = [1, 2, 4, 8].map(|width| [Self::Int(width), Self::Uint(width)]);
            let strings = LAYOUTS.map(|layout| [Self::Text(layout), Self::Binary(layout)]);
            return [Self::Null, Self::Bool, Self::Date32, Self::Date64]
                .into_iter()
                .chain([2, 4, 8].map(Self::Float))
                .chain(numbers.into_iter().chain(strings).flatten())
                .find(|plain| plain.to_string() == name);
        };
        let details = details.strip_suffix(']')?;
        let (first, second) = match details.split_once(',') {
            Some((first, second)) => (first, Some(second)),
            None => (details, None),
        };
        let tick = || Some(TICKS.iter().find(|(_, name)| *name == first)?.0);
        Some(match (head, second) {
            ("time", None) => Self::Clock(tick()?),
            ("duration", None) => Self::Duration(tick()?),
            ("timestamp", zone) => Self::Timestamp(tick()?, zone.map(str::to_owned)),
            ("binary", None) => Self::FixedBinary(first.parse::<i32>().ok()?.try_into().ok()?),
            (_, Some(scale)) => Self::Decimal {
                width: [4, 8, 16, 32]
                    .into_iter()
                    .find(|width| head == format!("decimal{}", 8 * width))?,
                precision: first.parse().ok()?,
                scale: scale.parse().ok()?,
            },
            _ => return None,
        })
    }
}

impl fmt::Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = TICKS.iter().find(|(tick, _)| Some(*tick) == self.tick());
        let tick = named.map_or("", |(_, name)| name);
        let mut laid_out = |name, layout: &StringLayout| match layout {
            StringLayout::Small => write!(f, "{name}"),
            StringLayout::Large => write!(f, "large_{name}"),
            StringLayout::View => write!(f, "{name}_view"),
        };
        match self {
            Self::Text(layout) => laid_out("string", layout),
            Self::Binary(layout) => laid_out("binary", layout),
            Self::FixedBinary(width) => write!(f, "binary[{width}]"),
            Self::Null => write!(f, "null"),
            Self::Bool => write!(f, "bool"),
            Self::Int(width) => write!(f, "int{}", 8 * width),
            Self::Uint(width) => write!(f, "uint{}", 8 * width),
            Self::Float(width) => write!(f, "float{}", 8 * width),
            Self::Decimal {
                width,
                precision,
                scale,
            } => write!(f, "decimal{}[{precision},{scale}]", 8 * width),
            Self::Date32 => write!(f, "date32"),
            Self::Date64 => write!(f, "date64"),
            Self::Clock(_) => write!(f, "time[{tick}]"),
            Self::Duration(_) => write!(f, "duration[{tick}]"),
            Self::Timestamp(_, None) => write!(f, "timestamp[{tick}]"),
            Self::Timestamp(_, Some(zone)) => write!(f, "timestamp[{tick},{zone}]"),
        }
    }
}
