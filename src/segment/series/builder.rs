//! Collects a series segment's records, series by series, and lays them out.

use std::ops::Range;

use rand::Rng;

use super::BlockHeader;
use super::index::{BYTES_PER_SERIES, SeriesIndex};
use crate::format::append;
use crate::format::record::Head;
use crate::format::series::{Point, SeriesEnd, SeriesEnds};
use crate::segment::Geometry;
use crate::segment::near::{HashTable, NearBody, Records, Span};

/// What a long series takes beyond a short one: a table, a span, its number, its ends and offsets.
const LONG_BYTES: usize = size_of::<HashTable>() + size_of::<Span>() + 20;

/// The records of a series segment that is being filled.
pub(crate) struct SeriesBody {
    records: NearBody,
    series: Vec<PendingSeries>,
    names: Vec<u8>,
    /// The most records that a short series has.
    short_records: usize,
    long_series: usize,
    long_records: usize,
}

struct PendingSeries {
    position: u64,
    name: Range<usize>,
    records: Records,
}

impl SeriesBody {
    pub(crate) fn new(body: Vec<u8>, geometry: &Geometry) -> Self {
        Self {
            records: NearBody::new(body),
            series: Vec::new(),
            names: Vec::new(),
            short_records: geometry.short_records(),
            long_series: 0,
            long_records: 0,
        }
    }

    /// The bytes so far, if the next record has `head`.
    #[inline]
    pub(crate) fn len_before(&self, head: Head) -> usize {
        self.records.records_len(head)
            + NearBody::index_len(self.long_records)
            + self.long_series * LONG_BYTES
            + self.series.len() * (size_of::<BlockHeader>() + BYTES_PER_SERIES)
            + self.names.len()
    }

    #[inline]
    pub(crate) fn push(&mut self, point: Point<'_>, head: Head, value: &[u8]) {
        let is_same = |last: &PendingSeries| {
            last.position == point.position && self.names[last.name.clone()] == *point.name
        };
        match self.series.last_mut() {
            Some(last) if is_same(last) => {
                last.records.end += 1;
                if last.records.len() == self.short_records + 1 {
                    self.long_series += 1;
                    self.long_records += self.short_records;
                }
                self.long_records += usize::from(last.records.len() > self.short_records);
            }
            _ => {
                let (name, record) = (self.names.len(), self.records.keys().len());
                self.names.extend_from_slice(point.name);
                self.series.push(PendingSeries {
                    position: point.position,
                    name: name..self.names.len(),
                    records: record..record + 1,
                });
            }
        }
        self.records.push(point.series_key, head, value);
    }

    /// The body so far and the layout's part of the trailer, and the segment's ends. It must have
    /// a record.
    pub(crate) fn finish(
        mut self,
        geometry: &Geometry,
        rng: &mut impl Rng,
    ) -> ((Vec<u8>, Vec<u8>), SeriesEnds) {
        let groups = self.series.iter().map(|series| series.records.clone());
        let long: Vec<_> = groups
            .filter(|all| all.len() > self.short_records)
            .collect();
        let (near_part, long_ends) = self.records.lay_out(&long, geometry, rng);

        // The index goes before the blocks, and its size is not known until it is built.
        let mut body = std::mem::take(&mut self.records.body);
        let mut offsets = self.place_blocks();
        let last_offset = offsets.last().map_or(0, |&(_, offset)| offset);
        offsets.dedup_by_key(|&mut (position, _)| position);
        let index = SeriesIndex::build(&offsets, &mut body);
        let first_block = body.len() as u32;
        body.extend_from_slice(&self.records.body);

        // The directory has the ends too. These are for salvage without it.
        let ends = self.ends([first_block, first_block + last_offset]);
        let mut trailer = [ends.encode(), near_part].concat();
        index.encode(&mut trailer);
        append(
            &mut trailer,
            &[self.series.len() as u32, long_ends.len() as u32],
        );
        trailer.extend_from_slice(bytemuck::cast_slice(&long_ends));
        ((body, trailer), ends)
    }

    /// Writes the blocks to the empty body, and returns each one's position and offset.
    fn place_blocks(&mut self) -> Vec<(u64, u32)> {
        let (mut offsets, mut long_series) = (Vec::with_capacity(self.series.len()), 0u32);
        for series in &self.series {
            let (body, name) = (&mut self.records.body, &self.names[series.name.clone()]);
            let start = body.len();
            offsets.push((series.position, start as u32));
            body.resize(start + size_of::<BlockHeader>(), 0);
            body.extend_from_slice(name);
            let [from, to] = match series.records.len() > self.short_records {
                true => {
                    append(body, &long_series);
                    long_series += 1;
                    [0; 2]
                }
                false => self.records.place(&series.records),
            };
            let header = BlockHeader {
                position: series.position,
                name_len: name.len() as u16,
                records_len: (to - from) as u16,
            };
            self.records.body[start..][..size_of::<BlockHeader>()]
                .copy_from_slice(bytemuck::bytes_of(&header));
        }
        offsets
    }

    fn ends(&self, [first_block, last_block]: [u32; 2]) -> SeriesEnds {
        let keys = self.records.keys();
        let end = |series: usize, record: usize, block| SeriesEnd {
            key: keys[record],
            block,
            name: self.names[self.series[series].name.clone()].into(),
        };
        let groups = self.series.iter().map(|series| &series.records);
        SeriesEnds {
            first: end(0, 0, first_block),
            last: end(self.series.len() - 1, keys.len() - 1, last_block),
            lowest: groups.clone().map(|all| keys[all.start]).min().unwrap_or(0),
            highest: groups.map(|all| keys[all.end - 1]).max().unwrap_or(0),
        }
    }
}
