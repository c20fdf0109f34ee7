//! Further columns that must be close too.

use crate::KeyType;
use crate::rows::conventions::{Conventions, OtherNumbers};
use crate::rows::datum::Datum;
use crate::rows::error::{InputError, InputResult, RowError, RowResult};
use crate::rows::field::FieldPicker;
use crate::rows::input::tally::Tally;
use crate::rows::keys::argument::KeyParser;
use crate::rows::keys::decimal::Decimal;
use crate::rows::keys::moment::Misread;
use crate::rows::keys::spelling::{Literal, Spelling};
use crate::rows::keys::survey::MarkHint;
use crate::rows::keys::tolerance::Tolerance;
use crate::rows::keys::zone::Zone;
use crate::rows::options::{DateOrder, DecimalMark, ReadOptions};
use crate::rows::phrases::quoted;
use crate::rows::row::Row;
use crate::rows::schema::Schema;
use crate::rows::table::RowTable;

/// A further condition, as it was asked for.
#[derive(Clone, Debug)]
pub struct Also {
    pub column: String,
    pub table_column: String,
    pub tolerance: String,
}

/// The further conditions of a join, bound to its two sides, and what they ask of a batch.
#[derive(Default)]
pub struct Conditions(Vec<BoundAlso>);

struct BoundAlso {
    file: ValueColumn,
    table: ValueColumn,
    tolerance: Tolerance,
    /// For each row of the batch, the least and the greatest value that a match may have.
    windows: Vec<(Decimal, Decimal)>,
    missing: Tally,
}

/// Reads a column of numbers or times. Unlike keys they are met one by one, so no value can settle
/// the meaning of another.
struct ValueColumn {
    field: FieldPicker,
    /// With a decimal point and a comma, or with the day first and the month first.
    spellings: [Spelling; 2],
    /// Which of those counts where they disagree, if that is known.
    preferred: Option<usize>,
    /// Whether `1.234` may be over a thousand, though no spelling is preferred.
    may_group: bool,
    zone: Zone,
    /// For the words that mean a missing value.
    options: ReadOptions,
    /// Where the flag goes that would settle a value.
    remedy: &'static str,
}

impl Conditions {
    pub fn new(
        wanted: &[Also],
        (schema, hint): (&Schema, MarkHint),
        options: &ReadOptions,
        table: &RowTable,
    ) -> RowResult<Self> {
        let remembered = &table.as_near()?.keys.conventions;
        let known = |own: &Conventions| (own.decimal, own.date_order);
        let (mark, order) = Some(remembered)
            .filter(|own| !own.is_mixed)
            .map_or((None, None), known);
        let shown = match hint {
            MarkHint::Points => Some(DecimalMark::Point),
            MarkHint::Commas => Some(DecimalMark::Comma),
            _ => None,
        };
        let zone = |name: Option<&String>| {
            Zone::named(name.map(String::as_str)).map_err(RowError::Argument)
        };
        let bind = |also: &Also| {
            let (tolerance, is_time) = tolerance(&also.tolerance, remembered)?;
            let file = ValueColumn::new(
                FieldPicker::find(schema, &also.column)?,
                is_time,
                (options.decimal.or(shown), options.date_order),
                zone(options.time_zone.as_ref().or(remembered.time_zone.as_ref()))?,
                options,
            );
            // The join's flags speak of its own file, so they say nothing of the table's text.
            let has_commas = remembered.numbers == Some(OtherNumbers::Commas);
            let stored = ValueColumn::new(
                stored_field(table, &also.table_column)?,
                is_time,
                (mark.or(has_commas.then_some(DecimalMark::Comma)), order),
                zone(remembered.time_zone.as_ref())?,
                options,
            );
            Ok(BoundAlso {
                file: ValueColumn {
                    may_group: hint == MarkHint::Semicolons,
                    ..file
                },
                table: ValueColumn {
                    may_group: remembered.numbers.is_some(),
                    remedy: "load the table again with --replace and",
                    ..stored
                },
                tolerance,
                windows: Vec::new(),
                missing: Tally::default(),
            })
        };
        wanted.iter().map(bind).collect::<RowResult<_>>().map(Self)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn start_batch(&mut self) {
        self.0.iter_mut().for_each(|also| also.windows.clear());
    }

    /// Adds the next row of the batch. If it lacks a value, it matches nothing. `blame` makes an
    /// error of a column's name, `line` and a cause.
    pub fn add_row(
        &mut self,
        line: u64,
        row: &[Datum],
        blame: fn(&str, u64, String) -> InputError,
    ) -> InputResult<()> {
        for also in &mut self.0 {
            let refuse = |cause| blame(&also.file.field.name, line, cause);
            also.windows
                .push(match also.file.read(row).map_err(refuse)? {
                    Some(value) => also.tolerance.around(&value),
                    None => {
                        also.missing.add(line);
                        (Decimal::Infinity, Decimal::NegativeInfinity)
                    }
                });
        }
        Ok(())
    }

    /// Whether the batch's row with this index has all its values. If not, a search for it would
    /// only turn down every row within reach.
    pub fn can_hold(&self, index: usize) -> bool {
        let mut windows = self.0.iter().map(|also| &also.windows[index]);
        windows.all(|(low, high)| low <= high)
    }

    /// Whether a stored row may match the batch's row with this index.
    pub fn accept(&self, index: usize, row: Row) -> RowResult<bool> {
        let fields = row.fields()?;
        for also in &self.0 {
            let (low, high) = &also.windows[index];
            let value = also.table.read(&fields).map_err(|fault| {
                RowError::Argument(format!(
                    "table {}, key {}, column {}: {fault}",
                    quoted(&row.heading.name),
                    quoted(&String::from_utf8_lossy(&row.key())),
                    quoted(&also.table.field.name)
                ))
            })?;
            if !value.is_some_and(|value| *low <= value && value <= *high) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.0.iter().filter_map(|also| {
            let rest = format!("with a missing {}", quoted(&also.file.field.name));
            also.missing.warning("could not match", "row", &rest)
        })
    }
}

/// A tolerance, and whether it is one for times.
fn tolerance(text: &str, remembered: &Conventions) -> RowResult<(Tolerance, bool)> {
    let conventions = Conventions {
        decimal: remembered.decimal,
        ..Conventions::default()
    };
    let parse = |kind| Tolerance::parse("--also", text, &KeyParser::new(kind, conventions.clone()));
    match parse(KeyType::Float) {
        Ok(tolerance) => Ok((tolerance, false)),
        Err(_) => parse(KeyType::TimeNanos).map(|tolerance| (tolerance, true)).map_err(|_| {
            RowError::Argument(format!(
                "--also {}: expected a number like 0.2, a share like 5ppm or a duration like 90s, and \
                 none can be negative",
                quoted(text)
            ))
        }),
    }
}

fn stored_field(table: &RowTable, wanted: &str) -> RowResult<FieldPicker> {
    let refuse = |fault| RowError::Argument(format!("table {}: {fault}", quoted(table.name())));
    match &table.heading.schema {
        Some(schema) => {
            FieldPicker::find(schema, wanted).map_err(|error| refuse(error.to_string()))
        }
        None => Err(refuse("it has no columns for --also to compare".into())),
    }
}

impl ValueColumn {
    fn new(
        field: FieldPicker,
        is_time: bool,
        (mark, order): (Option<DecimalMark>, Option<DateOrder>),
        zone: Zone,
        options: &ReadOptions,
    ) -> Self {
        let (spellings, preferred) = match is_time {
            true => (
                [DateOrder::Dmy, DateOrder::Mdy].map(Spelling::Time),
                order.map(|order| usize::from(order == DateOrder::Mdy)),
            ),
            false => (
                [DecimalMark::Point, DecimalMark::Comma].map(Spelling::Number),
                mark.map(|mark| usize::from(mark == DecimalMark::Comma)),
            ),
        };
        Self {
            field,
            spellings,
            preferred,
            may_group: false,
            options: options.clone(),
            remedy: "say which with",
            zone,
        }
    }

    /// `None` if the value is missing. The error is a whole cause.
    fn read(&self, row: &[Datum]) -> Result<Option<Decimal>, String> {
        let text = self.field.text(row);
        if self.options.is_missing_near_key(text.as_bytes()) {
            return Ok(None);
        }
        let is_time = self.spellings[0].is_time();
        let is_plain = !is_time && !self.may_group && !text.contains(',');
        let preferred = self.preferred.or(is_plain.then_some(0));
        let read = |index: usize| self.spellings[index].read(&text, &self.zone);
        let (first, other) = (read(preferred.unwrap_or(0)), || {
            read(1 - preferred.unwrap_or(0))
        });
        let refuse = |fault: &str| Err(format!("{} {fault}", quoted(&text)));
        if let (Ok(literal), None) = (&first, preferred)
            && other().is_ok_and(|other| !other.is_same(literal))
        {
            let flags = match is_time {
                true => "--date-order dmy or --date-order mdy",
                false => "--decimal point or --decimal comma",
            };
            return refuse(&format!("has two meanings; {} {flags}", self.remedy));
        }
        let literal = match first {
            Err(Misread::OtherSpelling) => other(),
            first => first,
        };
        match literal {
            Ok(Literal::Number(number)) => Ok(Some(Decimal::from_canonical(&number))),
            Ok(Literal::Time(moment)) => Ok(Some(Decimal::scaled(moment.nanos, 9))),
            Err(Misread::OtherSpelling) if is_time => {
                refuse("is not a time, and the tolerance of --also is a duration")
            }
            Err(Misread::OtherSpelling) => {
                refuse("is not a number; for times, give --also a duration such as 90s")
            }
            Err(misread) => refuse(misread.cause()),
        }
    }
}
