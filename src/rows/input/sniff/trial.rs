//! How well one separator suits the sample.

use super::header;
use super::sample::{self, SampleRow};
use crate::rows::error::InputResult;
use crate::rows::input::fields::Dialect;
use crate::rows::input::lines::Lines;
use crate::rows::keys::number;
use crate::rows::keys::survey::{MarkHint, is_address};
use crate::rows::options::{DecimalMark, ReadOptions, Separator};

/// The sample as one separator splits it.
pub struct Trial {
    pub dialect: Dialect,
    pub rows: Vec<SampleRow>,
    /// The index of the header, or of the first row if there is none.
    pub header: usize,
    has_header: bool,
    pub score: Score,
}

/// Better trials compare greater.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Score {
    pub has_key: bool,
    pub splits: bool,
    percent_fitting: usize,
}

impl Trial {
    /// Splits the sample from its line `start`.
    pub fn run(
        lines: &mut Lines,
        start: u64,
        separator: Separator,
        options: &ReadOptions,
        key: &str,
    ) -> InputResult<Self> {
        let dialect = Dialect {
            separator,
            has_quotes: !options.no_quotes,
            trims: !options.keep_spaces,
        };
        let rows = sample::read(lines, start, dialect, options.comments)?;
        let has_header = !options.no_header;
        let header = if has_header {
            header::find(&rows, key, dialect, options)
        } else {
            0
        };
        let mut trial = Self {
            dialect,
            rows,
            header,
            has_header,
            score: Score::default(),
        };
        let Some(first) = trial.rows.get(header) else {
            return Ok(trial);
        };
        let splits = |row: &SampleRow| row.fields.len() > 1;
        let fits = |row: &&SampleRow| match has_header {
            true => (row.fields.width()..=row.fields.len()).contains(&first.fields.width()),
            false => splits(row),
        };
        trial.score = Score {
            has_key: header::has_name(first, key),
            splits: match has_header {
                // Rows that widen for good under a single name are refused, not read whole.
                true => splits(first) || (!header::has_name(first, key) && trial.widens()),
                false => trial.body().any(splits),
            },
            percent_fitting: 100 * trial.body().filter(fits).count() / trial.body().count().max(1),
        };
        Ok(trial)
    }

    /// Whether most rows have over two fields. Two could be the halves of a decimal.
    fn widens(&self) -> bool {
        sample::median(self.data().map(|row| row.fields.width())) > 2
    }

    /// The header, unless it is a comment, and the rows below it.
    pub fn body(&self) -> impl Iterator<Item = &SampleRow> {
        self.rows[self.header..]
            .iter()
            .filter(|row| !row.is_comment)
    }

    /// The rows below the header, as far as they could be split.
    pub fn data(&self) -> impl Iterator<Item = &SampleRow> {
        let below = self
            .rows
            .iter()
            .skip(self.header + usize::from(self.has_header));
        below
            .filter(|row| !row.is_comment)
            .take_while(|row| !row.is_broken)
    }

    /// The number of fields, if the header and every row have the same.
    pub fn even_width(&self) -> Option<usize> {
        let header = self.rows.get(self.header).filter(|_| self.has_header);
        let mut widths = header
            .into_iter()
            .chain(self.data())
            .map(|row| row.fields.len());
        let first = widths.next()?;
        widths.all(|width| width == first).then_some(first)
    }

    pub fn mark_hint(&self) -> MarkHint {
        let (mut points, mut commas) = (0, 0);
        let fields = self.body().flat_map(|row| row.fields.iter());
        for field in fields.filter(|field| !is_address(field)) {
            let reads = |mark| number::canonical(field, mark).is_some();
            match (reads(DecimalMark::Point), reads(DecimalMark::Comma)) {
                (true, false) => points += 1,
                (false, true) => commas += 1,
                _ => {}
            }
        }
        match (points, self.dialect.separator) {
            _ if commas > points => MarkHint::Commas,
            (0, Separator::Byte(b';')) => MarkHint::Semicolons,
            (0, Separator::Byte(b',')) if self.score.splits => MarkHint::CommaSeparated,
            (0, _) => MarkHint::Nothing,
            _ => MarkHint::Points,
        }
    }
}
