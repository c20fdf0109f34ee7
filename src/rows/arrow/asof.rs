//! The as-of join of pandas: its parameters, its arithmetic and its names for columns.

use std::collections::{HashMap, HashSet};
use std::hint::black_box;
use std::time::Duration;

use arrow_array::RecordBatchReader;

use super::doubts::doubts;
use super::joined::{JoinedBatches, MatchVisitor, stream};
use super::left::{LeftKeys, Places};
use super::output::OutputPlan;
use super::rulers::{NanosRuler, SingleRuler};
use super::stored::TablePlan;
use super::stream::BatchSlices;
use crate::rows::error::{RowError, RowResult};
use crate::rows::keys::rank::Rank;
use crate::rows::phrases::quoted;
use crate::rows::search::{FloatRuler, Matcher, RankRuler, Rule, Ruler, Search};
use crate::rows::series::BARE_COLUMN;
use crate::rows::table::RowTable;
use crate::rows::typed::{Scalar, Tick, ValueType};
use crate::{Direction, KeyType};

/// The most left rows that are put in order of series together. The more there are, the more of
/// them share a series' index and pages.
const SLICE_ROWS: usize = 1 << 17;
/// How many rows are looked up together, and how many have their records fetched together.
const TOGETHER: usize = 512;
const FETCHED_TOGETHER: usize = 64;

/// Gives each row of some record batches the table's row as of its key, as `pandas.merge_asof`
/// does. Neither side has to be sorted.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let db = dictdb::Database::open(folder.path().join("db"))?;
/// use std::sync::Arc;
///
/// use arrow_array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator, record_batch};
/// use dictdb::rows::{AsOf, Gap, Load, RowError, RowTable};
///
/// let stream = |batch: RecordBatch| RecordBatchIterator::new([Ok(batch.clone())], batch.schema());
/// let quotes = record_batch!(("at", Int64, [10, 20]), ("bid", Int64, [101, 102]))?;
/// Load::near("at").read_batches(stream(quotes))?.commit(&db, "quotes")?;
///
/// let trades = record_batch!(("at", Int64, [23, 19]))?;
/// let table = RowTable::open(&db, "quotes")?;
/// let joined = AsOf::new().tolerance(Gap::Int(5)).read_batches(stream(trades), &table)?;
/// joined.for_each(|batch| {
///     let bids: ArrayRef = Arc::new(Int64Array::from(vec![Some(102), None]));
///     assert_eq!(&batch["bid"], &bids);
///     Ok::<_, RowError>(())
/// })?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct AsOf {
    on: Option<String>,
    by: Vec<String>,
    direction: Direction,
    tolerance: Option<Gap>,
    allows_exact_matches: bool,
    suffixes: [String; 2],
}

/// The furthest that an [`AsOf`] join looks, inclusive.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Gap {
    /// Between numbers.
    Int(u64),
    /// Between numbers. It is not negative.
    Float(f64),
    /// Between times, dates or durations.
    Time(Duration),
}

/// Gives the matches of some left rows, in their order.
type Finder<'a> = Box<dyn Fn(&Places, MatchVisitor<'_, 'a>) -> RowResult<()> + Sync + 'a>;

impl Default for AsOf {
    fn default() -> Self {
        Self::new()
    }
}

impl AsOf {
    /// A join with the defaults of pandas, on the columns that have the names of the table's own.
    pub fn new() -> Self {
        Self {
            on: None,
            by: Vec::new(),
            direction: Direction::Backward,
            tolerance: None,
            allows_exact_matches: true,
            suffixes: ["_x".into(), "_y".into()],
        }
    }

    /// The left column that has the keys. Its width or unit need not be the table's. A row whose
    /// key is null or NaN matches nothing.
    pub fn on(mut self, column: impl Into<String>) -> Self {
        self.on = Some(column.into());
        self
    }

    /// The left columns that name each row's series. A null there matches a null.
    pub fn by(mut self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        self.by = columns.into_iter().map(Into::into).collect();
        self
    }

    /// Where to look. Of the rows of one key, backward takes the last that was loaded and forward
    /// the first. By default it is backward.
    pub fn direction(mut self, direction: Direction) -> Self {
        self.direction = direction;
        self
    }

    /// How far to look. Floats are subtracted as floats, unlike in a [`Join`](crate::rows::Join).
    pub fn tolerance(mut self, gap: Gap) -> Self {
        self.tolerance = Some(gap);
        self
    }

    /// Whether equal keys match, as by default they do.
    pub fn allow_exact_matches(mut self, allows: bool) -> Self {
        self.allows_exact_matches = allows;
        self
    }

    /// What is added to a name that both sides have. By default it is `_x` and `_y`. The table's
    /// key or series column is left out instead, if the left one that it matches has its name.
    pub fn suffixes(mut self, left: impl Into<String>, right: impl Into<String>) -> Self {
        self.suffixes = [left.into(), right.into()];
        self
    }

    /// Binds the join to its two sides. No batch is read yet.
    ///
    /// # Errors
    ///
    /// If the table is exact, a column is not there or does not suit the table's, the tolerance
    /// does not suit the keys, or the suffixes give two columns one name.
    pub fn read_batches<'a>(
        self,
        left: impl RecordBatchReader + 'static,
        table: &'a RowTable,
    ) -> Result<JoinedBatches<'a>, RowError> {
        let left = BatchSlices::new(left).up_to(SLICE_ROWS);
        let own_key = table.key_column().unwrap_or("key");
        let on = self.on.as_deref().unwrap_or(own_key);
        let keys = LeftKeys::new(&left, (on, &self.by), None, table)?;
        let (find, doubts) = (self.finder(&keys, table)?, doubts(&keys, table)?);

        let own_by = table.series_columns().iter().map(String::as_str);
        let own = [own_key].into_iter().chain(own_by).chain([BARE_COLUMN]);
        let pairs = [&keys.key].into_iter().chain(&keys.by).zip(own);
        let shared: Vec<&str> = pairs
            .filter_map(|(left, own)| (left.name == own).then_some(own))
            .collect();
        let mut right = table.columns();
        let stored = TablePlan::new(table, |index| !shared.contains(&&*right[index]));
        right.retain(|name| !shared.contains(&&**name));
        let names = self.names([left.columns(), right])?;
        let output = OutputPlan::new(&left.schema, (table, stored), names, true);
        Ok(JoinedBatches::new(output, move |output, emit| {
            let mut summary = stream((left, &keys), output, &find, emit)?;
            summary.warnings.extend(doubts);
            Ok(summary)
        }))
    }

    /// The names of both sides' columns, with suffixes where they clash.
    fn names(&self, sides: [Vec<String>; 2]) -> RowResult<Vec<String>> {
        let sets: [HashSet<&String>; 2] = [sides[0].iter().collect(), sides[1].iter().collect()];
        let (mut names, mut taken) = (Vec::new(), HashMap::new());
        for side in 0..2 {
            for name in &sides[side] {
                let suffix = sets[1 - side].contains(name).then(|| &*self.suffixes[side]);
                let new = format!("{name}{}", suffix.unwrap_or_default());
                // Left columns that came with one name may keep it.
                if *taken.entry(new.clone()).or_insert((side, name)) != (side, name) {
                    return Err(RowError::Argument(format!(
                        "two columns would be called {}; choose other suffixes",
                        quoted(&new)
                    )));
                }
                names.push(new);
            }
        }
        Ok(names)
    }

    /// Chooses the arithmetic for this pair of key types.
    fn finder<'a>(&self, keys: &LeftKeys, table: &'a RowTable) -> RowResult<Finder<'a>> {
        let search = Search::asof(self.direction).no_exact(!self.allows_exact_matches);
        let (near, rule) = (table.as_near()?, search.rule);
        let (kind, left) = (near.keys.kind, &keys.key.value_type);
        let (whole, float) = self.reach(kind)?.unzip();
        match (kind, left) {
            (KeyType::Float, _) => {
                let stored = table.key_value_type();
                let centre = |key: Scalar| match key {
                    Scalar::Int(integer) => Some(integer as f64),
                    Scalar::Float(float) => Some(float),
                    _ => None,
                };
                match *left == ValueType::Float(4) && stored == Some(left) {
                    true => finder(table, rule, SingleRuler::new(float), centre),
                    false => finder(table, rule, FloatRuler { reach: float }, centre),
                }
            }
            // A float may lie between integers, which pandas refuses to compare it with.
            (_, ValueType::Float(_)) => {
                let within = float.filter(|reach| reach.is_finite());
                let within = within.map(|reach| Search::within(reach.to_string()));
                let ruler = within.unwrap_or(search).ruler(&near.keys)?;
                finder(table, rule, ruler, |key| key.number())
            }
            (KeyType::Time, _) if keys.tick() == Some(Tick::Nano) => {
                let ruler = NanosRuler(RankRuler { reach: whole });
                finder(table, rule, ruler, |key| count_of(key, Tick::Nano))
            }
            (KeyType::Time, _) => {
                let reach = whole.map(|nanos| nanos / Tick::Micro as Rank);
                finder(table, rule, RankRuler { reach }, |key| {
                    count_of(key, Tick::Micro)
                })
            }
            _ => finder(table, rule, RankRuler { reach: whole }, |key| {
                count_of(key, Tick::Nano)
            }),
        }
    }

    /// The tolerance as an integer, which for times is in nanoseconds, and as a float.
    fn reach(&self, kind: KeyType) -> RowResult<Option<(Rank, f64)>> {
        let refuse = |why: &str| Err(RowError::Argument(format!("the tolerance must {why}")));
        Ok(Some(match (self.tolerance, kind.is_time()) {
            (None, _) => return Ok(None),
            (Some(Gap::Time(gap)), true) => (gap.as_nanos() as Rank, gap.as_secs_f64()),
            (Some(Gap::Int(gap)), false) => (gap.into(), gap as f64),
            (Some(Gap::Float(gap @ 0.0..)), false) => (gap as Rank, gap.abs()),
            (Some(Gap::Float(_)), false) => return refuse("not be negative or NaN"),
            (Some(_), false) => return refuse("be a number, as the keys are"),
            (Some(_), true) => return refuse("be a duration, as the keys are times"),
        }))
    }
}

fn finder<'a, R: Ruler + Sync + 'a>(
    table: &'a RowTable,
    rule: Rule,
    ruler: R,
    centre: impl Fn(Scalar) -> Option<R::Centre> + Sync + 'a,
) -> RowResult<Finder<'a>> {
    let matcher = Matcher::new(table.as_near()?, &table.snapshot, rule, ruler);
    Ok(Box::new(move |places, visit| {
        let mut found = vec![None; places.len()];
        let mut waiting = places.queries_by_series(&centre).peekable();
        while waiting.peek().is_some() {
            let together = waiting.by_ref().take(TOGETHER);
            let (rows, queries): (Vec<usize>, Vec<_>) =
                together.map(|(row, query)| (row, Some(query))).unzip();
            matcher.for_each(&queries, |index, record| {
                found[rows[index]] = Some(record);
                RowResult::Ok(())
            })?;
        }
        let parts = found.chunks(FETCHED_TOGETHER);
        for (first, part) in (0..).step_by(FETCHED_TOGETHER).zip(parts) {
            // They have left the cache by now. In so short a loop, the waits for them overlap.
            for (_, value) in part.iter().flatten() {
                black_box([value.first().copied(), value.last().copied()]);
            }
            for (row, record) in (first..).zip(part) {
                record.map_or(Ok(()), |record| visit(row, record))?;
            }
        }
        Ok(())
    }))
}

/// An integer itself, or a time as a count of `unit`, which is no longer than its own tick.
#[inline]
fn count_of(key: Scalar, unit: Tick) -> Option<Rank> {
    match key {
        Scalar::Int(integer) => Some(integer),
        Scalar::Time(count, tick) => {
            Some(Rank::from(count) * Rank::from(tick as i64 / unit as i64))
        }
        _ => None,
    }
}
