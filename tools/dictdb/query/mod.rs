//! Questions to a near table, from the text of their arguments to the records that answer them.

mod explain;
pub mod search;
pub mod tolerance;

use std::io::{self, Write};
use std::ops::RangeInclusive;

use dictdb::Snapshot;

use crate::failure::{Failure, Result};
use crate::input::options::SpellingOptions;
use crate::input::problem::quoted;
use crate::input::survey::{Spelling, Survey, Value};
use crate::output::RowOptions;
use crate::table::key::{KeyKind, Rank};
use crate::table::near::{self, Hits};
use crate::table::number::Number;
use crate::table::{Key, Table};

/// An interval of keys, either end of which may be open.
#[derive(clap::Args)]
pub struct Bounds {
    /// The lowest key, inclusive
    #[arg(long, value_name = "A", allow_hyphen_values = true)]
    from: Option<String>,
    /// The highest key, inclusive
    #[arg(long, value_name = "B", allow_hyphen_values = true)]
    to: Option<String>,
}

/// What `near` and `range` print.
#[derive(clap::Args)]
pub struct Answer {
    /// Print only the number of rows
    #[arg(long, short)]
    count: bool,
    /// Show on standard error which levels, hash tables and pages were read
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    rows: RowOptions,
}

impl Bounds {
    pub fn is_given(&self) -> bool {
        self.from.is_some() || self.to.is_some()
    }

    pub fn keys(&self, kind: KeyKind) -> Result<RangeInclusive<Rank>> {
        let end = |text: &Option<String>| text.as_deref().map(|text| place(text, kind)).transpose();
        let low = end(&self.from)?.unwrap_or(Number::NegativeInfinity);
        let high = end(&self.to)?.unwrap_or(Number::Infinity);
        Ok(kind.between(&low, &high))
    }
}

impl Answer {
    /// Prints `hits`, which were found by reading `keys`.
    pub fn print(
        &self,
        table: &Table,
        snapshot: &Snapshot,
        keys: RangeInclusive<Rank>,
        hits: Hits,
    ) -> Result<()> {
        let near = table.near()?;
        if self.count {
            writeln!(io::stdout(), "{}", near::count(hits)?)?;
        } else {
            let mut printer = self.rows.printer(&table.columns())?;
            for hit in hits {
                let (rank, value) = hit?;
                table.print(
                    Key::Near(near.kind, rank),
                    value,
                    self.rows.output.bytes,
                    &mut printer,
                )?;
            }
            printer.finish()?;
        }
        if self.explain {
            explain::print(near, snapshot, keys)?;
        }
        Ok(())
    }
}

/// An argument as a place among keys of `kind`. It need not be a key: 2.5 lies among integers.
pub fn place(text: &str, kind: KeyKind) -> Result<Number> {
    Ok(Number::from(&argument(text, kind == KeyKind::Time)?))
}

/// The keys equal to an argument: one, or none if it cannot be a key of `kind`.
pub fn keys_at(text: &str, kind: KeyKind) -> Result<RangeInclusive<Rank>> {
    let place = place(text, kind)?;
    Ok(kind.between(&place, &place))
}

/// Reads an argument in any spelling that a file may use, provided that it has just one meaning.
pub fn argument(text: &str, is_time: bool) -> Result<Value<'_>> {
    let mut survey = Survey::new(
        Spelling::allowed(&SpellingOptions::default(), Some(is_time)),
        false,
    );
    let is_readable = survey.observe(0, text).is_ok();
    let value = survey
        .verdict()
        .ok()
        .and_then(|column| column.spelling.read(text));
    value.ok_or_else(|| {
        let (noun, example) = if is_time {
            ("a time", "2021-03-05T13:00:45Z")
        } else {
            ("a number", "1234.5")
        };
        let fault = if is_readable {
            "ambiguous"
        } else {
            &format!("not {noun}")
        };
        Failure::usage(format!(
            "{} is {fault}; write it like {example}",
            quoted(text)
        ))
    })
}
