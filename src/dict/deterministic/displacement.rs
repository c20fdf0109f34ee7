//! The variant of section 6: COLLECT shortens the keys to O(log n) bits, and double displacement
//! stores them.
//!
//! Two digits of a short key name a cell of a sparse square. Its columns are displaced so that few
//! keys share a row, and then its rows so that no two share a column. That column stands for both
//! digits, and meets the key's next digit in the next square.

use super::mask::MaskedCode;
use super::pace::{WorkMeter, finish};
use crate::dict::Statistics;
use crate::dict::indexed::PositionIndex;
use crate::hash::code::{Code, collect};

/// The index of a [`Displaced`](super::Displaced).
pub(super) struct Displacements {
    code: MaskedCode,
    /// A square's side is 2^`digit_bits`, and at least twice the number of keys.
    digit_bits: u32,
    squares: Vec<Square>,
    /// For each column of the last square, the position of the only key that can end there.
    positions: Vec<u32>,
}

/// A displacement is an exclusive or, which never leaves the square.
struct Square {
    by_column: Vec<u32>,
    by_row: Vec<u32>,
}

impl Displacements {
    pub(super) fn build(keys: &[u64]) -> Self {
        let side = (2 * keys.len()).next_power_of_two().max(2);
        let mut index = Self {
            code: finish(MaskedCode::find(keys, &Code::FIXED, &mut WorkMeter::new())),
            digit_bits: side.ilog2(),
            squares: Vec::new(),
            positions: vec![0; side],
        };
        let short: Vec<u64> = keys.iter().map(|&key| index.shorten(key)).collect();
        for digit in 1..index.code.bits().div_ceil(index.digit_bits) {
            let cells = short
                .iter()
                .map(|&short| (index.column(short), index.digit(short, digit)));
            index.squares.push(Square::build(cells.collect(), side));
        }
        for (position, &short) in short.iter().enumerate() {
            let column = index.column(short);
            index.positions[column as usize] = position as u32;
        }
        index
    }

    fn shorten(&self, key: u64) -> u64 {
        let words = self.code.code.encode(key).into_iter().zip(self.code.mask);
        words.fold(0, |short: u64, (word, mask)| {
            short.unbounded_shl(mask.count_ones()) | collect(mask, word)
        })
    }

    fn digit(&self, short: u64, digit: u32) -> u32 {
        (short >> (digit * self.digit_bits)) as u32 & ((1 << self.digit_bits) - 1)
    }

    /// Where a short key is after all squares built so far.
    fn column(&self, short: u64) -> u32 {
        let squares = self.squares.iter().zip(1..);
        squares.fold(self.digit(short, 0), |column, (square, digit)| {
            let row = self.digit(short, digit) ^ square.by_column[column as usize];
            column ^ square.by_row[row as usize]
        })
    }
}

impl PositionIndex for Displacements {
    fn find(&self, key: u64, probes: &mut usize) -> Option<usize> {
        *probes += 2 * self.squares.len() + 1;
        Some(self.positions[self.column(self.shorten(key)) as usize] as usize)
    }

    fn statistics(&self) -> Statistics {
        let side = self.positions.len();
        Statistics::of_table(2 * side * self.squares.len(), side)
    }
}

impl Square {
    /// Takes the occupied cells as (column, row).
    fn build(mut cells: Vec<(u32, u32)>, side: usize) -> Self {
        cells.sort_unstable();
        cells.dedup();
        // Half of all displacements make at most twice the mean number of collisions. In all, at
        // most n/2 pairs then share a row.
        let by_column = displace(&cells, side, |size, placed| 2 * size * placed / side);

        let moved = |&(column, row): &(u32, u32)| (row ^ by_column[column as usize], column);
        let mut cells: Vec<_> = cells.iter().map(moved).collect();
        cells.sort_unstable();
        // With so few pairs, and the fullest rows first, `size · placed` stays below the side.
        // So some displacement makes no collision.
        let by_row = displace(&cells, side, |_, _| 0);
        Self { by_column, by_row }
    }
}

/// Displaces each line of the sorted (line, place) cells, the fullest first, so that it meets at
/// most `tolerated(its size, cells placed before)` earlier cells.
fn displace(
    cells: &[(u32, u32)],
    side: usize,
    tolerated: impl Fn(usize, usize) -> usize,
) -> Vec<u32> {
    let mut lines: Vec<_> = cells.chunk_by(|one, other| one.0 == other.0).collect();
    lines.sort_by_key(|line| std::cmp::Reverse(line.len()));
    // An odd stride visits every displacement, and does not dwell where the last lines went.
    let stride = (side as u64 * 618 / 1000) as u32 | 1;
    let mut candidate = 0;
    let mut displacements = vec![0; side];
    let mut loads = vec![0u32; side];
    let mut placed = 0;
    for line in lines {
        let places = |by: u32| line.iter().map(move |cell| (cell.1 ^ by) as usize);
        let most = tolerated(line.len(), placed);
        while places(candidate)
            .map(|place| loads[place] as usize)
            .sum::<usize>()
            > most
        {
            candidate = (candidate + stride) % side as u32;
        }
        places(candidate).for_each(|place| loads[place] += 1);
        displacements[line[0].0 as usize] = candidate;
        placed += line.len();
    }
    displacements
}
