//! Finds the header among the sample's rows: below any title, and perhaps inside a comment.

use std::ops::RangeInclusive;

use super::sample::{SampleRow, fits_pattern, is_number, looks_like_data, median};
use crate::rows::columns::same_name;
use crate::rows::error::{InputError, InputResult};
use crate::rows::input::fields::{Dialect, Fields};
use crate::rows::keys::time;
use crate::rows::options::{Comments, ReadOptions, is_missing_word};
use crate::rows::phrases::quoted;

/// The numbers that are taken for years, where they could head columns.
const YEARS: RangeInclusive<u16> = 1900..=2100;

/// Whether a row has a field that `key` names, and does not just number.
pub fn has_name(row: &SampleRow, key: &str) -> bool {
    key.parse::<usize>().is_err() && row.fields.iter().any(|name| same_name(name, key))
}

/// The index of the header: the first row that is about as wide as the table, unless the key's name
/// or the rows around it show a better one.
pub fn find(rows: &[SampleRow], key: &str, dialect: Dialect, options: &ReadOptions) -> usize {
    let widths = rows
        .iter()
        .filter(|row| !row.is_comment)
        .map(|row| row.fields.width());
    let usual = median(widths);
    let is_wide = |row: &SampleRow| !row.is_comment && 2 * row.fields.width() > usual;
    let Some(first_wide) = rows.iter().position(is_wide) else {
        return rows.iter().rposition(|row| has_name(row, key)).unwrap_or(0);
    };
    let filled = |row: &SampleRow| row.fields.iter().filter(|field| !field.is_empty()).count();
    // A row of data may hold the key's name too, so what lies above must look like a title.
    let stands_out = |index: usize| {
        let is_slighter =
            |above: &SampleRow| above.is_comment || filled(above) < filled(&rows[index]);
        rows[index].follows_blank || rows[..index].iter().all(is_slighter)
    };
    let is_named = |index: &usize| has_name(&rows[*index], key);
    let named_below = (first_wide..rows.len())
        .filter(is_named)
        .find(|&index| !rows[index].is_comment && (index == first_wide || stands_out(index)));
    let above = || (0..first_wide).rev();
    let fits = |index: &usize| rows[*index].fields.width() == usual;
    // Between blanks, any sentence that mentions the key would pass for a header.
    let may_be_loose = |index: &usize| !(dialect.is_spaced() && rows[*index].is_comment);
    let named_above = || {
        above()
            .filter(is_named)
            .find(fits)
            .or(above().filter(is_named).find(may_be_loose))
    };
    let commented = |key| {
        let last = above()
            .find(fits)
            .filter(|&index| rows[index..first_wide].iter().all(|row| row.is_comment));
        last.filter(|&index| {
            options.comments == Comments::Auto
                && comment_is_header(&rows[index], &rows[first_wide..], key, options)
        })
    };
    match named_below.or_else(named_above) {
        Some(header) => rows[..header]
            .iter()
            .zip(0..)
            .position(|(row, index)| {
                // An earlier table with the same key is no title.
                let below = rows[index + 1..header].first();
                !row.is_comment
                    && has_name(row, key)
                    && below.is_some_and(|below| is_all_data(&below.fields))
            })
            .unwrap_or(header),
        None => key
            .parse()
            .ok()
            .and_then(|key| commented(key).or_else(|| narrow_part(rows, first_wide, key)))
            .unwrap_or(first_wide),
    }
}

/// Refuses a comment for the header if the row below, like `name,10,20`, could be one too.
/// `key` counts from 1.
pub fn check_comment(
    comment: &SampleRow,
    first: &SampleRow,
    key: usize,
    options: &ReadOptions,
) -> InputResult<()> {
    let Some(column) = key
        .checked_sub(1)
        .filter(|&column| column < comment.fields.len())
    else {
        return Ok(());
    };
    let is_label = |field: &&str| {
        !looks_like_data(field) && (field.is_empty() || !is_missing_word(field.as_bytes()))
    };
    let width = first.fields.width();
    let labels = first.fields.iter().take_while(is_label).count();
    let could_be_header = (1..width).contains(&labels)
        && first
            .fields
            .iter()
            .take(width)
            .skip(labels)
            .all(looks_like_data);
    // A row without a key is left out under either reading.
    let own_key = first.fields.get(column);
    if !could_be_header || own_key.is_empty() || fits_pattern(own_key, options) {
        return Ok(());
    }
    let name = comment.fields.get(column);
    let name = name.strip_prefix("# ").unwrap_or(name);
    Err(InputError::at(
        first.line,
        format!(
            "the header could be this line or the comment on line {}; pass --comments always if \
             it is this line, or else give the name {} to --key, --near or --on",
            comment.line,
            quoted(name.trim())
        ),
    ))
}

/// Whether a comment as wide as the table names its columns, and so the first row is data.
fn comment_is_header(
    comment: &SampleRow,
    rows: &[SampleRow],
    key: usize,
    options: &ReadOptions,
) -> bool {
    let first = &rows[0].fields;
    // A number past the last column can only be a name.
    if key > first.len() && first.iter().any(|name| name.trim() == key.to_string()) {
        return false;
    }
    let is_repeated = |(name, below): (&str, &str)| same_name(name, below);
    if names_periods(rows) || comment.fields.iter().zip(first.iter()).all(is_repeated) {
        return false;
    }
    let has_time = key
        .checked_sub(1)
        .is_some_and(|column| fits_pattern(first.get(column), options));
    let is_word = |name: &str| !name.trim_start_matches(['#', ' ']).contains(' ');
    let has_words =
        comment.fields.len() > 1 && !comment.has_prose && comment.fields.iter().all(is_word);
    (has_time || starts_with_data(rows).unwrap_or(has_words))
        && !comment.fields.iter().any(looks_like_data)
}

/// Whether the first row ends in dates or successive years, over columns that have none, as
/// `name,2019,2020` does.
fn names_periods(rows: &[SampleRow]) -> bool {
    let is_year = |field: &str| field.parse().is_ok_and(|year| YEARS.contains(&year));
    let is_period = |field: &str| is_year(field) || (!is_number(field) && time::is_time(field));
    let first = &rows[0].fields;
    let Some(start) = first.iter().position(looks_like_data) else {
        return false;
    };
    let names: Vec<&str> = first.iter().take(first.width()).skip(start).collect();
    let years: Vec<i32> = names.iter().filter_map(|name| name.parse().ok()).collect();
    let is_run = |step| years.windows(2).all(|pair| pair[1] - pair[0] == step);
    let below = rows[1..].iter().filter(|row| !row.is_comment);
    let mut values = below
        .flat_map(|row| row.fields.iter().skip(start))
        .peekable();
    names.len() > 1
        && names.iter().all(|name| is_period(name))
        && (is_run(1) || is_run(-1))
        && values.peek().is_some()
        && !values.any(is_period)
}

/// The first row above the wide ones, if that is a narrower part of the table and no title. With
/// it for a header, the wide rows are refused and the narrow ones not dropped.
fn narrow_part(rows: &[SampleRow], first_wide: usize, key: usize) -> Option<usize> {
    let above: Vec<usize> = (0..first_wide)
        .filter(|&index| !rows[index].is_comment)
        .collect();
    let (&first, others) = above.split_first()?;
    let (wide, width) = (&rows[first_wide], rows[first].fields.width());
    let is_block = others
        .iter()
        .all(|&index| rows[index].fields.width() == width);
    let is_data = |index: usize, column| looks_like_data(rows[index].fields.get(column));
    let starts_alike = match others.last() {
        // Two lines of bare text are a title and a subtitle.
        Some(&last) if width == 1 && others.len() == 1 && !is_data(last, 0) => false,
        Some(&last) => is_data(last, 0) == is_data(first_wide, 0),
        None => width > 1 && is_data(first_wide, 0),
    };
    let is_table = match starts_with_data(&rows[first_wide..]) {
        // Then the key is a name that is written in digits.
        _ if !(1..=wide.fields.len()).contains(&key) => false,
        _ if width > 1
            && others.len() > 1
            && others.iter().all(|&index| is_all_data(&rows[index].fields)) =>
        {
            true
        }
        Some(is_row) => is_row && starts_alike && !wide.follows_blank,
        None => width > 1 && others.len() > 1 && !wide.follows_blank,
    };
    (is_block && is_table).then_some(first)
}

/// Whether the first row is like the next, going by the columns of numbers or times. `None` if
/// there are none.
fn starts_with_data(rows: &[SampleRow]) -> Option<bool> {
    let mut rows = rows
        .iter()
        .filter(|row| !row.is_comment)
        .map(|row| &row.fields);
    let first = rows.next()?;
    let next = rows.next().unwrap_or(first);
    let telling = (0..next.len()).filter(|&column| {
        looks_like_data(next.get(column)) && !is_missing_word(first.get(column).as_bytes())
    });
    telling
        .map(|column| looks_like_data(first.get(column)))
        .reduce(|a, b| a && b)
}

fn is_all_data(fields: &Fields) -> bool {
    fields.iter().take(fields.width()).all(looks_like_data)
}
