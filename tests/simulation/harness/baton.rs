//! Lets two threads run one at a time, changing over where a seed says, so that any interleaving
//! of their I/O calls can happen and each can be repeated.

use parking_lot::{Condvar, Mutex};
use rand::Rng;
use rand::rngs::SmallRng;

#[derive(Clone, Copy, PartialEq)]
pub enum Runner {
    Writer,
    Reader,
}

pub struct Baton {
    state: Mutex<State>,
    passed: Condvar,
}

struct State {
    holder: Runner,
    steps_left: u32,
    /// Once either runner has left, the other never waits.
    alone: bool,
    random: SmallRng,
}

/// A runner's time in the race, which ends on a panic too.
pub struct Leg<'a>(&'a Baton);

impl Baton {
    pub fn new(random: SmallRng) -> Self {
        let state = Mutex::new(State {
            holder: Runner::Writer,
            steps_left: 0,
            alone: false,
            random,
        });
        let passed = Condvar::new();
        Self { state, passed }
    }

    pub fn join(&self, runner: Runner) -> Leg<'_> {
        let waits = |state: &mut State| state.holder != runner && !state.alone;
        self.passed.wait_while(&mut self.state.lock(), waits);
        Leg(self)
    }

    /// Counts a step of the holder, and may let the other run first.
    pub fn step(&self) {
        let mut state = self.state.lock();
        if let Some(left) = state.steps_left.checked_sub(1) {
            state.steps_left = left;
            return;
        }
        let runner = state.holder;
        // From one call, which splits a write, to hundreds, which recycle a log or a page.
        let reach = 1 << state.random.random_range(0..10);
        state.steps_left = state.random.random_range(0..reach);
        state.holder = match runner {
            Runner::Writer => Runner::Reader,
            Runner::Reader => Runner::Writer,
        };
        self.passed.notify_one();
        let waits = |state: &mut State| state.holder != runner && !state.alone;
        self.passed.wait_while(&mut state, waits);
    }

    pub fn is_alone(&self) -> bool {
        self.state.lock().alone
    }
}

impl Drop for Leg<'_> {
    fn drop(&mut self) {
        self.0.state.lock().alone = true;
        self.0.passed.notify_one();
    }
}
