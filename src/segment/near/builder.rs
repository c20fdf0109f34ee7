//! Collects a near segment's records in key order, and lays them out in bucket order.

use rand::Rng;

use super::plan::{Plan, Records};
use super::{GUIDE_STEP, HEAP, Span};
use crate::format::append;
use crate::format::record::Head;
use crate::segment::Geometry;

/// The segment's size is settled before its tables are, so they get a budget.
const RECORDS_PER_BUCKET: usize = 3;

pub(crate) struct NearBody {
    keys: Vec<u64>,
    /// Where each record starts in `records`.
    starts: Vec<u32>,
    records: Vec<u8>,
    body: Vec<u8>,
}

impl NearBody {
    pub(crate) fn new(body: Vec<u8>) -> Self {
        Self {
            keys: Vec::new(),
            starts: Vec::new(),
            records: Vec::with_capacity(body.capacity()),
            body,
        }
    }

    /// Counts a byte and a half for each record's share of the offsets and spans.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.records.len() + self.keys.len() * 3 / 2
    }

    #[inline]
    pub(crate) fn push(&mut self, key: u64, head: Head, value: &[u8]) {
        self.keys.push(key);
        self.starts.push(self.records.len() as u32);
        append(&mut self.records, &key);
        append(&mut self.records, &(head.0 as u16));
        self.records.extend_from_slice(value);
    }

    /// The body so far, and the layout's part of the trailer.
    pub(crate) fn finish(mut self, geometry: &Geometry, rng: &mut impl Rng) -> (Vec<u8>, Vec<u8>) {
        self.starts.push(self.records.len() as u32);
        let mut plan = Plan::new(
            &self.keys,
            geometry,
            self.keys.len() / RECORDS_PER_BUCKET,
            rng,
        );
        for planned in &mut plan.tables {
            planned.table.offsets = self.body.len() as u32;
            let offsets = planned.table.buckets as usize + 1;
            self.body.resize(self.body.len() + 4 * offsets, 0);
        }

        let offsets_len = self.body.len();
        let mut spans = Vec::new();
        for (planned, number) in plan.tables.iter().zip(0..) {
            let mut cells = planned.cells.iter().peekable();
            for bucket in 0..=u64::from(planned.table.buckets) {
                let offset = (self.body.len() as u32).to_le_bytes();
                let at = planned.table.offsets as usize + 4 * bucket as usize;
                self.body[at..at + 4].copy_from_slice(&offset);
                while let Some((_, records)) = cells.next_if(|cell| cell.0 == bucket) {
                    self.place(records);
                }
            }
            spans.extend(
                planned
                    .spans
                    .iter()
                    .map(|records| self.span(records, number, [0; 2])),
            );
        }
        for records in &plan.heaps {
            let heap = self.place(records);
            spans.push(self.span(records, HEAP, heap));
        }
        spans.sort_unstable_by_key(|span| span.first);

        let (offsets, _) = self.body[..offsets_len].as_chunks::<4>();
        let guide = offsets.iter().step_by(GUIDE_STEP);
        let mut trailer = Vec::new();
        append(
            &mut trailer,
            &[plan.tables.len(), spans.len(), guide.len()].map(|count| count as u32),
        );
        plan.tables
            .iter()
            .for_each(|planned| append(&mut trailer, &planned.table));
        trailer.extend_from_slice(bytemuck::cast_slice(&spans));
        trailer.extend(guide.flatten());
        (self.body, trailer)
    }

    /// Copies records to the end of the body, and returns where they start and end.
    fn place(&mut self, records: &Records) -> [u32; 2] {
        let start = self.body.len() as u32;
        let staged = self.starts[records.start] as usize..self.starts[records.end] as usize;
        self.body.extend_from_slice(&self.records[staged]);
        [start, self.body.len() as u32]
    }

    fn span(&self, records: &Records, table: u32, heap: [u32; 2]) -> Span {
        Span {
            first: self.keys[records.start],
            last: self.keys[records.end - 1],
            table,
            records: records.len() as u32,
            heap,
        }
    }
}
