//! Whether blanks separate a file's fields. They also stand inside times, names and `1 234`.

use super::sample::{SampleRow, is_number, looks_like_data};
use super::trial::Trial;
use crate::rows::columns::same_name;
use crate::rows::error::{InputError, InputResult};
use crate::rows::input::reader::Wanted;
use crate::rows::options::{ReadOptions, Separator, is_missing_word};
use crate::rows::phrases::quoted;

/// Whether `spaced` is the better reading of a file than `other`, the best of the separators.
pub fn are_separators(
    spaced: &Trial,
    other: &Trial,
    key: &str,
    wanted: Wanted,
    options: &ReadOptions,
) -> InputResult<bool> {
    let Some(width) = spaced
        .even_width()
        .filter(|&width| width > 1 && !other.score.has_key)
    else {
        return Ok(false);
    };
    let pattern_has_blank = options
        .time_format
        .as_ref()
        .is_some_and(|pattern| pattern.contains(' '));
    if other.score.splits && other.dialect.separator == Separator::Byte(b',') {
        return check_decimal_commas(spaced, other).map(|()| false);
    } else if other.score.splits || pattern_has_blank {
        return Ok(false);
    }
    let mut names = spaced.rows[spaced.header].fields.iter();
    let column = key
        .parse()
        .ok()
        .and_then(|number: usize| number.checked_sub(1));
    let column = column
        .or_else(|| names.position(|name| same_name(name, key)))
        .unwrap_or(0);
    // `2021-03-05 13:00 note` has a time in two fields, and the first alone is wrong.
    if spaced.data().any(|row| splits_a_time(row, column)) {
        return Ok(false);
    }
    match key.parse::<usize>() {
        // One pair of words over one other pair could be anything, if they need not be numbers.
        Err(_) => {
            Ok(spaced.score.has_key && (wanted.is_near || spaced.data().count() * (width - 1) > 1))
        }
        Ok(number @ 2..) => Ok(number <= width
            || spaced.rows[spaced.header]
                .fields
                .iter()
                .any(|name| name == key)),
        Ok(_) if !wanted.is_near => Ok(false),
        Ok(_) => {
            let is_key = |line: &str| looks_like_data(line) || is_missing_word(line.as_bytes());
            if !whole_lines(spaced).all(|(_, line)| is_key(&line)) {
                return Ok(true);
            }
            match whole_lines(spaced).find(|(_, line)| is_number(line)) {
                Some((number, line)) => Err(InputError::at(
                    number,
                    format!(
                        "{} could be one number or several; pass --separator whitespace if it is \
                     several, or --separator tab if it is one",
                        quoted(&line)
                    ),
                )),
                None => Ok(false),
            }
        }
    }
}

/// Says so if a file of one column has lines that could be several numbers.
pub fn warning(chosen: &Trial) -> Option<String> {
    let is_several =
        |line: &str| line.contains(' ') && line.split_ascii_whitespace().all(is_number);
    let (number, line) = whole_lines(chosen)
        .find(|(_, line)| is_several(line))
        .filter(|_| !chosen.score.splits)?;
    Some(format!(
        "took {} on line {number} for one field; --separator whitespace splits it",
        quoted(&line)
    ))
}

/// Says that blanks were taken for separators, unless every field is a number or a time.
pub fn guess_warning(spaced: &Trial) -> Option<String> {
    let is_text = |field: &str| !looks_like_data(field) && !is_missing_word(field.as_bytes());
    let row = spaced.data().find(|row| row.fields.iter().any(is_text))?;
    Some(format!(
        "split lines such as line {} at their blanks; --separator tab keeps them whole",
        row.line
    ))
}

/// Refuses a title over two columns of digits, which could as well be a header over decimals.
pub fn check_single_column(chosen: &Trial) -> InputResult<()> {
    let is_halves = |row: &SampleRow| {
        row.fields.len() == 2 && is_number(&format!("{},{}", row.fields.get(0), row.fields.get(1)))
    };
    let could_be_one = |above: &SampleRow| !above.is_comment && above.fields.len() == 1;
    match &chosen.rows[..] {
        [above, first, ..]
            if chosen.header == 1
                && chosen.dialect.separator == Separator::Byte(b',')
                && could_be_one(above)
                && !first.follows_blank
                && chosen.body().all(is_halves) =>
        {
            Err(InputError::at(
                first.line,
                "this could be two columns under a title, or one with decimal commas; say which with \
             --separator , or --separator tab",
            ))
        }
        _ => Ok(()),
    }
}

/// Refuses single spaces as the separator of columns that may be aligned with several.
pub fn check_alignment(single: &Trial, spaced: &Trial) -> InputResult<()> {
    let gaps = |row: &SampleRow| {
        row.fields
            .iter()
            .take(row.fields.width())
            .map(str::is_empty)
            .collect::<Vec<_>>()
    };
    let mut rows = single.rows[single.header..]
        .iter()
        .take(1)
        .filter(|row| !row.is_comment)
        .chain(single.data());
    let first = rows.next().map(gaps);
    match rows.find(|row| {
        Some(gaps(row)) != first && (row.fields.has_gap() || first.iter().flatten().any(|&gap| gap))
    }) {
        Some(row) if spaced.even_width().is_some() => Err(misaligned(row.line)),
        _ => Ok(()),
    }
}

pub fn misaligned(line: u64) -> InputError {
    InputError::at(
        line,
        "runs of spaces put this row's fields in other columns than those of the rows above; \
         --separator whitespace reads aligned columns",
    )
}

/// `1,5 2,5` splits at its commas too, into fields that nobody wrote.
fn check_decimal_commas(spaced: &Trial, other: &Trial) -> InputResult<()> {
    let is_bare =
        |field: &str| is_number(field) && !field.starts_with(',') && !field.ends_with(',');
    let is_cut = |row: &&SampleRow| row.fields.iter().any(|field| field.contains(' '));
    match other.data().find(is_cut) {
        Some(row) if spaced.data().all(|row| row.fields.iter().all(is_bare)) => {
            Err(InputError::at(
                row.line,
                "the fields could be separated by ',' or by spaces; say which with --separator , or \
             --separator whitespace",
            ))
        }
        _ => Ok(()),
    }
}

fn splits_a_time(row: &SampleRow, column: usize) -> bool {
    let [first, second] = [column, column + 1].map(|column| row.fields.get(column));
    let both = format!("{first} {second}");
    !second.is_empty() && !is_number(&both) && !is_number(first) && looks_like_data(&both)
}

/// Each row as one field, with its line number.
fn whole_lines(trial: &Trial) -> impl Iterator<Item = (u64, String)> {
    trial
        .data()
        .map(|row| (row.line, Vec::from_iter(row.fields.iter()).join(" ")))
}
