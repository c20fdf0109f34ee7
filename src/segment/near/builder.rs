//! Collects a near segment's records in key order, and lays them out in bucket order.

use rand::Rng;

use super::framing::Framing;
use super::plan::{Plan, Records};
use super::{DUPLICATE_RUN, INDEX_STEP, Span};
use crate::format::append;
use crate::format::record::Head;
use crate::segment::Geometry;

/// The segment's size is settled before its tables are, so they get a budget.
const RECORDS_PER_BUCKET: usize = 3;

/// The records of a near segment that is being filled.
pub(crate) struct NearBody {
    keys: Vec<u64>,
    heads: Vec<u16>,
    /// Where each record starts in `records`, which has their keys and values.
    starts: Vec<u32>,
    records: Vec<u8>,
    framing: Framing,
    pub(crate) body: Vec<u8>,
}

impl NearBody {
    pub(crate) fn new(body: Vec<u8>) -> Self {
        Self {
            keys: Vec::new(),
            heads: Vec::new(),
            starts: Vec::new(),
            records: Vec::with_capacity(body.capacity()),
            framing: Framing::OwnHeads,
            body,
        }
    }

    /// The bytes of the records so far, if the next one has `head`.
    #[inline]
    pub(crate) fn records_len(&self, head: Head) -> usize {
        let head_bytes = match self.framing_with(head) {
            Framing::OwnHeads => Head::NEAR_BYTES,
            Framing::SharedHead(_) => 0,
        };
        self.records.len() + self.keys.len() * head_bytes
    }

    /// The bytes of the offsets and spans for so many records, at a byte and a half each.
    #[inline]
    pub(crate) fn index_len(records: usize) -> usize {
        records * 3 / 2
    }

    /// The keys so far.
    #[inline]
    pub(crate) fn keys(&self) -> &[u64] {
        &self.keys
    }

    #[inline]
    pub(crate) fn push(&mut self, key: u64, head: Head, value: &[u8]) {
        self.framing = self.framing_with(head);
        self.keys.push(key);
        self.heads.push(head.0 as u16);
        self.starts.push(self.records.len() as u32);
        append(&mut self.records, &key);
        self.records.extend_from_slice(value);
    }

    /// The body so far, and the layout's part of the trailer.
    pub(crate) fn finish(mut self, geometry: &Geometry, rng: &mut impl Rng) -> (Vec<u8>, Vec<u8>) {
        let all = 0..self.keys.len();
        let (trailer, _) = self.lay_out(&[all], geometry, rng);
        (self.body, trailer)
    }

    /// Gives each group of records, in key order, hash tables of its own. Returns their part of
    /// the trailer, and for each group how many tables and spans there are up to its end.
    pub(crate) fn lay_out(
        &mut self,
        groups: &[Records],
        geometry: &Geometry,
        rng: &mut impl Rng,
    ) -> (Vec<u8>, Vec<[u32; 2]>) {
        self.starts.push(self.records.len() as u32);
        let plan = |group: &Records| {
            let budget = group.len() / RECORDS_PER_BUCKET;
            Plan::new(&self.keys, group.clone(), geometry, budget, rng)
        };
        let mut plans: Vec<Plan> = groups.iter().map(plan).collect();
        for planned in plans.iter_mut().flat_map(|plan| &mut plan.tables) {
            planned.table.offsets = self.body.len() as u32;
            let offsets = planned.table.buckets as usize + 1;
            self.body.resize(self.body.len() + 4 * offsets, 0);
        }

        let offsets_len = self.body.len();
        let (mut tables, mut spans, mut ends) = (Vec::new(), Vec::new(), Vec::new());
        for plan in &plans {
            tables.extend(plan.tables.iter().map(|planned| planned.table));
            spans.extend(self.follow(plan));
            ends.push([tables.len() as u32, spans.len() as u32]);
        }

        let (offsets, _) = self.body[..offsets_len].as_chunks::<4>();
        let sparse_index = offsets.iter().step_by(INDEX_STEP);
        let mut trailer = Vec::new();
        append(
            &mut trailer,
            &[tables.len(), spans.len(), sparse_index.len()].map(|count| count as u32),
        );
        append(&mut trailer, &self.framing.encode());
        trailer.extend_from_slice(bytemuck::cast_slice(&tables));
        trailer.extend_from_slice(bytemuck::cast_slice(&spans));
        trailer.extend(sparse_index.flatten());
        (trailer, ends)
    }

    /// Places the records of `plan`, fills in its offsets, and returns its spans.
    fn follow(&mut self, plan: &Plan) -> Vec<Span> {
        let mut spans = Vec::new();
        for (planned, number) in plan.tables.iter().zip(0..) {
            let mut cells = planned.cells.iter().peekable();
            for bucket in 0..=u64::from(planned.table.buckets) {
                let offset = (self.body.len() as u32).to_le_bytes();
                let at = planned.table.offset_of(bucket);
                self.body[at..at + 4].copy_from_slice(&offset);
                while let Some((_, records)) = cells.next_if(|cell| cell.0 == bucket) {
                    self.place(records);
                }
            }
            let own = planned.spans.iter();
            spans.extend(own.map(|records| self.span(records, number, [0; 2])));
        }
        for records in &plan.duplicate_runs {
            let duplicates = self.place(records);
            spans.push(self.span(records, DUPLICATE_RUN, duplicates));
        }
        spans.sort_unstable_by_key(|span| span.first);
        spans
    }

    #[inline]
    fn framing_with(&self, head: Head) -> Framing {
        match Framing::SharedHead(head) {
            shared if self.framing == shared || self.keys.is_empty() => shared,
            _ => Framing::OwnHeads,
        }
    }

    /// Copies records to the end of the body, and returns where they start and end.
    pub(crate) fn place(&mut self, records: &Records) -> [u32; 2] {
        let start = self.body.len() as u32;
        let staged = |records: Records| {
            &self.records[self.starts[records.start] as usize..self.starts[records.end] as usize]
        };
        match self.framing {
            Framing::SharedHead(_) => self.body.extend_from_slice(staged(records.clone())),
            Framing::OwnHeads => {
                for index in records.clone() {
                    append(&mut self.body, &self.keys[index]);
                    append(&mut self.body, &self.heads[index]);
                    let value = &staged(index..index + 1)[size_of::<u64>()..];
                    self.body.extend_from_slice(value);
                }
            }
        }
        [start, self.body.len() as u32]
    }

    fn span(&self, records: &Records, table: u32, duplicates: [u32; 2]) -> Span {
        Span {
            first: self.keys[records.start],
            last: self.keys[records.end - 1],
            table,
            records: records.len() as u32,
            duplicates,
        }
    }
}
