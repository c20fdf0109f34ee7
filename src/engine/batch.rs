//! An open transaction's operations, already in the shape of a log frame.

use std::cell::{OnceCell, RefCell, RefMut};
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::buffer::{Charge, MAX_BUFFER_BYTES, NearIndex, Overlay};
use super::catalog::Entry;
use super::order::{self, Addressed, Slot};
use crate::disk::memory;
use crate::error::{Error, Result};
use crate::format::TableId;
use crate::format::features::Features;
use crate::format::log::{FRAME_ALIGN, FRAME_HEADER};
use crate::format::operation::Operation;

/// What a transaction has written. Its indexes are built only if it reads that back.
pub(crate) struct Batch {
    /// Room for a frame's header, then the operations.
    pub(super) frame: Vec<u8>,
    pub(super) charge: Charge,
    /// What the file needs before its log can have them.
    pub(super) features: Features,
    exact: RefCell<ExactSlots>,
    near: OnceCell<NearIndex>,
}

#[derive(Default)]
struct ExactSlots {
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
            features: Features::NONE,
            exact: RefCell::default(),
            near: OnceCell::new(),
        }
    }

    /// Adds all of `operations` or, if the transaction would grow too large, none.
    #[inline(always)]
    pub(super) fn extend(&mut self, operations: &[Operation<'_>]) -> Result<()> {
        let charge = operations.iter().fold(self.charge, Charge::plus);
        Error::check_size("a transaction", charge.bytes, MAX_BUFFER_BYTES)?;
        // No operation is longer than its charge. The log pads the frame in place.
        let most_bytes = charge.bytes - self.charge.bytes + FRAME_ALIGN;
        memory::reserve(&mut self.frame, most_bytes, "a transaction")?;
        self.charge = charge;
        let start = self.operations().len();
        for operation in operations {
            operation.encode(&mut self.frame);
            self.features |= operation.features();
        }
        if let Some(index) = self.near.get_mut() {
            index_near(index, &self.frame[FRAME_HEADER..], start);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn operations(&self) -> &[u8] {
        &self.frame[FRAME_HEADER..]
    }

    /// What the transaction has changed in a near table, if anything.
    pub(crate) fn overlay(&self, table: TableId) -> Option<Overlay<'_>> {
        let memory = Some(self.operations()).filter(|memory| !memory.is_empty())?;
        let index = self.near.get_or_init(|| {
            let mut index = NearIndex::default();
            index_near(&mut index, memory, 0);
            index
        });
        Some(Overlay::new(index.table(table)?, memory))
    }

    /// What it has written to an exact table, shaped as a level would be.
    pub(crate) fn entries(&self, table: TableId) -> Vec<Entry<'_>> {
        let (operations, index) = (self.operations(), self.exact_slots());
        let mut slots = index
            .slots
            .range(bounds(table, 0..=u64::MAX))
            .copied()
            .collect();
        order::sort(&mut slots, operations);
        let own = slots
            .iter()
            .map(|slot| operations.operation_at(slot.address));
        own.map(Entry::from).collect()
    }

    /// The last thing that it has written under an exact key.
    pub(crate) fn get(&self, table: TableId, position: u64, key: &[u8]) -> Option<Operation<'_>> {
        let index = self.exact_slots();
        let at_position = index.slots.range(bounds(table, position..=position)).rev();
        let mut own = at_position.map(|slot| self.operations().operation_at(slot.address));
        own.find(|operation| operation.key == key)
    }

    fn exact_slots(&self) -> RefMut<'_, ExactSlots> {
        let mut index = self.exact.borrow_mut();
        for (operation, encoded) in Operation::all(&self.operations()[index.covered..]) {
            let slot = Slot::new(&operation, index.covered as u64);
            index.slots.extend((!operation.is_near()).then_some(slot));
            index.covered += encoded.len();
        }
        index
    }
}

fn bounds(table: TableId, positions: RangeInclusive<u64>) -> RangeInclusive<Slot> {
    let bound = |position, address| Slot {
        table,
        position,
        address,
    };
    bound(*positions.start(), 0)..=bound(*positions.end(), u64::MAX)
}

fn index_near(index: &mut NearIndex, operations: &[u8], mut end: usize) {
    let mut editor = index.editor();
    for (operation, encoded) in Operation::all(&operations[end..]) {
        end += encoded.len();
        if operation.is_near() {
            editor.apply(&operation, &operations[..end]);
        }
    }
}
