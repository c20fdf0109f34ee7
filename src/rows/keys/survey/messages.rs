//! What a survey says: why it refuses a key, and what it assumed.

use super::example::Example;
use super::likeness::is_address;
use super::{Candidate, Survey};
use crate::rows::error::InputError;
use crate::rows::keys::moment::Misread;
use crate::rows::keys::unit;
use crate::rows::phrases::quoted;

impl Survey {
    /// Says how the keys were read, wherever they could have been read otherwise.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let spelling = &self.candidates[0].spelling;
        let is_remembered = spelling.is_stated()
            && self.likeness.has_keys()
            && self.stated.time_format.is_none()
            && self.stated.time_unit.is_none();
        let dispute = match (&self.disputed, &self.decisive) {
            _ if is_remembered => Some(format!(
                "read each key as {spelling}, as in the table's earlier keys"
            )),
            (Some(key), _) if self.is_settled_by_table => Some(format!(
                "read {key} as {spelling}, as in the table's earlier keys"
            )),
            (Some(key), Some(proof)) => {
                Some(format!("read {key} as {spelling}, because of {proof}"))
            }
            _ => None,
        };
        let overruled = self.overruled.as_ref().map(|key| {
            format!(
                "read {key} as {spelling}, like the file's other numbers but not the table's \
                 earlier keys; --decimal sets the decimal mark"
            )
        });
        let zone = self
            .table
            .time_zone
            .as_ref()
            .filter(|_| self.stated.time_zone.is_none());
        let local = self.local.as_ref().zip(zone).map(|(key, zone)| {
            format!(
                "read times such as {key} in {zone}, the table's zone; --time-zone names another"
            )
        });
        [
            dispute,
            overruled,
            local,
            self.likeness.warning(),
            self.likeness.address_warning(),
        ]
        .into_iter()
        .flatten()
    }

    /// Why no candidate reads `text`.
    pub fn misread(&self, text: &str) -> Misread {
        let readings = self
            .candidates
            .iter()
            .map(|candidate| candidate.spelling.read(text, &self.zone));
        let mut causes = readings.filter_map(Result::err);
        causes
            .find(|&cause| cause != Misread::OtherSpelling)
            .unwrap_or(Misread::OtherSpelling)
    }

    pub(super) fn ambiguous(&self, key: &Example) -> InputError {
        let [a, b] = [0, self.candidates.len() - 1].map(|index| &self.candidates[index].spelling);
        let flags = match (a.mark().and(b.mark()), a.is_stated()) {
            (Some(_), _) => "--decimal point or --decimal comma",
            (None, true) => {
                "--time-format or --time-unit for the one, or --date-order for the other"
            }
            (None, false) => "--date-order dmy or --date-order mdy",
        };
        let text = quoted(&key.text);
        InputError::at(
            key.line,
            format!("{text} is ambiguous: it could be {a} or {b}; pass {flags}"),
        )
    }

    pub(super) fn unreadable(&self, text: &str) -> InputError {
        const SKIP: &str = "--missing skips rows with a given key";
        let is_time = |candidate: &Candidate| candidate.spelling.is_time();
        let (key, all) = (quoted(text), &self.candidates[..]);
        let misread = self.misread(text);
        if misread != Misread::OtherSpelling {
            return InputError::new(format!("{key} {}", misread.cause()));
        } else if is_address(text) {
            return address(text);
        }
        let expected = match all {
            [only] => only.spelling.to_string(),
            _ if all.iter().all(is_time) => "a time".into(),
            _ if all.iter().any(is_time) => "a number or a time".into(),
            _ => "a number".into(),
        };
        if let Some((_, unit)) = unit::split(text)
            && self.likeness.has_keys()
            && self.likeness.unit.is_none()
        {
            return InputError::new(format!(
                "{key} is in {unit}, and the keys above it are not; {SKIP}"
            ));
        }
        let precedent = self.decisive.as_ref().map_or(String::new(), |earlier| {
            format!(", as {} on line {} is", quoted(&earlier.text), earlier.line)
        });
        let remedy = match all.iter().any(is_time) {
            true => "--time-format reads other spellings, --time-unit reads Unix times",
            false => "--decimal sets the decimal mark",
        };
        InputError::new(format!(
            "{key} is not {expected}{precedent}; {remedy}, and {SKIP}"
        ))
    }
}

pub fn address(text: &str) -> InputError {
    let or_number = match text.trim().split('.').skip(1).all(|group| group.len() == 3) {
        true => ", and --decimal comma reads it as a number",
        false => "",
    };
    InputError::new(format!(
        "{} looks like an IP address, which is no near key; --key makes an exact table of such \
         keys{or_number}",
        quoted(text)
    ))
}
