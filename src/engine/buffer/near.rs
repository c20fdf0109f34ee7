//! A buffer's entries for a range of near keys, shaped as a level's would be.

use super::Buffer;
use super::skiplist::Node;
use crate::format::operation::Operation;
use crate::format::{Sequence, TableId};

/// For each key: its last removal, if any, and the records inserted after that.
pub(crate) struct NearEntries<'a> {
    buffer: &'a Buffer,
    table: TableId,
    high: u64,
    visible: Sequence,
    next: Option<Node>,
    current_key: Option<u64>,
}

impl Buffer {
    /// `None` if there is certainly no entry from `low` to `high`.
    pub(crate) fn near_entries(
        &self,
        table: TableId,
        low: u64,
        high: u64,
        visible: Sequence,
    ) -> Option<NearEntries<'_>> {
        let first = self.near.first_from((table, low))?;
        (self.near.key(first) <= (table, high)).then_some(NearEntries {
            buffer: self,
            table,
            high,
            visible,
            next: Some(first),
            current_key: None,
        })
    }

    /// The greatest key up to `key` that has an entry, visible or not.
    pub(crate) fn near_floor(&self, table: TableId, key: u64) -> Option<u64> {
        let (found_table, found) = self.near.key(self.near.last_up_to((table, key))?);
        (found_table == table).then_some(found)
    }
}

impl<'a> NearEntries<'a> {
    fn operation(&self, node: Node) -> Option<Operation<'a>> {
        let (sequence, operation) = self.buffer.entry(self.buffer.near.place(node));
        (sequence <= self.visible).then_some(operation)
    }

    /// The last visible removal among the nodes that follow `first` at its key.
    fn later_removal(&self, first: Node) -> Option<Node> {
        let list = &self.buffer.near;
        let later = std::iter::successors(list.after(first), |&node| list.after(node));
        let same_key = later.take_while(|&node| list.key(node) == list.key(first));
        let visible = same_key.map_while(|node| Some((node, self.operation(node)?)));
        visible
            .filter(|(_, operation)| operation.value.is_none())
            .last()
            .map(|(node, _)| node)
    }
}

impl<'a> Iterator for NearEntries<'a> {
    type Item = Operation<'a>;

    fn next(&mut self) -> Option<Operation<'a>> {
        let list = &self.buffer.near;
        loop {
            let mut node = self
                .next
                .filter(|&node| list.key(node) <= (self.table, self.high))?;
            let key = Some(list.key(node).1);
            if std::mem::replace(&mut self.current_key, key) != key {
                node = self.later_removal(node).unwrap_or(node);
            }
            self.next = list.after(node);
            if let Some(operation) = self.operation(node) {
                return Some(operation);
            }
        }
    }
}
