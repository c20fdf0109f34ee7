//! Lets two threads run one at a time, changing over where a seed says, so that any interleaving
//! of their I/O calls can happen and each can be repeated.

use parking_lot::{Condvar, Mutex};
use rand::Rng;
use rand::rngs::SmallRng;

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Writer,
    Reader,
}

/// Decides which of two threads runs.
pub struct Interleaver {
    state: Mutex<State>,
    passed: Condvar,
}

struct State {
    holder: Side,
    steps_left: u32,
    /// Once either side has left, the other never waits.
    alone: bool,
    random: SmallRng,
}

/// A side's presence, which ends on a panic too.
pub struct Joined<'a>(&'a Interleaver);

impl Interleaver {
    pub fn new(random: SmallRng) -> Self {
        let state = Mutex::new(State {
            holder: Side::Writer,
            steps_left: 0,
            alone: false,
            random,
        });
        let passed = Condvar::new();
        Self { state, passed }
    }

    pub fn join(&self, side: Side) -> Joined<'_> {
        let waits = |state: &mut State| state.holder != side && !state.alone;
        self.passed.wait_while(&mut self.state.lock(), waits);
        Joined(self)
    }

    /// Counts a step of the holder, and may let the other run first.
    pub fn step(&self) {
        let mut state = self.state.lock();
        if let Some(left) = state.steps_left.checked_sub(1) {
            state.steps_left = left;
            return;
        }
        let side = state.holder;
        // From one call, which splits a write, to hundreds, which recycle a log or a page.
        let reach = 1 << state.random.random_range(0..10);
        state.steps_left = state.random.random_range(0..reach);
        state.holder = match side {
            Side::Writer => Side::Reader,
            Side::Reader => Side::Writer,
        };
        self.passed.notify_one();
        let waits = |state: &mut State| state.holder != side && !state.alone;
        self.passed.wait_while(&mut state, waits);
    }

    /// Makes the holder's next step its last for now.
    pub fn give_way(&self) {
        self.state.lock().steps_left = 0;
    }

    pub fn is_alone(&self) -> bool {
        self.state.lock().alone
    }
}

impl Drop for Joined<'_> {
    fn drop(&mut self) {
        self.0.state.lock().alone = true;
        self.0.passed.notify_one();
    }
}
