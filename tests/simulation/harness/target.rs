//! A fuzz target: a scenario, and the operations that it has a use for.

use super::case::Case;
use super::narration::narrate;
use super::operation::{Operation, Word};
use super::tally::Tally;

pub struct Target {
    pub name: &'static str,
    pub(super) scenario: fn(&Case) -> Tally,
    /// Other operations are left out of a case.
    pub(super) admits: fn(&Operation) -> bool,
    /// The mutator gives every case one such operation.
    pub(super) essential: Option<fn(&Operation) -> bool>,
    /// The [cost](Case::cost) that the mutator keeps nearly all cases under.
    pub(super) budget: usize,
}

impl Target {
    /// Takes any bytes as a case, and panics if the engine does wrong.
    pub fn run(&self, input: &[u8]) -> Tally {
        let mut case = Case::decode(input.as_chunks().0);
        case.operations.retain(self.admits);
        narrate!("{}: {:?}", self.name, case.setup);
        (self.scenario)(&case)
    }

    pub(super) fn needs(&self, word: &Word) -> bool {
        let operation = Operation::decode(*word);
        (self.admits)(&operation) && self.essential.is_some_and(|is_one| is_one(&operation))
    }
}
