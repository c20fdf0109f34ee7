//! A Bloom filter in blocks of one cache line: a key sets one bit in each of a block's 8 words.

use crate::hash::scale;

pub(super) const BLOCK_BYTES: usize = 64;
/// About one absent key in 200 gets through.
const BITS_PER_KEY: usize = 12;

type Block = [u64; 8];

pub(super) fn blocks_for(keys: usize) -> usize {
    (keys * BITS_PER_KEY).div_ceil(BLOCK_BYTES * 8)
}

pub(super) fn build(positions: &[u64]) -> Vec<Block> {
    let mut blocks = vec![Block::default(); blocks_for(positions.len())];
    for &position in positions {
        let block = block_of(position, blocks.len());
        for (word, bit) in blocks[block].iter_mut().zip(bits_of(position)) {
            *word |= bit;
        }
    }
    blocks
}

/// A segment's positions share their high bits, so they are mixed before use.
#[inline]
pub(super) fn block_of(position: u64, blocks: usize) -> usize {
    let mixed = (position >> 10).wrapping_mul(0xd6e8_feb8_6659_fd93);
    scale(mixed, blocks as u64) as usize
}

#[inline]
pub(super) fn may_hold(block: &[u8], position: u64) -> bool {
    let block: Block = bytemuck::pod_read_unaligned(block);
    let words = block.into_iter().zip(bits_of(position));
    words.fold(0, |missing, (word, bit)| missing | (bit & !word)) == 0
}

#[inline]
fn bits_of(position: u64) -> Block {
    let mixed = (position >> 10).wrapping_mul(0xa076_1d64_78bd_642f);
    std::array::from_fn(|word| 1 << (mixed >> (16 + 6 * word) & 63))
}
