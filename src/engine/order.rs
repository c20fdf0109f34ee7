//! Puts operations in the order of a level, and drops those that later ones hide.

use super::buffer::{Buffer, Place};
use crate::disk::prefetch;
use crate::format::TableId;
use crate::format::operation::Operation;
use crate::format::series::compare_names;

/// Sorted order is random order in memory, so operations are fetched this far ahead.
pub(crate) const PREFETCH: usize = 16;

/// Operations that can be found again by an address. Later ones have greater addresses.
pub(crate) trait Addressed {
    fn operation_at(&self, address: u64) -> Operation<'_>;

    /// The memory from the operation on.
    fn memory(&self, address: u64) -> &[u8];

    #[inline]
    fn prefetch(&self, address: u64) {
        let memory = self.memory(address);
        prefetch(&memory[..memory.len().min(128)]);
    }
}

/// What an operation is sorted by, and where it is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Slot {
    pub(crate) table: TableId,
    pub(crate) position: u64,
    pub(crate) address: u64,
}

impl Slot {
    #[inline]
    pub(crate) fn new(operation: &Operation<'_>, address: u64) -> Self {
        let Operation {
            table, position, ..
        } = *operation;
        Self {
            table,
            position,
            address,
        }
    }

    #[inline]
    pub(crate) fn buffered(operation: &Operation<'_>, place: Place) -> Self {
        Self::new(operation, place.get().into())
    }
}

/// Sorts `slots`, and keeps for each key the last operation that hides others and all after it.
pub(crate) fn sort(slots: &mut Vec<Slot>, source: &(impl Addressed + ?Sized)) {
    const HIDDEN: u64 = u64::MAX;
    let point_of = |slot: &Slot| source.operation_at(slot.address).point();
    slots.sort_unstable_by_key(|slot| u128::from(slot.table.0) << 64 | u128::from(slot.position));
    let ties = slots.chunk_by_mut(|a, b| (a.table, a.position) == (b.table, b.position));
    let mut keyed = Vec::new();
    for tied in ties.filter(|tied| tied.len() > 1) {
        // A series is one tie, however long, so its operations are read once and not for each
        // comparison.
        let (name, mut has_one_name, mut any_hides) = (point_of(&tied[0]).name, true, false);
        keyed.clear();
        for (index, slot) in tied.iter().enumerate() {
            if let Some(ahead) = tied.get(index + PREFETCH) {
                source.prefetch(ahead.address);
            }
            let operation = source.operation_at(slot.address);
            has_one_name &= compare_names(operation.key, name).is_eq();
            any_hides |= operation.hides_earlier();
            keyed.push(u128::from(operation.point().series_key) << 64 | u128::from(slot.address));
        }
        keyed.sort_unstable();
        for (slot, &keyed) in tied.iter_mut().zip(&keyed) {
            slot.address = keyed as u64;
        }
        if !has_one_name {
            tied.sort_by_key(point_of);
        }
        if !any_hides {
            continue;
        }
        for same_key in tied.chunk_by_mut(|a, b| point_of(a) == point_of(b)) {
            let hides = |slot: &Slot| source.operation_at(slot.address).hides_earlier();
            let hidden = same_key.iter().rposition(hides).unwrap_or(0);
            same_key[..hidden]
                .iter_mut()
                .for_each(|slot| slot.address = HIDDEN);
        }
    }
    slots.retain(|slot| slot.address != HIDDEN);
}

impl Addressed for Buffer {
    #[inline]
    fn operation_at(&self, address: u64) -> Operation<'_> {
        self.operation(place_of(address))
    }

    #[inline]
    fn memory(&self, address: u64) -> &[u8] {
        self.operation_bytes(place_of(address))
    }
}

#[inline]
fn place_of(address: u64) -> Place {
    Place::new(address as u32).expect("the address of a buffered entry is its place")
}

/// Operations packed end to end, addressed by offset.
impl Addressed for [u8] {
    #[inline]
    fn operation_at(&self, address: u64) -> Operation<'_> {
        Operation::decode(self.memory(address)).expect("an operation was encoded there")
    }

    #[inline]
    fn memory(&self, address: u64) -> &[u8] {
        &self[address as usize..]
    }
}
