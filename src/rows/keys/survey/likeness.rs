//! What all the keys of a column must have in common, whatever their spelling: one unit, and dates
//! or none. And what they must not all be: addresses.

use super::example::Example;
use crate::rows::conventions::Conventions;
use crate::rows::error::{InputError, InputResult};
use crate::rows::keys::moment::{Moment, NANOS_PER_DAY, Precision};
use crate::rows::phrases::quoted;

/// What the keys so far are like.
#[derive(Default)]
pub struct Likeness {
    /// The first key, which the others must resemble.
    first: Option<Example>,
    pub unit: Option<String>,
    pub is_clock: Option<bool>,
    table_unit: Option<String>,
    /// The first key that could be an IPv4 address.
    address: Option<Example>,
    /// Whether something shows that such keys are numbers, with points between their thousands.
    pub groups_thousands: bool,
    /// The file's other numbers have decimal commas, which makes that likely.
    pub is_among_commas: bool,
}

impl Likeness {
    pub fn new(table: &Conventions) -> Self {
        Self {
            table_unit: table.unit.clone(),
            ..Self::default()
        }
    }

    pub fn has_keys(&self) -> bool {
        self.first.is_some()
    }

    pub fn observe_unit(&mut self, line: u64, text: &str, unit: Option<&str>) -> InputResult<()> {
        let refuse = |fault: String| Err(InputError::at(line, format!("{} {fault}", quoted(text))));
        match (&self.first, unit.zip(self.table_unit.as_deref())) {
            (Some(_), _) if self.unit.as_deref() == unit => Ok(()),
            (Some(first), _) => refuse(format!(
                "is not in the same unit as {first}; --missing skips rows with a given key"
            )),
            (None, Some((own, stored))) if own != stored => {
                refuse(format!("is in {own}, but the table's keys are in {stored}"))
            }
            (None, _) => {
                self.first = Some(Example::new(line, text));
                self.unit = unit.map(str::to_owned);
                Ok(())
            }
        }
    }

    pub fn observe_time(&mut self, line: u64, text: &str, moment: Moment) -> InputResult<()> {
        let is_clock = moment.precision == Precision::Clock;
        // A table without columns prints a time of day with the date that it is stored under.
        let is_on_first_day = !is_clock && (0..NANOS_PER_DAY).contains(&moment.nanos);
        if *self.is_clock.get_or_insert(is_clock) == is_clock || is_on_first_day {
            return Ok(());
        }
        let others = match &self.first {
            Some(first) if first.line != line => first.to_string(),
            _ => "the table's keys".into(),
        };
        let has = if is_clock { "no" } else { "a" };
        Err(InputError::at(
            line,
            format!("{} has {has} date, unlike {others}", quoted(text)),
        ))
    }

    /// For a key that reads as a number with a decimal comma, and in no other way.
    pub fn observe_grouped(&mut self, line: u64, text: &str) {
        if !is_address(text) {
            self.groups_thousands = true;
        } else if self.address.is_none() {
            self.address = Some(Example::new(line, text));
        }
    }

    /// A key that could be an address, while nothing has shown that it is not.
    pub fn doubt(&self) -> Option<&Example> {
        self.address
            .as_ref()
            .filter(|_| !self.groups_thousands && !self.is_among_commas)
    }

    pub fn address_warning(&self) -> Option<String> {
        let key = self.address.as_ref().filter(|_| !self.groups_thousands)?;
        Some(format!(
            "read {key} as a number, since the file has decimal commas; if it is an IP address, \
             --key makes an exact table of such keys"
        ))
    }

    pub fn warning(&self) -> Option<String> {
        let first = self.first.as_ref()?;
        match (&self.unit, &self.table_unit) {
            (Some(unit), None) => Some(format!("read keys such as {first} without their {unit}")),
            (None, Some(unit)) => Some(format!(
                "took keys such as {first} to be in {unit}, as the table's are"
            )),
            _ => None,
        }
    }
}

pub fn is_address(text: &str) -> bool {
    text.trim().parse::<std::net::Ipv4Addr>().is_ok()
}
