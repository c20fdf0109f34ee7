//! Decides, for a near segment's sorted keys, each table's grain and function and what it holds.

use std::ops::Range;

use rand::Rng;

use super::{HashTable, MAX_TABLES};
use crate::hash::zigzag::ZigZag;
use crate::segment::Geometry;

/// A zig-zag table has this many buckets for each occupied cell, as far as the budget allows.
const BUCKETS_PER_CELL: usize = 16;
const DRAWS: usize = 4;

/// Indexes into the segment's keys.
pub(crate) type Records = Range<usize>;

/// Where each of a segment's records will go.
pub(super) struct Plan {
    pub(super) tables: Vec<PlannedTable>,
    pub(super) duplicate_runs: Vec<Records>,
}

/// One hash table, and the records that it will hold.
pub(super) struct PlannedTable {
    pub(super) table: HashTable,
    /// The occupied cells, each with its bucket, in order of bucket and then of key.
    pub(super) cells: Vec<(u64, Records)>,
    pub(super) spans: Vec<Records>,
}

impl Plan {
    /// For the `records` among `keys`, which have room for `bucket_budget` buckets in all.
    pub(super) fn new(
        keys: &[u64],
        records: Records,
        geometry: &Geometry,
        bucket_budget: usize,
        rng: &mut impl Rng,
    ) -> Self {
        let (duplicate_runs, rest) = set_duplicates_aside(keys, records, geometry.crowded_records);
        let mut tables = pass_crowds_on(keys, rest, geometry);

        // Other legs' records cost queries about cells · records / buckets in each zig-zag table.
        // The sum of those is least if the tables share buckets by the root of that product.
        let claim =
            |planned: &PlannedTable| ((planned.cells.len() * count(&planned.spans)) as f64).sqrt();
        let claims: f64 = tables.iter().skip(1).map(claim).sum();
        let mut spare = 0;
        for (depth, planned) in tables.iter_mut().enumerate() {
            let cells = planned.cells.len();
            let share = (spare as f64 * claim(planned) / claims) as usize;
            let buckets = if depth == 0 {
                usize::MAX
            } else {
                share.clamp(cells, BUCKETS_PER_CELL * cells)
            };
            let table = best_function(planned.table, &planned.cells, buckets, rng);
            if depth == 0 {
                spare = bucket_budget.saturating_sub(table.buckets as usize);
            }
            planned
                .cells
                .iter_mut()
                .for_each(|(cell, _)| *cell = table.leg(*cell).bucket);
            planned.cells.sort_by_key(|&(bucket, _)| bucket);
            planned.table = table;
        }
        Self {
            tables,
            duplicate_runs,
        }
    }
}

/// Gives each table its grain and its cells, which are not yet hashed to buckets.
fn pass_crowds_on(
    keys: &[u64],
    mut pending: Vec<Records>,
    geometry: &Geometry,
) -> Vec<PlannedTable> {
    let width_of = |records: &Records| keys[records.end - 1] - keys[records.start];
    let mut tables = Vec::new();
    while let (Some(first), Some(last)) = (pending.first(), pending.last()) {
        // The first table covers the gaps too. Deeper ones skip them, and have coarser
        // cells, which leaves more buckets for each.
        let (width, cell_records) = match tables.is_empty() {
            true => (width_of(&(first.start..last.end)), geometry.cell_records),
            false => (
                pending.iter().map(width_of).sum(),
                2 * geometry.cell_records,
            ),
        };
        let records = count(&pending);
        let mut table = HashTable::straight(
            keys[first.start],
            grain_for(width, records, cell_records),
            0,
        );
        let mut crowded_above = geometry.crowded_records;
        if tables.len() + 1 == MAX_TABLES {
            // The last table has to keep its crowds, so it splits them as far as it can afford.
            let finest = grain_for(width, records, 1);
            while table.grain > finest
                && !sort_out(keys, &pending, &table, crowded_above)
                    .crowded
                    .is_empty()
            {
                table.grain -= 1;
            }
            crowded_above = usize::MAX;
        }
        let Partition {
            cells,
            spans,
            crowded,
        } = sort_out(keys, &pending, &table, crowded_above);
        tables.push(PlannedTable {
            table,
            cells,
            spans,
        });
        pending = crowded;
    }
    tables
}

/// Returns the crowds at single keys, and the stretches between them.
fn set_duplicates_aside(
    keys: &[u64],
    all: Records,
    crowded_above: usize,
) -> (Vec<Records>, Vec<Records>) {
    let (mut duplicate_runs, mut rest) = (Vec::new(), Vec::new());
    let mut start = all.start;
    for same in keys[all].chunk_by(|a, b| a == b) {
        let records = start..start + same.len();
        start = records.end;
        match same.len() > crowded_above {
            true => duplicate_runs.push(records),
            false => extend_or_push(&mut rest, records, true),
        }
    }
    (duplicate_runs, rest)
}

/// The finest grain that leaves a cell about its share of records, to within a factor of √2.
fn grain_for(width: u64, records: usize, cell_records: usize) -> u32 {
    let most_cells = (records * 7 / (5 * cell_records)).max(1) as u64;
    (0..63)
        .find(|grain| width >> grain < most_cells)
        .unwrap_or(63)
}

struct Partition {
    cells: Vec<(u64, Records)>,
    spans: Vec<Records>,
    crowded: Vec<Records>,
}

/// Splits `pending` into the cells that stay in this table and the crowds that go on.
fn sort_out(
    keys: &[u64],
    pending: &[Records],
    grid: &HashTable,
    crowded_above: usize,
) -> Partition {
    let (mut cells, mut spans, mut crowded) = (Vec::new(), Vec::new(), Vec::new());
    for stretch in pending {
        let (mut start, mut previous) = (stretch.start, None);
        for same in keys[stretch.clone()].chunk_by(|&a, &b| grid.cell(a) == grid.cell(b)) {
            let (cell, records) = (grid.cell(same[0]), start..start + same.len());
            start = records.end;
            if same.len() > crowded_above {
                // Crowds with a gap between them stay apart, or the gap would coarsen the grain.
                let adjacent = previous.is_some_and(|previous| cell - previous == 1);
                extend_or_push(&mut crowded, records, adjacent);
            } else {
                extend_or_push(&mut spans, records.clone(), previous.is_some());
                cells.push((cell, records));
            }
            previous = Some(cell);
        }
    }
    Partition {
        cells,
        spans,
        crowded,
    }
}

fn count(stretches: &[Records]) -> usize {
    stretches.iter().map(Records::len).sum()
}

fn extend_or_push(list: &mut Vec<Records>, records: Records, may_extend: bool) {
    match list.last_mut() {
        Some(last) if may_extend && last.end == records.start => last.end = records.end,
        _ => list.push(records),
    }
}

/// One straight leg if the cells fit in `buckets`, or else the best of a few zig-zags.
fn best_function(
    grid: HashTable,
    cells: &[(u64, Records)],
    buckets: usize,
    rng: &mut impl Rng,
) -> HashTable {
    let highest = cells.last().map_or(0, |&(cell, _)| cell);
    if highest < buckets.max(1) as u64 {
        return HashTable::straight(grid.origin, grid.grain, highest as u32 + 1);
    }
    let colliding_pairs = |zigzag: &ZigZag| {
        let mut loads = vec![0; zigzag.range as usize];
        for (cell, records) in cells {
            loads[zigzag.at(*cell) as usize] += records.len() as u64;
        }
        loads.iter().map(|load| load * load).sum::<u64>()
    };
    let draws: [ZigZag; DRAWS] = std::array::from_fn(|_| ZigZag::draw(buckets as u64, rng));
    let best = draws
        .into_iter()
        .min_by_key(colliding_pairs)
        .unwrap_or(draws[0]);
    HashTable::with_zigzag(grid.origin, grid.grain, best)
}
