//! Chooses among a join's pairs, so that no row of either side is used twice.
//!
//! A record has no identity but its series, key and value, so those that agree in all three are
//! numbered as a search meets them. Only an as-of search on both sides meets them from either end.

use std::collections::{HashMap, HashSet};

use crate::rows::error::{RowError, RowResult};
use crate::rows::keys::decimal::Decimal;
use crate::rows::near::{Order, RankedRecord};
use crate::rows::phrases::counted;
use crate::rows::search::{Pick, Query, Rule, Side};
use crate::rows::table::RowTable;

/// What a left row takes beside its content: its buffers, its centre, and what is chosen for it.
const ROW_BYTES: usize = 400;

/// Every pair that a search gives for the whole left side of a join.
pub struct Pairs<'a> {
    table: &'a RowTable<'a>,
    rule: Rule,
    pairs: Vec<Pair<'a>>,
    /// How often the latest row has met each value of the latest key.
    copies: HashMap<&'a [u8], usize>,
    rows: usize,
    bytes: usize,
    limit: usize,
}

struct Pair<'a> {
    distance: Decimal,
    /// Pairs come in the order of the file, and at one distance in the order of the table.
    number: usize,
    row: usize,
    record: RankedRecord<'a>,
    /// Tells identical records apart.
    copy: usize,
}

impl<'a> Pairs<'a> {
    /// `limit` is in bytes.
    pub fn new(table: &'a RowTable, rule: Rule, limit: usize) -> Self {
        Self {
            table,
            rule,
            rows: 0,
            pairs: Vec::new(),
            copies: HashMap::new(),
            bytes: 0,
            limit,
        }
    }

    /// Counts left rows that the caller holds, whose content has so many bytes.
    pub fn add_rows(&mut self, rows: usize, bytes: usize) -> RowResult<()> {
        self.rows += rows;
        self.spend(rows * ROW_BYTES + bytes)
    }

    /// Takes a match of the row with this index in the whole left side, in a matcher's order.
    pub fn add(
        &mut self,
        row: usize,
        query: &Query<Decimal>,
        record: RankedRecord<'a>,
    ) -> RowResult<()> {
        let kind = self.table.as_near()?.keys.kind;
        let difference = kind.number(record.0).minus(&query.centre);
        let copy = match self.meets_either_end() {
            true => usize::from(difference <= Decimal::ZERO),
            false => self.count_copy(row, record),
        };
        self.pairs.push(Pair {
            distance: difference.abs(),
            number: self.pairs.len(),
            row,
            record,
            copy,
        });
        self.spend(size_of::<Pair>())
    }

    /// Each row's record, if it gets one.
    pub fn choose<'s>(
        mut self,
        series_of: impl Fn(usize) -> &'s [u8],
    ) -> RowResult<Vec<Option<RankedRecord<'a>>>> {
        let order = |a: &Pair, b: &Pair| (&a.distance, a.number).cmp(&(&b.distance, b.number));
        self.pairs.sort_unstable_by(order);
        let (mut chosen, mut used) = (vec![None; self.rows], HashSet::new());
        for &Pair {
            row, record, copy, ..
        } in &self.pairs
        {
            let series = series_of(row);
            if chosen[row].is_some() || !used.insert((series, record, copy)) {
                continue;
            }
            // The last of identical records may be the first too.
            let is_taken = self.meets_either_end()
                && used.contains(&(series, record, 1 - copy))
                && !self.has_twin(series, record)?;
            chosen[row] = (!is_taken).then_some(record);
        }
        Ok(chosen)
    }

    fn meets_either_end(&self) -> bool {
        self.rule.pick == Pick::Asof && self.rule.side == Side::Both
    }

    /// How many identical records came before this one among a row's matches.
    fn count_copy(&mut self, row: usize, (key, value): RankedRecord<'a>) -> usize {
        let is_same_run = |last: &&Pair| last.row == row && last.record.0 == key;
        let Some(last) = self.pairs.last().filter(is_same_run) else {
            self.copies = HashMap::new();
            return 0;
        };
        self.copies.insert(last.record.1, last.copy + 1);
        self.copies.get(value).copied().unwrap_or(0)
    }

    fn has_twin(&self, series: &[u8], (key, value): RankedRecord) -> RowResult<bool> {
        let records = &self.table.as_near()?.records;
        let mut copies = 0;
        for record in records.walk(&self.table.snapshot, series, key..=key, Order::Reversed)? {
            copies += usize::from(record?.1 == value);
            if copies == 2 {
                break;
            }
        }
        Ok(copies == 2)
    }

    fn spend(&mut self, bytes: usize) -> RowResult<()> {
        self.bytes += bytes;
        if self.bytes <= self.limit {
            return Ok(());
        }
        Err(RowError::Argument(format!(
            "--one-to-one holds the file and its candidate pairs in memory, and {} with {} already \
             take the {} MiB that it may; narrow --within, keep fewer candidates with --nearest, or \
             raise --memory-limit",
            counted(self.rows as u64, "row"),
            counted(self.pairs.len() as u64, "pair"),
            self.limit.div_ceil(1 << 20)
        )))
    }
}
