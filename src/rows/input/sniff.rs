//! Finds the separator and the header of separated text by trying each separator on the sample.

use std::cmp::Reverse;

use super::fields::{Dialect, Fields};
use super::lines::Lines;
use crate::rows::columns::same_name;
use crate::rows::error::{InputError, InputResult};
use crate::rows::keys::number;
use crate::rows::options::{Comments, DecimalMark, InputFormat, ReadOptions, Separator};

/// In order of preference.
const SEPARATORS: [u8; 4] = [b'\t', b',', b';', b'|'];

/// What the sample says about the file.
pub struct Sniffed {
    pub dialect: Dialect,
    /// Where the header is, or the first row if there is none.
    pub first_line: u64,
    /// Lines with content above the header.
    pub title_lines: u64,
    /// The most fields in use in a sampled row.
    pub widest: usize,
    /// Whether the file's other numbers suggest that `1.234` may be over a thousand.
    pub points_may_group: bool,
}

struct SampleRow {
    line: u64,
    fields: Fields,
    is_comment: bool,
    /// It cannot be split as it stands, perhaps because the sample ends inside its quotes.
    is_broken: bool,
    follows_blank: bool,
}

/// The sample as one separator splits it.
struct Trial {
    dialect: Dialect,
    rows: Vec<SampleRow>,
    header: usize,
    score: Score,
}

/// Better trials compare greater.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    has_key: bool,
    splits: bool,
    percent_fitting: usize,
}

pub fn sniff(lines: &mut Lines, options: &ReadOptions, key: &str) -> InputResult<Sniffed> {
    let declared = lines
        .sample()
        .first()
        .and_then(|line| declared_separator(line));
    let start = lines.first_number() + u64::from(declared.is_some());
    let tab = (options.format == Some(InputFormat::Tsv)).then_some(b'\t');
    let given = match options.separator {
        Some(Separator::Byte(byte)) if !byte.is_ascii() || b"\"\r\n".contains(&byte) => {
            return Err(InputError::new(
                "the separator must be an ASCII character other than a quote",
            ));
        }
        Some(Separator::Byte(byte)) => Some(byte),
        None => None,
    };
    let separators = match given.or(tab).or(declared) {
        Some(separator) => vec![separator],
        None => SEPARATORS.to_vec(),
    };
    let mut trials = Vec::new();
    for separator in separators {
        let dialect = Dialect {
            separator,
            has_quotes: !options.no_quotes,
            trims: !options.keep_spaces,
        };
        trials.push(Trial::new(
            read_sample(lines, start, dialect, options)?,
            dialect,
            options,
            key,
        ));
    }
    trials.sort_by_key(|trial| Reverse(trial.score));
    // Tabs are hardly ever data, so they win a tie.
    if let [best, rival, ..] = &trials[..]
        && best.score == rival.score
        && best.score.splits
        && best.dialect.separator != b'\t'
    {
        let [a, b] = [best, rival].map(|trial| char::from(trial.dialect.separator));
        return Err(InputError::new(format!(
            "the fields could be separated by '{a}' or by '{b}'; say which with --separator"
        )));
    }
    let best = &trials[0];
    let whole_rows = best.body().take_while(|row| !row.is_broken);
    Ok(Sniffed {
        dialect: best.dialect,
        first_line: best.rows.get(best.header).map_or(start, |row| row.line),
        title_lines: best.header as u64,
        widest: whole_rows.map(|row| row.fields.width()).max().unwrap_or(0),
        points_may_group: best.points_may_group(),
    })
}

impl Trial {
    fn new(rows: Vec<SampleRow>, dialect: Dialect, options: &ReadOptions, key: &str) -> Self {
        let has_key = |row: &SampleRow| {
            key.parse::<usize>().is_err() && row.fields.iter().any(|name| same_name(name, key))
        };
        let header = if options.no_header {
            0
        } else {
            find_header(&rows, has_key)
        };
        let mut trial = Self {
            dialect,
            rows,
            header,
            score: Score::default(),
        };
        let Some(first) = trial.rows.get(header) else {
            return trial;
        };
        let splits = |row: &SampleRow| row.fields.len() > 1;
        let fits = |row: &&SampleRow| match options.no_header {
            true => splits(row),
            false => (row.fields.width()..=row.fields.len()).contains(&first.fields.width()),
        };
        trial.score = Score {
            has_key: has_key(first),
            splits: splits(first) || (options.no_header && trial.body().any(splits)),
            percent_fitting: 100 * trial.body().filter(fits).count() / trial.body().count().max(1),
        };
        trial
    }

    /// The header and the rows below it.
    fn body(&self) -> impl Iterator<Item = &SampleRow> {
        self.rows[self.header..]
            .iter()
            .filter(|row| !row.is_comment)
    }

    fn points_may_group(&self) -> bool {
        let (mut points, mut commas) = (0, 0);
        for field in self.body().flat_map(|row| row.fields.iter()) {
            let reads = |mark| number::canonical(field, mark).is_some();
            match (reads(DecimalMark::Point), reads(DecimalMark::Comma)) {
                (true, false) => points += 1,
                (false, true) => commas += 1,
                _ => {}
            }
        }
        commas > points || (points == 0 && self.dialect.separator == b';')
    }
}

/// The first row that is about as wide as the table, unless the key's name shows a better one.
fn find_header(rows: &[SampleRow], has_key: impl Fn(&SampleRow) -> bool) -> usize {
    let usual = median(
        rows.iter()
            .filter(|row| !row.is_comment)
            .map(|row| row.fields.width()),
    );
    let is_wide = |row: &SampleRow| !row.is_comment && 2 * row.fields.width() > usual;
    let first_wide = rows.iter().position(is_wide).unwrap_or(0);
    let filled = |row: &SampleRow| row.fields.iter().filter(|field| !field.is_empty()).count();
    // A row of data may hold the key's name too, so what lies above must look like a title.
    let stands_out = |index: usize| {
        let is_slighter =
            |above: &SampleRow| above.is_comment || filled(above) < filled(&rows[index]);
        rows[index].follows_blank || rows[..index].iter().all(is_slighter)
    };
    let named = |index: &usize| has_key(&rows[*index]);
    (first_wide..rows.len())
        .filter(named)
        .find(|&index| !rows[index].is_comment && (index == first_wide || stands_out(index)))
        .or_else(|| (0..first_wide).rev().find(named))
        .unwrap_or(first_wide)
}

fn read_sample(
    lines: &mut Lines,
    start: u64,
    dialect: Dialect,
    options: &ReadOptions,
) -> InputResult<Vec<SampleRow>> {
    let uncommented = lines.sample().iter().filter(|line| !line.starts_with('#'));
    let usual = median(uncommented.map(|line| count_fields(line, dialect)));
    let (mut rows, mut follows_blank) = (Vec::new(), false);
    lines.seek(start);
    while lines.advance()? {
        let line = lines.number();
        let is_comment = is_comment(lines.text(), options.comments, dialect, usual);
        let mut fields = Fields::default();
        // Titles and comments may quote as they like. A bad row is reported when it is read.
        let is_broken = !is_comment && fields.read(lines, dialect).is_err();
        if is_comment || is_broken {
            lines.seek(line);
            lines.advance()?;
            let unquoted = Dialect {
                has_quotes: false,
                ..dialect
            };
            // It may have too many fields, which only shows that this is the wrong separator.
            let _ = fields.read(lines, unquoted);
        }
        let is_blank = fields.is_blank();
        if !is_blank {
            rows.push(SampleRow {
                line,
                fields,
                is_comment,
                is_broken,
                follows_blank,
            });
        }
        follows_blank = is_blank;
    }
    Ok(rows)
}

/// Whether `line` is a comment in a table of `width` columns: `#ff0000,red` is data.
pub fn is_comment(line: &str, rule: Comments, dialect: Dialect, width: usize) -> bool {
    line.starts_with('#')
        && match rule {
            Comments::Always => true,
            Comments::Never => false,
            Comments::Auto => line.starts_with("# ") || count_fields(line, dialect) < width,
        }
}

/// An upper bound: separators inside quotes count too.
fn count_fields(line: &str, dialect: Dialect) -> usize {
    1 + memchr::memchr_iter(dialect.separator, line.as_bytes()).count()
}

/// The separator in Excel's `sep=;` line.
fn declared_separator(line: &str) -> Option<u8> {
    let line = line
        .trim_end_matches(['\r', '\n'])
        .trim_matches('"')
        .to_ascii_lowercase();
    match line.strip_prefix("sep=")?.as_bytes() {
        [separator] => Some(*separator),
        _ => None,
    }
}

fn median(values: impl Iterator<Item = usize>) -> usize {
    let mut values: Vec<usize> = values.collect();
    values.sort_unstable();
    values.get(values.len() / 2).copied().unwrap_or(0)
}
