//! Where one near segment keeps its cells, and what one query reads of it.

use std::ops::{Range, RangeInclusive};

use crate::error::Result;
use crate::format::{PAGE, TableKind};
use crate::inspect::survey::{FileSurvey, Source, TableSurvey};
use crate::inspect::{Key, Trace};
use crate::segment::Segment;
use crate::segment::near::{HashTable, NearSegment, Span};

/// How many of a table's segments are looked at to find a telling one.
const CANDIDATES: usize = 16;
/// A made-up query asks for about one in this many of the segment's entries.
const QUERY_SHARE: usize = 24;
/// How far the hash function is followed on each side of the query, in multiples of its range.
const WALK_RANGES: u64 = 2;

/// One segment of a near table, and a query's way through it, from
/// [`Inspector::plot`](super::Inspector::plot).
#[derive(Clone, Debug)]
pub struct Plot {
    pages: Range<u64>,
    cells: Vec<Cell>,
    keys: RangeInclusive<Key>,
    trace: Trace,
    walk: Option<(u8, Vec<(u64, u64)>)>,
}

/// The entries of one cell of a [`Plot`], or of one duplicate run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cell {
    /// The hash table, the cell's number in it, and its bucket.
    home: Option<(u8, u64, u64)>,
    positions: RangeInclusive<u64>,
    bytes: RangeInclusive<u64>,
    entries: u64,
    is_queried: bool,
}

impl Plot {
    pub(super) fn of(
        survey: &FileSurvey,
        found: &TableSurvey,
        keys: Option<RangeInclusive<Key>>,
    ) -> Result<Option<Self>> {
        let TableKind::Near(key_type) = found.table.kind else {
            return Ok(None);
        };
        let asked = match keys {
            Some(keys) => Some(keys.start().position(key_type)?..=keys.end().position(key_type)?),
            None => None,
        };
        let plot = choose(survey, &found.sources, asked.as_ref()).and_then(|segment| {
            let near = segment.near().ok()?;
            let mut cells = cells(near, segment.place.start * PAGE as u64);
            let (low, high) = asked.or_else(|| make_up_query(near, &cells))?.into_inner();
            for cell in &mut cells {
                cell.is_queried = low <= *cell.positions.end() && *cell.positions.start() <= high;
            }
            Some(Self {
                pages: segment.place.start
                    ..segment.place.start + u64::from(segment.place.body_pages),
                keys: Key::at(low, key_type)..=Key::at(high, key_type),
                trace: Trace::of_segment(&segment, low..=high),
                walk: walk(near, &cells),
                cells,
            })
        });
        Ok(plot)
    }

    /// The segment's pages, without its trailer.
    pub fn pages(&self) -> Range<u64> {
        self.pages.clone()
    }

    /// Its readable cells that are not empty, in order of key.
    pub fn cells(&self) -> &[Cell] {
        &self.cells
    }

    /// The keys that the query asks for.
    pub fn keys(&self) -> &RangeInclusive<Key> {
        &self.keys
    }

    /// What the query read of this segment.
    pub fn trace(&self) -> &Trace {
        &self.trace
    }

    /// The finest hash table that the query enters, and that table's function around the query:
    /// the cell and the bucket at each end and each turn. Between those it is a straight line.
    pub fn walk(&self) -> Option<(u8, &[(u64, u64)])> {
        self.walk
            .as_ref()
            .map(|(table, turns)| (*table, &turns[..]))
    }
}

impl Cell {
    /// Its hash table, from 0 (the coarsest) to 3. `None` for a duplicate run.
    pub fn hash_table(&self) -> Option<u8> {
        self.home.map(|(table, ..)| table)
    }

    /// Its number in that table, and the bucket that it hashes to.
    pub fn hashed(&self) -> Option<(u64, u64)> {
        self.home.map(|(_, cell, bucket)| (cell, bucket))
    }

    /// Where in the file its first and its last entry start, in bytes.
    pub fn bytes(&self) -> RangeInclusive<u64> {
        self.bytes.clone()
    }

    /// How many entries it has.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// Whether the query's keys reach into it.
    pub fn is_queried(&self) -> bool {
        self.is_queried
    }
}

/// Of a few segments that the query meets, the one with most entries in folded tables.
fn choose(
    survey: &FileSurvey,
    sources: &[Source],
    keys: Option<&RangeInclusive<u64>>,
) -> Option<Segment> {
    let is_met = |source: &&Source| {
        keys.is_none_or(|keys| {
            *keys.start() <= source.slice.live.last && source.slice.live.first <= *keys.end()
        })
    };
    let met: Vec<&Source> = sources.iter().filter(is_met).collect();
    let sample = met.iter().step_by(met.len().div_ceil(CANDIDATES).max(1));
    let segments = sample.filter_map(|source| survey.pages().segment(source.slice.place).0);
    segments.max_by_key(|segment| {
        let folded = segment.near().map_or(0, |near| {
            let spans = near.spans.iter().filter(|span| is_folded(near, span));
            spans.map(|span| u64::from(span.records)).sum()
        });
        (folded, segment.place.entries)
    })
}

fn is_folded(near: &NearSegment, span: &Span) -> bool {
    near.tables
        .get(span.table as usize)
        .and_then(HashTable::zigzag)
        .is_some()
}

fn cells(near: &NearSegment, start: u64) -> Vec<Cell> {
    let cells = near.cells().fragments().filter_map(|fragment| {
        let records = fragment.records.ok()?;
        let (first, last) = (records.first()?, records.last()?);
        let home = fragment.hash_table.map(|number| {
            let table = &near.tables[number];
            let cell = table.cell(*fragment.positions.start());
            (number as u8, cell, table.leg(cell).bucket)
        });
        Some(Cell {
            home,
            positions: first.position?..=last.position?,
            bytes: start + first.offset as u64..=start + last.offset as u64,
            entries: records.len() as u64,
            is_queried: false,
        })
    });
    cells.collect()
}

/// Some cells from the middle of the largest span, which is a folded one if there is any.
fn make_up_query(near: &NearSegment, cells: &[Cell]) -> Option<RangeInclusive<u64>> {
    let span = near
        .spans
        .iter()
        .max_by_key(|span| (is_folded(near, span), span.records))?;
    let is_within = |cell: &&Cell| (span.first..=span.last).contains(cell.positions.start());
    let within: Vec<&Cell> = cells.iter().filter(is_within).collect();
    let count = cells.len().div_ceil(QUERY_SHARE).min(within.len());
    let middle = &within[(within.len() - count) / 2..][..count];
    Some(*middle.first()?.positions.start()..=*middle.last()?.positions.end())
}

fn walk(near: &NearSegment, cells: &[Cell]) -> Option<(u8, Vec<(u64, u64)>)> {
    let queried = cells.iter().filter(|cell| cell.is_queried);
    let (number, centre, _) = queried.filter_map(|cell| cell.home).max()?;
    let table = &near.tables[usize::from(number)];
    let buckets = u64::from(table.buckets);
    let (mut cell, last) = match table.zigzag() {
        Some(_) => {
            let first = centre.saturating_sub(WALK_RANGES * buckets);
            (first, first.saturating_add(2 * WALK_RANGES * buckets))
        }
        None => (0, buckets.saturating_sub(1)),
    };
    let mut turns = vec![(cell, table.leg(cell).bucket)];
    while cell < last {
        cell = (cell + 1)
            .saturating_add(table.leg(cell + 1).remaining)
            .min(last);
        turns.push((cell, table.leg(cell).bucket));
    }
    Some((number, turns))
}
