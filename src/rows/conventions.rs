//! What a table remembers of how its near keys were written.

use super::json::{self, Member};
use super::options::{DateOrder, DecimalMark, ReadOptions, TimeUnit};

const MARKS: [(DecimalMark, &str); 2] =
    [(DecimalMark::Point, "point"), (DecimalMark::Comma, "comma")];
const ORDERS: [(DateOrder, &str); 2] = [(DateOrder::Dmy, "dmy"), (DateOrder::Mdy, "mdy")];
const NUMBERS: [(OtherNumbers, &str); 2] = [
    (OtherNumbers::Commas, "comma"),
    (OtherNumbers::Unclear, "unclear"),
];
const TIME_UNITS: [(TimeUnit, &str); 5] = [
    (TimeUnit::Seconds, "s"),
    (TimeUnit::Milliseconds, "ms"),
    (TimeUnit::Microseconds, "us"),
    (TimeUnit::Nanoseconds, "ns"),
    (TimeUnit::Excel, "excel"),
];

/// What a table's files showed of the numbers outside their keys, unless `1.234` was just that.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OtherNumbers {
    Commas,
    /// They were between semicolons and showed no mark, or the files differed.
    Unclear,
}

/// Whatever settled the meaning of a table's keys. It serves later files that leave that open.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Conventions {
    pub decimal: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    pub time_format: Option<String>,
    pub time_unit: Option<TimeUnit>,
    pub time_zone: Option<String>,
    /// The currency sign or unit beside each number.
    pub unit: Option<String>,
    pub numbers: Option<OtherNumbers>,
    /// A flag or a key has shown that points group thousands.
    pub is_grouped: bool,
    /// The keys are times of day.
    pub is_clock: bool,
    /// Times were rounded down to the microsecond.
    pub is_rounded: bool,
    /// Not every load followed these.
    pub is_mixed: bool,
    /// No key or flag has chosen the table's key type, so the next load may.
    pub is_untyped: bool,
}

impl Conventions {
    /// Takes in what a later load went by. What is settled stays, and so keeps its meaning.
    pub fn add(&mut self, mut later: Self, has_rows: bool) {
        fn add<T: PartialEq>(own: &mut Option<T>, later: Option<T>) -> bool {
            later.is_some_and(|later| match own {
                Some(own) => *own != later,
                None => own.replace(later).is_some(),
            })
        }
        let needs_flag = |conventions: &Self| {
            let Self {
                time_format,
                time_unit,
                time_zone,
                decimal,
                ..
            } = conventions;
            let has_commas = *decimal == Some(DecimalMark::Comma);
            [
                time_format.is_some(),
                time_unit.is_some(),
                time_zone.is_some(),
                has_commas,
            ]
        };
        let before = needs_flag(self);
        // The rows that are there were read in UTC, and arguments must still find them.
        let has_late_zone =
            has_rows && self.time_zone.is_none() && later.time_zone.take().is_some();
        let units_differ = self
            .time_unit
            .zip(later.time_unit)
            .is_some_and(|(own, new)| own != new);
        let conflicts = [
            add(&mut self.decimal, later.decimal),
            add(&mut self.date_order, later.date_order),
            add(&mut self.time_format, later.time_format),
            add(&mut self.time_unit, later.time_unit),
            add(&mut self.time_zone, later.time_zone),
            add(&mut self.unit, later.unit),
        ];
        self.numbers = match has_rows && self.numbers != later.numbers {
            true => Some(OtherNumbers::Unclear),
            false => later.numbers,
        };
        self.time_unit.take_if(|_| units_differ);
        self.is_mixed |= later.is_mixed || has_late_zone || conflicts.contains(&true);
        self.is_mixed |= has_rows && before != needs_flag(self);
        self.is_grouped |= later.is_grouped;
        self.is_clock = later.is_clock || (self.is_clock && (has_rows || !self.is_untyped));
        self.is_rounded |= later.is_rounded;
        self.is_untyped = later.is_untyped;
    }

    /// What the options state.
    pub fn stated_by(options: &ReadOptions) -> Self {
        Self {
            decimal: options.decimal,
            date_order: options.date_order,
            time_format: options.time_format.clone(),
            time_unit: options.time_unit,
            time_zone: options.time_zone.clone(),
            ..Self::default()
        }
    }

    /// The options that say the same, as far as one load can have them together.
    pub fn options(&self) -> ReadOptions {
        let has_pattern = self.time_format.is_some();
        let has_dates = !has_pattern && self.time_unit.is_none();
        ReadOptions {
            decimal: self.decimal.filter(|_| !has_pattern),
            date_order: self.date_order.filter(|_| has_dates),
            time_format: self.time_format.clone(),
            time_unit: self.time_unit.filter(|_| !has_pattern),
            time_zone: self.time_zone.clone(),
            round_keys: self.is_rounded,
            ..ReadOptions::default()
        }
    }

    /// Those options as flags.
    pub fn flags(&self) -> String {
        let stated = Self::stated_by(&self.options());
        let flags = stated
            .named()
            .map(|(name, value)| format!("--{name} {}", shell_word(value)));
        let rounding = self.is_rounded.then(|| "--round-keys".to_owned());
        flags.chain(rounding).collect::<Vec<_>>().join(" ")
    }

    /// As members of a JSON object, of which there may be none.
    pub fn to_members(&self) -> impl Iterator<Item = String> {
        let texts = self
            .named()
            .map(|(name, value)| format!("\"{name}\":{}", json::string(value)));
        let switches = [
            ("grouped", self.is_grouped),
            ("clock", self.is_clock),
            ("rounded", self.is_rounded),
            ("mixed", self.is_mixed),
            ("untyped", self.is_untyped),
        ];
        let set = switches.into_iter().filter(|(_, is_set)| *is_set);
        texts.chain(set.map(|(name, _)| format!("\"{name}\":true")))
    }

    /// `None` if a member has a value that it cannot have. Unknown members are ignored.
    pub fn from_members(members: &[Member]) -> Option<Self> {
        let mut own = Self::default();
        for Member { name, value } in members {
            let text = json::text(value).into_owned();
            match &**name {
                "decimal" => own.decimal = Some(choice(&MARKS, &text)?),
                "date-order" => own.date_order = Some(choice(&ORDERS, &text)?),
                "time-format" => own.time_format = Some(text),
                "time-unit" => own.time_unit = Some(choice(&TIME_UNITS, &text)?),
                "time-zone" => own.time_zone = Some(text),
                "unit" => own.unit = Some(text),
                "numbers" => own.numbers = Some(choice(&NUMBERS, &text)?),
                "grouped" => own.is_grouped = text.parse().ok()?,
                "clock" => own.is_clock = text.parse().ok()?,
                "rounded" => own.is_rounded = text.parse().ok()?,
                "mixed" => own.is_mixed = text.parse().ok()?,
                "untyped" => own.is_untyped = text.parse().ok()?,
                _ => {}
            }
        }
        Some(own)
    }

    fn named(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let all = [
            ("decimal", word(&MARKS, self.decimal)),
            ("date-order", word(&ORDERS, self.date_order)),
            ("time-format", self.time_format.as_deref()),
            ("time-unit", word(&TIME_UNITS, self.time_unit)),
            ("time-zone", self.time_zone.as_deref()),
            ("unit", self.unit.as_deref()),
            ("numbers", word(&NUMBERS, self.numbers)),
        ];
        all.into_iter()
            .filter_map(|(name, value)| Some((name, value?)))
    }
}

fn choice<T: Copy>(choices: &[(T, &str)], word: &str) -> Option<T> {
    choices
        .iter()
        .find(|(_, name)| *name == word)
        .map(|&(choice, _)| choice)
}

fn word<T: Copy + PartialEq>(
    choices: &[(T, &'static str)],
    wanted: Option<T>,
) -> Option<&'static str> {
    choices
        .iter()
        .find(|(choice, _)| Some(*choice) == wanted)
        .map(|&(_, name)| name)
}

/// `text` as one word for a shell.
fn shell_word(text: &str) -> String {
    match text
        .chars()
        .all(|c| c.is_alphanumeric() || "%+,-./:_".contains(c))
    {
        true => text.to_owned(),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
