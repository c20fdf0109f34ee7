//! One race: engines take turns at the same operations, and their answers must agree.

use std::time::Duration;

use anyhow::{Context, Result};

use crate::engines::{Engine, Entrant, Store};
use crate::records::Answer;
use crate::report::Scores;
use crate::system::{settle, timed};

/// A round is asked in this many parts. A slow engine may stop after any of them.
const PARTS: usize = 20;

#[derive(Clone, Copy)]
pub struct Race {
    pub rounds: u64,
    /// A turn ends with the first part that takes it past this.
    pub turn_limit: Duration,
    /// Whether background threads may finish their work after each turn.
    pub settles: bool,
}

impl Race {
    /// For operations that write: every engine must do them all, or the stores would differ.
    pub fn to_the_end(self) -> Self {
        Self {
            turn_limit: Duration::MAX,
            ..self
        }
    }

    /// For live tables: an engine gets no time off the clock to tidy them.
    pub fn unsettled(self) -> Self {
        Self {
            settles: false,
            ..self
        }
    }

    /// Nanoseconds per operation. `operations` makes those of one round, off the clock.
    pub fn run<Op>(
        self,
        entrants: &[Entrant],
        operations: impl FnMut(u64) -> Vec<Op>,
        ask: impl Fn(&dyn Store, &[Op]) -> Result<Answer>,
    ) -> Result<Scores> {
        self.run_turns(entrants, operations, |entrant, operations| {
            self.turn(operations, |part| ask(&*entrant.store, part))
        })
    }

    /// As `run`, for a workload that must do something around each turn.
    pub fn run_turns<Op>(
        self,
        entrants: &[Entrant],
        mut operations: impl FnMut(u64) -> Vec<Op>,
        mut take_turn: impl FnMut(&Entrant, &[Op]) -> Result<Turn>,
    ) -> Result<Scores> {
        let mut scores = Scores::default();
        for round in 0..self.rounds {
            let (operations, mut referee) = (operations(round), Referee::default());
            for entrant in rotated(entrants, round) {
                let engine = entrant.engine;
                let turn = take_turn(entrant, &operations).with_context(|| engine.to_string())?;
                referee.compare(engine, &turn.answers)?;
                scores.push(engine, turn.nanoseconds_each);
                if self.settles {
                    settle()?;
                }
            }
        }
        Ok(scores)
    }

    pub fn turn<'a, Op>(
        self,
        operations: &'a [Op],
        mut ask: impl FnMut(&'a [Op]) -> Result<Answer>,
    ) -> Result<Turn> {
        let (mut total, mut done, mut answers) = (0.0, 0, Vec::new());
        for part in operations.chunks(operations.len().div_ceil(PARTS)) {
            let (nanoseconds, answer) = timed(|| ask(part))?;
            total += nanoseconds;
            done += part.len();
            answers.push(answer);
            if total > self.turn_limit.as_nanos() as f64 {
                break;
            }
        }
        Ok(Turn {
            nanoseconds_each: total / done as f64,
            done,
            answers,
        })
    }
}

pub struct Turn {
    pub nanoseconds_each: f64,
    /// How many of the operations were done.
    pub done: usize,
    /// One for each part.
    pub answers: Vec<Answer>,
}

/// The first answer given to each part of a round, and who gave it.
#[derive(Default)]
pub struct Referee(Vec<(Engine, Answer)>);

impl Referee {
    pub fn compare(&mut self, engine: Engine, answers: &[Answer]) -> Result<()> {
        for (answer, (other, expected)) in answers.iter().zip(&self.0) {
            answer
                .must_be(*expected)
                .with_context(|| format!("{engine} disagrees with {other}"))?;
        }
        let unseen = answers.iter().skip(self.0.len());
        self.0.extend(unseen.map(|&answer| (engine, answer)));
        Ok(())
    }
}

/// A different engine goes first in each round.
pub fn rotated<T>(items: &[T], round: u64) -> impl Iterator<Item = &T> {
    items.iter().cycle().skip(round as usize).take(items.len())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::records::Put;

    #[test]
    fn a_stale_value_is_caught_even_in_a_part_that_the_first_engine_never_reached() {
        let [old, new] = [0, 1].map(|version| Answer::of_puts([Put::new(7, version)]));
        let mut referee = Referee::default();
        referee.compare(Engine::Fjall, &[new]).unwrap();
        referee.compare(Engine::Lmdb, &[new, new]).unwrap();
        let error = referee.compare(Engine::Dictdb, &[new, old]).unwrap_err();
        assert_eq!(error.to_string(), "dictdb disagrees with LMDB");
    }
}
