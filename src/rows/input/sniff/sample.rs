//! The first lines of a file, as one separator splits them.

use crate::rows::error::InputResult;
use crate::rows::input::fields::{Dialect, Fields};
use crate::rows::input::lines::Lines;
use crate::rows::keys::pattern::Pattern;
use crate::rows::keys::zone::Zone;
use crate::rows::keys::{number, time, unit};
use crate::rows::options::{Comments, DecimalMark, ReadOptions, Separator};

/// What programs put before a header, so that other programs take it for a comment.
const HEADER_MARKS: [&str; 4] = ["#", "##", "%", "//"];

/// A row of the sample that is not blank.
pub struct SampleRow {
    pub line: u64,
    pub fields: Fields,
    /// How many bytes of comment mark were left out of the fields.
    pub mark_bytes: usize,
    pub is_comment: bool,
    /// It has a space after a comma, as sentences do.
    pub has_prose: bool,
    /// It cannot be split as it stands, perhaps because the sample ends inside its quotes.
    pub is_broken: bool,
    pub follows_blank: bool,
}

pub fn read(
    lines: &mut Lines,
    start: u64,
    dialect: Dialect,
    comments: Comments,
) -> InputResult<Vec<SampleRow>> {
    let uncommented = lines.sample().iter().filter(|line| !line.starts_with('#'));
    let usual = median(uncommented.map(|line| dialect.count_fields(line)));
    let (mut rows, mut follows_blank) = (Vec::<SampleRow>::new(), false);
    lines.seek(start);
    while lines.advance()? {
        let line = lines.number();
        let is_comment = is_comment(lines.text(), comments, dialect, usual);
        let may_be_header = rows
            .iter()
            .all(|above| above.is_comment || above.mark_bytes > 0);
        let mark_bytes = if may_be_header {
            mark_bytes(lines.text(), dialect, usual)
        } else {
            0
        };
        let has_prose = lines.text().contains(", ");
        let mut fields = Fields::default();
        // Titles and comments may quote as they like. A bad row is reported when it is read.
        let is_broken = !is_comment && fields.read_from(lines, mark_bytes, dialect).is_err();
        if is_comment || is_broken {
            lines.seek(line);
            lines.advance()?;
            let unquoted = Dialect {
                has_quotes: false,
                ..dialect
            };
            // It may have too many fields, which only shows that this is the wrong separator.
            let _ = fields.read_from(lines, mark_bytes, unquoted);
        }
        let is_blank = fields.is_blank();
        if !is_blank {
            rows.push(SampleRow {
                line,
                fields,
                mark_bytes,
                is_comment,
                has_prose,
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
            Comments::Auto => line.starts_with("# ") || dialect.count_fields(line) < width,
        }
}

/// The length of a comment mark that would count as a field, and so shift every name after it.
/// If the rows have a field for it, it is a column's name.
fn mark_bytes(line: &str, dialect: Dialect, width: usize) -> usize {
    let blanks: &[char] = match dialect.separator {
        Separator::Whitespace => &[' ', '\t'],
        Separator::Byte(b' ') => &[' '],
        Separator::Byte(b'\t') if dialect.count_fields(line) == width + 1 => &['\t'],
        Separator::Byte(_) => return 0,
    };
    match line.split_once(blanks) {
        Some((mark, rest))
            if HEADER_MARKS.contains(&mark) && dialect.count_fields(line) != width =>
        {
            line.len() - rest.trim_start_matches(blanks).len()
        }
        _ => 0,
    }
}

/// Whether a field could be a near key, as a column's name seldom could.
pub fn looks_like_data(field: &str) -> bool {
    is_number(field)
        || unit::split(field).is_some_and(|(bare, _)| is_number(&bare))
        || time::is_time(field)
}

/// Whether a field is a time in the pattern that the options give.
pub fn fits_pattern(field: &str, options: &ReadOptions) -> bool {
    match (
        options.time_format.as_deref().map(Pattern::new),
        Zone::named(None),
    ) {
        (Some(Ok(pattern)), Ok(utc)) => pattern.read(field, &utc).is_ok(),
        _ => false,
    }
}

pub fn is_number(field: &str) -> bool {
    [DecimalMark::Point, DecimalMark::Comma]
        .into_iter()
        .any(|mark| number::canonical(field, mark).is_some())
}

pub fn median(values: impl Iterator<Item = usize>) -> usize {
    let mut values: Vec<usize> = values.collect();
    values.sort_unstable();
    values.get(values.len() / 2).copied().unwrap_or(0)
}
