//! The real-time dictionary of Dietzfelbinger and Meyer auf der Heide ("Dynamic Hashing in Real
//! Time", section 5).
//!
//! ```text
//! Phases (Algorithm 3)     new: TypeB      old: TypeB        back: TypeA
//! TypeB  (Algorithm 2)     new: Temporary  old: Temporary    back: TypeA
//! ```
//!
//! On both lines, updates go to `new`, while `old` is folded into `back` a few steps at a time.
//! A lookup tries them from left to right.

mod hashing;
mod phases;
mod temporary;
mod type_a;
mod type_b;

use rand::{SeedableRng, rngs::StdRng};

use super::indexed::{Indexed, indexed_dictionary};
use phases::Phases;

/// A dictionary in which every operation does a bounded amount of work, whatever its size.
///
/// A lookup always tries at most seven tables. An insertion takes at most 81 steps and a removal
/// twice that, allocating and freeing included, unless the random functions turn out badly. In
/// that unlikely case one update rebuilds the dictionary, and loses nothing.
pub struct RealTime<V>(Indexed<Phases, V>);

impl<V> RealTime<V> {
    /// An empty dictionary with a random seed.
    pub fn new() -> Self {
        Self::with_seed(rand::random())
    }

    /// An empty dictionary whose random choices follow from `seed`.
    pub fn with_seed(seed: u64) -> Self {
        Self(Indexed::new(Phases::new(StdRng::seed_from_u64(seed))))
    }
}

indexed_dictionary!(RealTime);

/// A part cannot keep its time bound: a bucket is too full, or a phase ended before its work did.
#[derive(Debug)]
struct Overrun;

/// Takes steps until one finds nothing to do, or `budget` is spent. Returns how many did work.
#[inline]
fn take_steps(
    budget: usize,
    mut step: impl FnMut() -> Result<bool, Overrun>,
) -> Result<usize, Overrun> {
    let mut steps = 0;
    while steps < budget && step()? {
        steps += 1;
    }
    Ok(steps)
}
