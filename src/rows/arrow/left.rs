//! The left side of a join: what each of its rows looks for.

use std::collections::HashMap;

use arrow_schema::Schema as ArrowSchema;
use jiff::SignedDuration;

use super::cells::{ColumnCells, SeriesNamer};
use super::stream::{BatchSlice, BatchSlices};
use super::types::{fault, not_a_key, row_fault, type_of};
use crate::rows::columns;
use crate::rows::error::{InputResult, RowError, RowResult};
use crate::rows::join::request::series_columns;
use crate::rows::keys::moment::{EPOCH, Misread};
use crate::rows::keys::zone::Zone;
use crate::rows::search::Query;
use crate::rows::table::RowTable;
use crate::rows::typed::{Family, Scalar, Tick, ValueType, nanos};

/// A column of the left side that a join reads.
pub struct LeftColumn {
    pub index: usize,
    pub name: String,
    pub value_type: ValueType,
}

/// The left side's key and series columns, which suit the table's.
pub struct LeftKeys {
    pub key: LeftColumn,
    pub by: Vec<LeftColumn>,
    /// The zone that the keys are in, if they name none and the table's are instants.
    zone: Option<Zone>,
    /// The table's times were rounded down to the microsecond, and so these are too.
    rounds_times: bool,
    /// A row without a key is an error.
    pub is_strict: bool,
}

/// Some left rows, with the key and the series of each.
pub struct Places {
    pub slice: BatchSlice,
    keys: Vec<Option<Scalar<'static>>>,
    names: Vec<u8>,
    /// Where each row's name starts, and the last one's ends.
    starts: Vec<usize>,
}

impl LeftColumn {
    pub fn find(schema: &ArrowSchema, names: &[String], wanted: &str) -> InputResult<Self> {
        let index = columns::find(names, wanted)?;
        Ok(Self {
            index,
            name: names[index].clone(),
            value_type: type_of(schema.field(index))?,
        })
    }

    pub fn cells(&self, slice: &BatchSlice) -> ColumnCells {
        ColumnCells::new(slice.rows.column(self.index), &self.value_type)
    }

    /// A table from text names its series as its file spelled them: `2.0` or `2`, `True` or `true`.
    fn check_one_spelling(&self) -> RowResult<()> {
        match (&self.value_type, self.value_type.family()) {
            (ValueType::Int(_) | ValueType::Uint(_) | ValueType::Date32, _) => Ok(()),
            (_, Family::Text | Family::Binary | Family::Null) => Ok(()),
            _ => Err(self.mismatch("text; convert the column to text that is spelled alike")),
        }
    }

    fn mismatch(&self, stored: impl std::fmt::Display) -> RowError {
        let cause = format!(
            "its type is {}, but the table's is {stored}",
            self.value_type
        );
        fault(&self.name, cause).into()
    }
}

impl LeftKeys {
    /// `zone` is that of times which name none, if it was given.
    pub fn new(
        left: &BatchSlices,
        (on, by): (&str, &[String]),
        zone: Option<&str>,
        table: &RowTable,
    ) -> RowResult<Self> {
        let names = left.columns();
        let find = |wanted: &str| LeftColumn::find(&left.schema, &names, wanted);
        let key = find(on)?;
        let by = series_columns(by, table)?;
        let by: Vec<_> = by
            .iter()
            .map(|name| find(name))
            .collect::<InputResult<_>>()?;
        for (left, name) in by.iter().zip(table.series_columns()) {
            let Some(stored) = stored_type(table, name) else {
                left.check_one_spelling()?;
                continue;
            };
            let families = [left.value_type.family(), stored.family()];
            if families[0] != families[1] && !families.contains(&Family::Null) {
                return Err(left.mismatch(stored));
            }
        }
        Ok(Self {
            zone: key_zone(&key, zone, table)?,
            key,
            by,
            rounds_times: table.as_near()?.keys.conventions.is_rounded,
            is_strict: false,
        })
    }

    pub fn read(&self, slice: BatchSlice) -> RowResult<Places> {
        let (count, cells) = (slice.rows.num_rows(), self.key.cells(&slice));
        let refuse = |row, cause| row_fault(&self.key.name, slice.first + row as u64, cause);
        let mut keys = Vec::with_capacity(count);
        for row in 0..count {
            let key = match cells.scalar(row) {
                Some(Scalar::Time(count, Tick::Nano)) if self.rounds_times => Some(Scalar::Time(
                    count.saturating_sub(count.rem_euclid(1000)),
                    Tick::Nano,
                )),
                key => key,
            };
            keys.push(match (key, &self.zone) {
                (Some(Scalar::Int(integer)), _) => Some(Scalar::Int(integer)),
                (Some(Scalar::Float(float)), _) => Some(Scalar::Float(float)),
                (Some(Scalar::Time(count, tick)), None) => Some(Scalar::Time(count, tick)),
                (Some(Scalar::Time(count, tick)), Some(zone)) => {
                    let cause = |misread: Misread| format!("the time {}", misread.cause());
                    Some(in_zone(count, tick, zone).map_err(|why| refuse(row, cause(why)))?)
                }
                _ if self.is_strict => {
                    let cause = "the key is missing, which --strict forbids";
                    return Err(refuse(row, cause.into()).into());
                }
                _ => None,
            });
        }
        let by: Vec<ColumnCells> = self.by.iter().map(|column| column.cells(&slice)).collect();
        let (mut names, mut namer) = (Vec::new(), SeriesNamer::default());
        let ends = (0..count).map(|row| {
            namer.append(by.iter(), row, &mut names);
            names.len()
        });
        let starts = [0].into_iter().chain(ends).collect();
        Ok(Places {
            slice,
            keys,
            names,
            starts,
        })
    }

    /// Whether the keys name no zone, and have been given one.
    pub fn has_zone(&self) -> bool {
        self.zone.is_some()
    }

    /// What the keys of [`Places`] count, if they are times.
    pub fn tick(&self) -> Option<Tick> {
        match self.key.value_type.tick()? {
            Tick::Day if self.zone.is_some() => Some(Tick::Second),
            tick => Some(tick),
        }
    }
}

impl Places {
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn missing(&self) -> usize {
        self.keys.iter().filter(|key| key.is_none()).count()
    }

    #[inline]
    pub fn key(&self, row: usize) -> Option<Scalar<'static>> {
        self.keys[row]
    }

    #[inline]
    pub fn series(&self, row: usize) -> &[u8] {
        &self.names[self.starts[row]..self.starts[row + 1]]
    }

    /// Each row that has a query, with that. Those of a series come together, in their own order.
    pub fn queries_by_series<C>(
        &self,
        centre: impl Fn(Scalar) -> Option<C>,
    ) -> impl Iterator<Item = (usize, Query<'_, C>)> {
        let mut groups = HashMap::<_, Vec<_>, ahash::RandomState>::default();
        for row in 0..self.len() {
            if let Some(Query { series, centre }) = self.query(row, &centre) {
                groups.entry(series).or_default().push((row, centre));
            }
        }
        groups.into_iter().flat_map(|(series, group)| {
            let rows = group.into_iter();
            rows.map(move |(row, centre)| (row, Query { series, centre }))
        })
    }

    #[inline]
    pub fn query<C>(
        &self,
        row: usize,
        centre: impl Fn(Scalar) -> Option<C>,
    ) -> Option<Query<'_, C>> {
        Some(Query {
            centre: centre(self.key(row)?)?,
            series: self.series(row),
        })
    }
}

/// The type of a typed table's column.
fn stored_type<'t>(table: &'t RowTable, column: &str) -> Option<&'t ValueType> {
    let names = &table.heading.schema.as_ref()?.columns;
    let index = names.iter().position(|name| name == column)?;
    Some(&table.heading.typing()?.columns[index].value_type)
}

/// Checks that a column can be compared with the table's keys, and returns the zone that it takes.
fn key_zone(key: &LeftColumn, given: Option<&str>, table: &RowTable) -> RowResult<Option<Zone>> {
    let (keys, family) = (&table.as_near()?.keys, key.value_type.family());
    let stored = table.key_value_type();
    let zone = given.or(keys.query_zone.as_deref());
    let remembered = keys.conventions.time_zone.as_deref();
    let zone = zone.or(remembered.filter(|_| stored.is_none()));
    // Of the times in a text file, only counts of a unit can be durations.
    let may_be_durations = keys.conventions.time_unit.is_some() || !table.has_columns();
    let fits = match (key.value_type.key_type(), stored) {
        (None, _) if family == Family::Null => true,
        (None, _) => return Err(not_a_key(&key.name, &key.value_type).into()),
        (_, Some(stored)) if (family, stored.family()) == (Family::Local, Family::Instant) => {
            zone.is_some()
        }
        (_, Some(stored)) => family == stored.family(),
        (Some(kind), None) => {
            kind.is_time() == keys.kind.is_time()
                && (family == Family::Clock) == keys.conventions.is_clock
                && (family != Family::Duration || may_be_durations)
        }
    };
    let takes_zone = family == Family::Local && stored.is_none_or(|own| own.family() != family);
    match stored {
        _ if fits && takes_zone && zone.is_some() => {
            Zone::named(zone).map(Some).map_err(RowError::Argument)
        }
        _ if fits && given.is_some() => Err(RowError::Argument(
            "--time-zone is for times without a zone, to match them with instants".into(),
        )),
        _ if fits => Ok(None),
        Some(stored) => Err(key.mismatch(stored)),
        None if keys.conventions.is_clock => Err(key.mismatch("a time of day")),
        None => Err(key.mismatch(keys.kind.name())),
    }
}

/// The instant at which a zone's clocks show that time.
fn in_zone(count: i64, tick: Tick, zone: &Zone) -> Result<Scalar<'static>, Misread> {
    let since = SignedDuration::try_from_nanos_i128(nanos(count, tick));
    let local = since.and_then(|since| EPOCH.checked_add(since).ok());
    let local = local.ok_or(Misread::FarCount)?;
    let (moment, tick) = match tick {
        Tick::Day => (zone.start_of(local.date()), Tick::Second),
        _ => (zone.local(local)?, tick),
    };
    let count = i64::try_from(moment.nanos / tick as i128).map_err(|_| Misread::FarCount)?;
    Ok(Scalar::Time(count, tick))
}
