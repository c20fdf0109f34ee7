//! Works out from a whole column how its keys are spelled.
//!
//! Every way of reading the column starts as a candidate, and each key rules out those that cannot
//! read it. If two survive and disagree about some key, the table's conventions may choose between
//! them. If not, the column is ambiguous and is refused.

mod example;
mod likeness;
mod messages;

use std::borrow::Cow;

use self::example::Example;
use self::likeness::Likeness;
pub use self::likeness::is_address;
use super::decimal::FLOAT_DIGITS;
use super::moment::{Misread, Precision};
use super::spelling::{Literal, MAX_SPELLINGS, Spelling};
use super::zone::Zone;
use super::{number, unit};
use crate::KeyType;
use crate::rows::conventions::Conventions;
use crate::rows::error::{InputError, InputResult};
use crate::rows::options::{DecimalMark, ReadOptions};

/// What the text around the keys says of its decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MarkHint {
    Nothing,
    /// The file's other numbers have decimal points.
    Points,
    /// They have decimal commas.
    Commas,
    /// They show neither, but the file is separated by semicolons.
    Semicolons,
    /// They show neither, but the file is separated by commas, as few with decimal commas are.
    CommaSeparated,
    /// The key is an argument, in which a point is a point.
    Typed,
}

/// A spelling that has read every key so far, and what it made of them.
struct Candidate {
    spelling: Spelling,
    /// One bit, its own.
    id: u8,
    /// The bits of the candidates that read some key differently.
    rivals: u8,
    has_fraction: bool,
    /// Some integer is too large for floats to keep apart from its neighbours.
    needs_integers: bool,
    needs_u64: bool,
    needs_nanos: bool,
}

/// Follows one column.
pub struct Survey {
    candidates: Vec<Candidate>,
    hint: MarkHint,
    /// What the options state.
    stated: Conventions,
    table: Conventions,
    zone: Zone,
    likeness: Likeness,
    /// The first key that the candidates read differently.
    disputed: Option<Example>,
    /// The latest key that ruled a candidate out.
    decisive: Option<Example>,
    /// The first key that was taken at face value, though the table has decimal commas.
    overruled: Option<Example>,
    /// The first time that names no zone.
    local: Option<Example>,
    has_comma: bool,
    has_point: bool,
    is_settled_by_table: bool,
}

impl Survey {
    /// `kind` is `None` if the column is to decide it.
    pub fn new(
        options: &ReadOptions,
        table: &Conventions,
        kind: Option<KeyType>,
        hint: MarkHint,
    ) -> InputResult<Self> {
        let spellings = Spelling::allowed(options, table, kind.map(KeyType::is_time));
        let candidate = |(number, spelling)| Candidate {
            spelling,
            id: 1u8 << number,
            rivals: 0,
            has_fraction: false,
            needs_integers: false,
            needs_u64: false,
            needs_nanos: false,
        };
        let zone = options.time_zone.as_ref().or(table.time_zone.as_ref());
        // Nothing in a table of `1,5` says that its files put points between thousands.
        let has_bare_commas = table.decimal == Some(DecimalMark::Comma) && !table.is_grouped;
        let hint = if hint == MarkHint::CommaSeparated && has_bare_commas {
            MarkHint::Points
        } else {
            hint
        };
        let mut likeness = Likeness::new(table);
        likeness.groups_thousands = options.decimal.or(table.decimal) == Some(DecimalMark::Comma);
        likeness.is_among_commas = hint == MarkHint::Commas;
        Ok(Self {
            candidates: spellings
                .map_err(InputError::new)?
                .into_iter()
                .enumerate()
                .map(candidate)
                .collect(),
            hint,
            stated: Conventions::stated_by(options),
            table: table.clone(),
            zone: Zone::named(zone.map(String::as_str)).map_err(InputError::new)?,
            likeness,
            disputed: None,
            decisive: None,
            overruled: None,
            local: None,
            has_comma: false,
            has_point: false,
            is_settled_by_table: false,
        })
    }

    /// Has times of day refused among the table's dates, and dates among its times of day.
    pub fn among_stored_keys(mut self) -> Self {
        self.likeness.is_clock = Some(self.table.is_clock);
        self
    }

    pub fn observe(&mut self, line: u64, written: &str) -> InputResult<()> {
        let (text, unit) = self.without_unit(written);
        let mut readings = [const { Err(Misread::OtherSpelling) }; MAX_SPELLINGS];
        let readings = &mut readings[..self.candidates.len()];
        for (reading, candidate) in readings.iter_mut().zip(&self.candidates) {
            let is_ruled_out = unit.is_some() && candidate.spelling.is_time();
            if !is_ruled_out {
                *reading = candidate.spelling.read(&text, &self.zone);
            }
        }
        let Some(first) = readings.iter().position(Result::is_ok) else {
            return Err(self.unreadable(written).on_line(line));
        };
        self.likeness.observe_unit(line, written, unit)?;
        if let Ok(Literal::Time(moment)) = readings[first] {
            self.likeness.observe_time(line, written, moment)?;
            if moment.precision == Precision::Local && self.local.is_none() {
                self.local = Some(Example::new(line, written));
            }
        } else if self.candidates[first].spelling.mark() == Some(DecimalMark::Comma)
            && !self.likeness.groups_thousands
            && text.contains(['.', ','])
        {
            self.likeness.observe_grouped(line, &text);
        }
        self.has_comma |= text.contains(',');
        self.has_point = self.has_point || text.contains('.');
        for (reading, candidate) in readings.iter().zip(&mut self.candidates) {
            candidate.add(reading);
        }
        if readings.len() > 1 {
            self.narrow(line, written, readings, first);
        }
        Ok(())
    }

    /// Whether the keys so far have just one meaning, with no help from the table.
    pub fn is_settled(&self) -> bool {
        !self.is_disputed() && self.likeness.doubt().is_none()
    }

    /// Decides what the keys so far mean. Later ones are held to that.
    pub fn settle(&mut self) -> InputResult<()> {
        if let Some(address) = self.likeness.doubt() {
            return Err(messages::address(&address.text).on_line(address.line));
        }
        let mark = match (self.table.decimal, self.hint) {
            (Some(DecimalMark::Point), MarkHint::Commas)
            | (Some(DecimalMark::Comma), MarkHint::Points) => None,
            (mark, _) => mark,
        };
        // A table that has had keys of both kinds says nothing.
        let is_uniform = !self.table.is_mixed;
        let (mark, order) = (
            mark.filter(|_| is_uniform),
            self.table.date_order.filter(|_| is_uniform),
        );
        // 20210102 is too likely a date to be taken for a count.
        if !self
            .candidates
            .iter()
            .any(|candidate| candidate.spelling.is_count())
            || (self.hint == MarkHint::Typed && self.table.time_unit.is_none())
        {
            self.prefer(Spelling::is_stated);
        }
        self.prefer(|spelling| mark.is_some() && spelling.mark() == mark);
        self.prefer(|spelling| order.is_some() && spelling.order() == order);
        match &self.disputed {
            Some(key) if self.is_disputed() => Err(self.ambiguous(key)),
            _ => Ok(()),
        }
    }

    /// The meaning of a key that was observed, once the column is settled.
    pub fn read<'a>(&self, written: &'a str) -> Result<Literal<'a>, Misread> {
        debug_assert!(self.is_settled());
        let spelling = &self.candidates[0].spelling;
        match self.without_unit(written).0 {
            Cow::Borrowed(text) => spelling.read(text, &self.zone),
            Cow::Owned(text) => spelling.read(&text, &self.zone).map(Literal::into_owned),
        }
    }

    /// The plainest type that holds a settled column. A table that began with no keys was given
    /// out as float, and later files may count on that, so it stays float if it can.
    pub fn key_type(&self, may_round: bool) -> KeyType {
        match &self.candidates[0] {
            column if column.needs_nanos && !may_round => KeyType::TimeNanos,
            column if column.spelling.is_time() => KeyType::Time,
            column if column.has_fraction => KeyType::Float,
            column if column.needs_u64 => KeyType::Uint,
            column if self.table.is_untyped && !column.needs_integers => KeyType::Float,
            _ => KeyType::Int,
        }
    }

    /// What settled the column, for its table to remember.
    pub fn conventions(&self) -> Conventions {
        let mut settled = self.stated.clone();
        settled
            .time_format
            .take_if(|_| !self.candidates[0].spelling.is_time());
        settled.unit = self.likeness.unit.clone();
        settled.is_clock = self.likeness.is_clock == Some(true);
        if let [Candidate { spelling, .. }] = &self.candidates[..] {
            // `1.5` is no evidence: it is how a number is written where nothing is said.
            let is_plain = spelling.mark() == Some(DecimalMark::Point)
                && !self.has_comma
                && self.disputed.is_none()
                && self.table.decimal.is_none();
            settled.decimal = settled.decimal.or(spelling.mark().filter(|_| !is_plain));
            settled.date_order = spelling.order().or(settled.date_order);
        }
        settled.is_grouped = settled.decimal == Some(DecimalMark::Comma)
            && (self.has_point || self.stated.decimal.is_some());
        let has_stated = self.table.time_format.is_some() || self.table.time_unit.is_some();
        settled.is_mixed =
            has_stated && self.likeness.has_keys() && !self.candidates[0].spelling.is_stated();
        settled
    }

    /// The number without its unit, and the unit. Only the first key can bring one in.
    #[inline]
    fn without_unit<'a>(&self, written: &'a str) -> (Cow<'a, str>, Option<&'a str>) {
        let may_have_unit = match self.likeness.has_keys() {
            true => self.likeness.unit.is_some(),
            false => !self.candidates[0].spelling.is_time(),
        };
        match may_have_unit.then(|| unit::split(written)).flatten() {
            Some((number, unit)) => (number, Some(unit)),
            None => (written.into(), None),
        }
    }

    /// Drops the candidates that cannot read a key, and notes those that disagree about it.
    fn narrow(
        &mut self,
        line: u64,
        written: &str,
        readings: &[Result<Literal, Misread>],
        first: usize,
    ) {
        // 20210305 is a number unless times were asked for, and 1.234 is usually just that.
        let is_number = matches!(readings[first], Ok(Literal::Number(_)));
        let mark = self.candidates[first].spelling.mark();
        let is_plain =
            mark == Some(DecimalMark::Point) && !written.contains(',') && !self.points_may_group();
        let mut survivors = 0;
        for (index, reading) in readings.iter().enumerate() {
            let spelling = &self.candidates[index].spelling;
            if *reading == Err(Misread::OtherSpelling) || (is_number && spelling.is_time()) {
                continue;
            }
            if is_plain && spelling.mark().is_some() && !agree(reading, &readings[first]) {
                if self.table.decimal == Some(DecimalMark::Comma) {
                    self.overruled = Some(Example::new(line, written));
                }
                continue;
            }
            for (earlier, other) in readings[..index].iter().enumerate() {
                let rival = self.candidates[earlier].id;
                if survivors & rival != 0 && !agree(reading, other) {
                    self.candidates[index].rivals |= rival;
                    self.disputed
                        .get_or_insert_with(|| Example::new(line, written));
                }
            }
            survivors |= self.candidates[index].id;
        }
        if (survivors.count_ones() as usize) < self.candidates.len() {
            self.candidates
                .retain(|candidate| survivors & candidate.id != 0);
            self.decisive = Some(Example::new(line, written));
        }
    }

    /// Whether there is reason to think that `1.234` may be over a thousand.
    fn points_may_group(&self) -> bool {
        match self.hint {
            MarkHint::Commas | MarkHint::Semicolons => true,
            MarkHint::Points | MarkHint::Typed => false,
            MarkHint::Nothing | MarkHint::CommaSeparated => {
                self.table.decimal == Some(DecimalMark::Comma)
                    || self
                        .likeness
                        .unit
                        .as_deref()
                        .is_some_and(unit::suggests_decimal_comma)
            }
        }
    }

    fn is_disputed(&self) -> bool {
        let alive = self
            .candidates
            .iter()
            .fold(0, |ids, candidate| ids | candidate.id);
        self.candidates
            .iter()
            .any(|candidate| candidate.rivals & alive != 0)
    }

    /// In a dispute, keeps the candidates that the table favours, if it favours any.
    fn prefer(&mut self, is_favoured: impl Fn(&Spelling) -> bool) {
        let is_kept = |candidate: &Candidate| is_favoured(&candidate.spelling);
        if self.is_disputed() && self.candidates.iter().any(is_kept) {
            self.is_settled_by_table |= !self.candidates.iter().all(is_kept);
            self.candidates.retain(is_kept);
        }
    }
}

/// A time that never happened must not decide the order of day and month, so it is a reading too.
fn agree(a: &Result<Literal, Misread>, b: &Result<Literal, Misread>) -> bool {
    match (a, b) {
        (Ok(a), Ok(b)) => a.is_same(b),
        _ => a == b,
    }
}

impl Candidate {
    #[inline]
    fn add(&mut self, reading: &Result<Literal, Misread>) {
        match reading {
            Ok(Literal::Number(_)) if self.has_fraction => {}
            Ok(Literal::Number(text)) if number::is_integer(text) => {
                if text.len() > FLOAT_DIGITS
                    && let Ok(number) = text.parse::<i128>()
                {
                    self.needs_integers |= number.unsigned_abs() > 1 << f64::MANTISSA_DIGITS;
                    self.needs_u64 |= number > i64::MAX.into() && number <= u64::MAX.into();
                }
            }
            Ok(Literal::Number(_)) => self.has_fraction = true,
            Ok(Literal::Time(moment)) => self.needs_nanos |= moment.nanos % 1000 != 0,
            Err(_) => {}
        }
    }
}
