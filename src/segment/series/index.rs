//! The perfect hash from a series' position to its block: hash and displace (Pagh, "Hash and
//! Displace: Efficient Evaluation of Minimal Perfect Hash Functions").
//!
//! Like FKS it has two levels, but its buckets share one array of slots. A bucket's *pilot* picks a
//! function that sends its positions to slots still free. The pilots take half a byte a series and
//! stay in the cache, so finding a block, or that there is none, waits for memory once.

use std::cmp::Reverse;
use std::ops::Range;

use crate::disk::prefetch_fixed;
use crate::format::{Damage, Decoder, append, read_at};
use crate::hash::scale;
use crate::segment::pages::Pages;
use crate::segment::{Purpose, Tracer};

const POSITIONS_PER_BUCKET: usize = 4;
/// The bytes of pilots and slots for each series, rounded up.
pub(super) const BYTES_PER_SERIES: usize = 6;
/// A slot has a tag in its low bits. Above them is one more than its block's offset from the first.
const TAG_BITS: u32 = 8;

/// The pilots, and where the slots are. The blocks follow those.
pub(super) struct SeriesIndex {
    /// Kept out of the map, where all segments' would compete for the same cache sets.
    pilots: Box<[u16]>,
    start: u32,
    slots: u32,
}

impl SeriesIndex {
    /// Appends to `body` the slots of an index of `blocks`: distinct positions, each with its block's offset
    /// from the first.
    pub(super) fn build(blocks: &[(u64, u32)], body: &mut Vec<u8>) -> Self {
        let mut index = Self {
            start: body.len() as u32,
            pilots: vec![0; blocks.len().div_ceil(POSITIONS_PER_BUCKET)].into(),
            slots: blocks.len() as u32,
        };
        let mut blocks = blocks.to_vec();
        blocks.sort_unstable_by_key(|&(position, _)| index.bucket(position));
        let mut buckets: Vec<_> = blocks
            .chunk_by(|a, b| index.bucket(a.0) == index.bucket(b.0))
            .collect();
        buckets.sort_by_key(|bucket| Reverse(bucket.len()));
        loop {
            index.slots += index.slots / 4 + 1;
            if let Some(slots) = index.displace(&buckets) {
                body.extend_from_slice(bytemuck::cast_slice(&slots));
                return index;
            }
        }
    }

    pub(super) fn encode(&self, trailer: &mut Vec<u8>) {
        append(trailer, &[self.start, self.pilots.len() as u32, self.slots]);
        trailer.extend_from_slice(bytemuck::cast_slice(&self.pilots));
    }

    pub(super) fn decode(trailer: &mut Decoder<'_>) -> Option<Self> {
        let [start, buckets, slots] = trailer.value::<[u32; 3]>()?;
        let pilots = trailer.values(buckets as usize)?.into();
        (buckets > 0 && slots > 0).then_some(Self {
            pilots,
            start,
            slots,
        })
    }

    /// Where in the body the slots are.
    #[inline(always)]
    pub(super) fn bytes(&self) -> Range<usize> {
        self.start as usize..self.slot_at(self.slots as usize)
    }

    #[inline(always)]
    pub(super) fn prefetch_pilot(&self, position: u64) {
        prefetch_fixed::<64>(
            bytemuck::cast_slice(&self.pilots),
            2 * self.bucket(position),
        );
    }

    /// Where the slot of `position` is.
    #[inline(always)]
    pub(super) fn slot_of(&self, position: u64) -> usize {
        self.slot_at(self.slot(position, self.pilots[self.bucket(position)]))
    }

    /// Where the first block with `position` is, if there is any. It may be another's.
    #[inline(always)]
    pub(super) fn find(
        &self,
        pages: &Pages,
        position: u64,
        tracer: impl Tracer,
    ) -> Result<Option<usize>, Damage> {
        let slot = read_slot(pages, self.slot_of(position), tracer)?;
        Ok(self.block_in(slot).filter(|_| slot as u8 == tag(position)))
    }

    /// The blocks that the readable slots name, in order.
    pub(super) fn readable_blocks(&self, pages: &Pages) -> Vec<usize> {
        let slots = (0..self.slots as usize).map(|slot| read_slot(pages, self.slot_at(slot), ()));
        let mut blocks: Vec<_> = slots.filter_map(|slot| self.block_in(slot.ok()?)).collect();
        blocks.sort_unstable();
        blocks
    }

    /// Chooses the pilots and returns the slots, unless some bucket has none. `buckets` come largest first.
    fn displace(&mut self, buckets: &[&[(u64, u32)]]) -> Option<Vec<u32>> {
        let mut slots = vec![0; self.slots as usize];
        let mut taken = Vec::new();
        for bucket in buckets {
            let number = self.bucket(bucket[0].0);
            self.pilots[number] = (0..=u16::MAX).find(|&pilot| {
                taken.clear();
                bucket.iter().all(|&(position, _)| {
                    let slot = self.slot(position, pilot);
                    let is_free = slots[slot] == 0 && !taken.contains(&slot);
                    taken.push(slot);
                    is_free
                })
            })?;
            for (&slot, &(position, offset)) in taken.iter().zip(*bucket) {
                debug_assert!((offset + 1).leading_zeros() >= TAG_BITS);
                slots[slot] = (offset + 1) << TAG_BITS | u32::from(tag(position));
            }
        }
        Some(slots)
    }

    #[inline(always)]
    fn block_in(&self, slot: u32) -> Option<usize> {
        Some(self.bytes().end + (slot >> TAG_BITS).checked_sub(1)? as usize)
    }

    #[inline(always)]
    fn bucket(&self, position: u64) -> usize {
        let mixed = (position >> 10).wrapping_mul(0xd6e8_feb8_6659_fd93);
        scale(mixed, self.pilots.len() as u64) as usize
    }

    #[inline(always)]
    fn slot(&self, position: u64, pilot: u16) -> usize {
        let seeded = position ^ u64::from(pilot).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let product = u128::from(seeded) * 0x94d0_49bb_1331_11eb;
        scale(product as u64 ^ (product >> 64) as u64, self.slots.into()) as usize
    }

    #[inline(always)]
    fn slot_at(&self, slot: usize) -> usize {
        self.start as usize + 4 * slot
    }
}

#[inline(always)]
fn read_slot(pages: &Pages, at: usize, tracer: impl Tracer) -> Result<u32, Damage> {
    Ok(read_at(pages.read(at..at + 4, Purpose::Index, tracer)?, 0).unwrap_or_default())
}

#[inline(always)]
fn tag(position: u64) -> u8 {
    (position >> 10) as u8
}
