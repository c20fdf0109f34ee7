//! An entry of a buffer's arena.
//!
//! ```text
//! entry = | Prefix | operation | padding to 4 bytes |
//! ```
//!
//! The versions of an exact key form a chain, newest first. Each also has a link that jumps over
//! 2^k − 1 of them, so an old snapshot finds its version in logarithmic time (Myers, "An
//! Applicative Random-Access Stack").

use std::num::NonZeroU32;

use bytemuck::{Pod, Zeroable};

use crate::format::operation::Operation;
use crate::format::read_at;

const ALIGN: usize = 4;
const ORDER_BITS: u32 = 5;

/// Where an entry is: one more than its offset in units of `ALIGN`.
pub(crate) type Place = NonZeroU32;

/// An entry's commit, and its links to older versions.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Prefix {
    /// Its commit, counted from the buffer's first, and then the k of its jump.
    commit_and_order: u32,
    older: u32,
    jump: u32,
}

impl Prefix {
    /// For an entry that follows `older` in its chain.
    #[inline]
    pub(super) fn new(commit: u32, older: Option<Place>, arena: &[u8]) -> Self {
        debug_assert!(commit.leading_zeros() >= ORDER_BITS);
        let parent = older.map(|place| Self::at(arena, place));
        let target = parent.and_then(|parent| Some(Self::at(arena, parent.jump()?)));
        // Two jumps of one length, and the step to them, make a jump of the next.
        let (jump, order) = match (parent, target) {
            (Some(parent), Some(target)) if parent.order() == target.order() => {
                (target.jump, parent.order() + 1)
            }
            _ => (older.map_or(0, Place::get), u32::from(older.is_some())),
        };
        Self {
            commit_and_order: commit << ORDER_BITS | order,
            older: older.map_or(0, Place::get),
            jump,
        }
    }

    #[inline]
    pub(super) fn at(arena: &[u8], place: Place) -> Self {
        read_at(arena, offset_of(place)).expect("a place is that of a whole entry")
    }

    #[inline]
    pub(super) fn commit(self) -> u32 {
        self.commit_and_order >> ORDER_BITS
    }

    #[inline]
    pub(super) fn older(self) -> Option<Place> {
        Place::new(self.older)
    }

    #[inline]
    fn jump(self) -> Option<Place> {
        Place::new(self.jump)
    }

    #[inline]
    fn order(self) -> u32 {
        self.commit_and_order & ((1 << ORDER_BITS) - 1)
    }
}

/// The entries that a search passes on its way from `newest` to the first whose commit is at
/// most `visible`. That one, if there is one, comes last.
#[inline]
pub(super) fn path_to(arena: &[u8], newest: Place, visible: u64) -> impl Iterator<Item = Place> {
    let is_later = move |place| u64::from(Prefix::at(arena, place).commit()) > visible;
    std::iter::successors(Some(newest), move |&place| {
        let prefix = is_later(place).then(|| Prefix::at(arena, place))?;
        let jump = prefix.jump().filter(|&target| is_later(target));
        jump.or(prefix.older())
    })
}

#[inline]
pub(super) fn entry_len(operation: &Operation<'_>) -> usize {
    (size_of::<Prefix>() + operation.encoded_len()).next_multiple_of(ALIGN)
}

#[inline]
pub(super) fn place_at(offset: usize) -> Place {
    Place::MIN.saturating_add((offset / ALIGN) as u32)
}

#[inline]
pub(super) fn offset_of(place: Place) -> usize {
    (place.get() as usize - 1) * ALIGN
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_of_100_000_versions_is_found_in_a_few_steps() {
        let (mut arena, mut newest) = (Vec::new(), None);
        for commit in 0..100_000 {
            let prefix = Prefix::new(commit, newest, &arena);
            newest = Some(place_at(arena.len()));
            arena.extend_from_slice(bytemuck::bytes_of(&prefix));
        }
        for visible in (0..100_000).step_by(7) {
            let path: Vec<_> = path_to(&arena, newest.unwrap(), visible).collect();
            let found = Prefix::at(&arena, path[path.len() - 1]);
            assert_eq!(u64::from(found.commit()), visible);
            assert!(path.len() <= 45, "{} steps to {visible}", path.len());
        }
    }
}
