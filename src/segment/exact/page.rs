//! A data page: the two-level perfect hash table of Fredman, Komlós and Szemerédi ("Storing a
//! Sparse Table with O(1) Worst Case Access Time"), followed by its records.
//!
//! ```text
//! | PageHeader | bucket: u32 ... | slot: u16 ... | records, in order of position and key |
//! bucket, from bit 0: offset of its slots (12), number of slots (12), seed (8)
//! slot,   from bit 0: offset of a record (12), tag (4); zero if empty
//! ```
//!
//! A bucket of b positions has ¾·b² slots and a seed that sends each to a slot of its own.
//! Records that share a position share a slot, which points at the first of them.

use bytemuck::{Pod, Zeroable};

use crate::format::record::Head;
use crate::format::{PAGE, read_at};
use crate::hash::scale;

const HEADER: usize = size_of::<PageHeader>();
const OFFSET: u32 = 0xfff;

/// The start of a data page.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct PageHeader {
    pub(crate) records: u16,
    pub(crate) buckets: u16,
    /// Picks the function from positions to buckets.
    pub(crate) seed: u16,
    pub(crate) first_record: u16,
}

/// The bytes set aside for the header, buckets and slots of so many positions: a little above
/// their mean size, so that about every second seed fits.
#[inline]
pub(super) fn index_bytes(positions: usize) -> usize {
    HEADER + 4 + positions * 13 / 2
}

/// The offset of the one record that can have `position`, or `None` if there is none.
#[inline(always)]
pub(super) fn find(page: &[u8], position: u64) -> Option<usize> {
    let header: PageHeader = read_at(page, 0)?;
    let bucket = bucket_of(position, header.seed, header.buckets.into());
    let bucket: u32 = read_at(page, HEADER + 4 * bucket)?;
    let slots = (bucket >> 12 & OFFSET) as usize;
    let slot = slot_of(position, header.seed, (bucket >> 24) as u8, slots);
    let slot: u16 = read_at(page, (bucket & OFFSET) as usize + 2 * slot)?;
    let offset = usize::from(slot) & OFFSET as usize;
    ((slots != 0) & (offset != 0) & (slot >> 12 == tag_of(position))).then_some(offset)
}

/// For each bucket, how many slots it has and how many of them are taken.
pub(crate) fn buckets(page: &[u8]) -> impl Iterator<Item = (usize, usize)> {
    let count = read_at(page, 0).map_or(0, |header: PageHeader| header.buckets.into());
    (0..count).map_while(|number: usize| {
        let bucket: u32 = read_at(page, HEADER + 4 * number)?;
        let slots = (bucket >> 12 & OFFSET) as usize;
        let table = page.get((bucket & OFFSET) as usize..)?.get(..2 * slots)?;
        Some((
            slots,
            table.chunks(2).filter(|slot| slot != &[0; 2]).count(),
        ))
    })
}

/// The bytes of a page that its header, buckets, slots and records take.
pub(crate) fn used_bytes(page: &[u8]) -> usize {
    let first_record =
        read_at(page, 0).map_or(PAGE, |header: PageHeader| header.first_record.into());
    let index: usize = buckets(page).map(|(slots, _)| 4 + 2 * slots).sum();
    (HEADER + index + PAGE.saturating_sub(first_record)).min(PAGE)
}

/// The head of the record at `offset`, and the bytes that follow it.
#[inline]
pub(super) fn record_at(page: &[u8], offset: usize) -> Option<(Head, &[u8])> {
    let (&[a, b, c], rest) = page.get(offset..)?.split_first_chunk()?;
    let head = Head(u32::from_le_bytes([a, b, c, 0]));
    Some((head, rest.get(..head.key_len() + head.value_len())?))
}

/// Writes pages' indexes, and keeps its working memory from one page to the next.
#[derive(Default)]
pub(super) struct Indexer {
    buckets: Vec<Bucket>,
    /// For each position, the one before it in its bucket.
    links: Vec<u16>,
}

#[derive(Clone, Copy)]
struct Bucket {
    size: u16,
    last: u16,
}

impl Indexer {
    /// Fills in a zeroed `page`. `starts` has each distinct position and where in `records` its
    /// first record is. The records must leave room for [`index_bytes`].
    pub(super) fn write(
        &mut self,
        page: &mut [u8],
        starts: &[(u64, u16)],
        records: &[u8],
        count: u16,
    ) {
        let first_record = PAGE - records.len();
        let buckets = starts.len().div_ceil(2);
        let mut slots_at = HEADER + 4 * buckets;
        let mut header = PageHeader {
            records: count,
            buckets: buckets as u16,
            seed: 0,
            first_record: first_record as u16,
        };
        page[first_record..].copy_from_slice(records);

        'seeds: for seed in 0..=u16::MAX {
            header.seed = seed;
            if HEADER + 4 * buckets + 2 * self.distribute(starts, seed, buckets) > first_record {
                continue;
            }
            for (number, &bucket) in self.buckets.iter().enumerate() {
                let slots = slots_for(bucket.size);
                let table = &mut page[slots_at..][..2 * slots];
                let Some(bucket_seed) = self.separate(bucket, starts, &header, table) else {
                    page[..first_record].fill(0);
                    slots_at = HEADER + 4 * buckets;
                    continue 'seeds;
                };
                let entry = slots_at as u32 | (slots as u32) << 12 | u32::from(bucket_seed) << 24;
                page[HEADER + 4 * number..][..4].copy_from_slice(&entry.to_le_bytes());
                slots_at += 2 * slots;
            }
            page[..HEADER].copy_from_slice(bytemuck::bytes_of(&header));
            return;
        }
        unreachable!("each of 65,536 seeds had about an even chance to fit distinct positions");
    }

    /// Sorts positions into buckets, and returns how many slots those need.
    fn distribute(&mut self, starts: &[(u64, u16)], seed: u16, buckets: usize) -> usize {
        self.buckets.clear();
        self.buckets.resize(buckets, Bucket { size: 0, last: 0 });
        self.links.clear();
        self.links
            .extend(starts.iter().zip(0..).map(|(&(position, _), index)| {
                let bucket = &mut self.buckets[bucket_of(position, seed, buckets)];
                bucket.size += 1;
                std::mem::replace(&mut bucket.last, index)
            }));
        self.buckets
            .iter()
            .map(|bucket| slots_for(bucket.size))
            .sum()
    }

    /// Finds a seed under which no two of the bucket's positions collide, and fills its slots.
    #[inline]
    fn separate(
        &self,
        bucket: Bucket,
        starts: &[(u64, u16)],
        header: &PageHeader,
        table: &mut [u8],
    ) -> Option<u8> {
        let (slots, _) = table.as_chunks_mut::<2>();
        (0..=u8::MAX).find(|&seed| {
            let (mut member, mut taken) = (usize::from(bucket.last), 0);
            for _ in 0..bucket.size {
                let (position, start) = starts[member];
                let slot = &mut slots[slot_of(position, header.seed, seed, slots.len())];
                taken |= u16::from_le_bytes(*slot);
                *slot = ((header.first_record + start) | tag_of(position) << 12).to_le_bytes();
                member = self.links[member].into();
            }
            if taken != 0 {
                slots.fill([0; 2]);
            }
            taken == 0
        })
    }
}

#[inline]
fn slots_for(size: u16) -> usize {
    let size = usize::from(size);
    (size * size * 3 / 4).max(size)
}

#[inline]
fn bucket_of(position: u64, page_seed: u16, buckets: usize) -> usize {
    mix(position, page_seed.into(), 0xbf58_476d_1ce4_e5b9, buckets)
}

#[inline]
fn slot_of(position: u64, page_seed: u16, bucket_seed: u8, slots: usize) -> usize {
    let seed = u64::from(page_seed) << 8 | u64::from(bucket_seed);
    mix(position, seed, 0x94d0_49bb_1331_11eb, slots)
}

#[inline]
fn mix(position: u64, seed: u64, multiplier: u64, range: usize) -> usize {
    let seeded = position ^ seed.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let product = u128::from(seeded) * u128::from(multiplier);
    scale(product as u64 ^ (product >> 64) as u64, range as u64) as usize
}

/// Turns away 15 in 16 absent keys before their lookup touches a record.
#[inline]
fn tag_of(position: u64) -> u16 {
    (position >> 10) as u16 & 15
}
