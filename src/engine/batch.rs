//! An open transaction's operations, already in the shape of a log frame.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::buffer::{Charge, MAX_BUFFER_BYTES};
use super::catalog::Entry;
use super::order::{self, Addressed, Slot};
use crate::error::{Error, Result};
use crate::format::TableId;
use crate::format::log::FRAME_HEADER;
use crate::format::operation::Operation;

pub(crate) struct Batch {
    /// Room for a frame's header, then the operations.
    pub(super) frame: Vec<u8>,
    pub(super) charge: Charge,
    /// Built only if the transaction reads its own writes.
    index: RefCell<Index>,
}

#[derive(Default)]
struct Index {
    slots: BTreeSet<Slot>,
    covered: usize,
}

impl Batch {
    /// `spare` is memory to reuse.
    #[inline]
    pub(super) fn new(mut spare: Vec<u8>) -> Self {
        spare.clear();
        spare.extend_from_slice(&[0; FRAME_HEADER]);
        Self {
            frame: spare,
            charge: Charge::default(),
            index: RefCell::default(),
        }
    }

    /// Adds all of `operations` or, if the transaction would grow too large, none.
    #[inline]
    pub(crate) fn extend(&mut self, operations: &[Operation<'_>]) -> Result<()> {
        let charge = operations.iter().fold(self.charge, Charge::plus);
        Error::check_size("a transaction", charge.bytes, MAX_BUFFER_BYTES)?;
        self.charge = charge;
        operations
            .iter()
            .for_each(|operation| operation.encode(&mut self.frame));
        Ok(())
    }

    #[inline]
    pub(super) fn operations(&self) -> &[u8] {
        &self.frame[FRAME_HEADER..]
    }

    /// What the transaction has written at `positions`, shaped as a level would be.
    pub(crate) fn entries(&self, table: TableId, positions: RangeInclusive<u64>) -> Vec<Entry<'_>> {
        if positions.is_empty() {
            return Vec::new();
        }
        let operations = self.operations();
        let index = &mut *self.index.borrow_mut();
        for (operation, encoded) in Operation::all(&operations[index.covered..]) {
            index
                .slots
                .insert(Slot::new(&operation, index.covered as u64));
            index.covered += encoded.len();
        }
        let bound = |position, address| Slot {
            table,
            position,
            address,
        };
        let wanted = bound(*positions.start(), 0)..=bound(*positions.end(), u64::MAX);
        let mut slots: Vec<Slot> = index.slots.range(wanted).copied().collect();
        order::sort(&mut slots, operations);
        slots
            .iter()
            .map(|slot| operations.operation(slot.address).into())
            .collect()
    }
}
