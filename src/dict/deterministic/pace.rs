//! Constructions that can stop after any step and go on later.
//!
//! The dynamic dictionary does a fraction of a construction in each update. Written as an `async`
//! function, a construction keeps its plain loops, and the compiler makes the state machine. No
//! runtime is involved: one poll is one step.

use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

/// A unit of work is a few operations on one key or codeword.
pub(super) const UNITS_PER_STEP: usize = 64;

/// Counts a construction's work, and suspends it after each step's worth.
pub(super) struct WorkMeter {
    units: usize,
}

impl WorkMeter {
    pub(super) fn new() -> Self {
        Self { units: 0 }
    }

    #[inline]
    pub(super) fn spend(&mut self, units: usize) -> &mut Self {
        self.units += units;
        self
    }
}

impl Future for WorkMeter {
    type Output = ();

    #[inline]
    fn poll(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<()> {
        if self.units < UNITS_PER_STEP {
            return Poll::Ready(());
        }
        self.units -= UNITS_PER_STEP;
        Poll::Pending
    }
}

/// Takes one step, and returns the result if it was the last.
pub(super) fn step<F: Future + ?Sized>(construction: Pin<&mut F>) -> Option<F::Output> {
    match construction.poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(result) => Some(result),
        Poll::Pending => None,
    }
}

/// Takes all steps.
pub(super) fn finish<F: Future>(construction: F) -> F::Output {
    let mut construction = pin!(construction);
    loop {
        if let Some(result) = step(construction.as_mut()) {
            return result;
        }
    }
}
