//! Finds the separator and the header of separated text by trying each separator on the sample.

mod blanks;
mod header;
mod sample;
mod trial;

use std::cmp::Reverse;

pub use self::blanks::misaligned;
pub use self::sample::{fits_pattern, is_comment, looks_like_data};
use self::trial::Trial;
use super::fields::Dialect;
use super::lines::Lines;
use super::reader::Wanted;
use crate::rows::error::{InputError, InputResult};
use crate::rows::keys::survey::MarkHint;
use crate::rows::options::{InputFormat, ReadOptions, Separator};
use crate::rows::phrases::counted;

/// In order of preference.
const SEPARATORS: [u8; 4] = [b'\t', b',', b';', b'|'];

/// What the sample says about the file.
pub struct Sniffed {
    pub dialect: Dialect,
    /// Where the header is, or the first row if there is none.
    pub first_line: u64,
    /// How many bytes of comment mark come before the header's first name.
    pub mark_bytes: usize,
    /// The most fields in use in a sampled row.
    pub widest: usize,
    pub mark_hint: MarkHint,
    pub warnings: Vec<String>,
}

pub fn sniff(
    lines: &mut Lines,
    options: &ReadOptions,
    key: &str,
    wanted: Wanted,
) -> InputResult<Sniffed> {
    let declared = lines
        .sample()
        .first()
        .and_then(|line| declared_separator(line));
    let start = lines.first_number() + u64::from(declared.is_some());
    let tab = (options.format == Some(InputFormat::Tsv)).then_some(b'\t');
    let mut run = |separator| Trial::run(lines, start, separator, options, key);
    let mut warnings = Vec::new();
    let best = match options.separator.or(tab.or(declared).map(Separator::Byte)) {
        Some(Separator::Byte(byte)) if !byte.is_ascii() || b"\"\r\n".contains(&byte) => {
            return Err(InputError::new(
                "the separator must be an ASCII character other than a quote",
            ));
        }
        Some(space @ Separator::Byte(b' ')) => {
            let single = run(space)?;
            blanks::check_alignment(&single, &run(Separator::Whitespace)?)?;
            single
        }
        Some(separator) => run(separator)?,
        None => {
            let (other, spaced) = (best_character(&mut run)?, run(Separator::Whitespace)?);
            if blanks::are_separators(&spaced, &other, key, wanted, options)? {
                warnings.extend(blanks::guess_warning(&spaced));
                spaced
            } else {
                if key == "1" {
                    blanks::check_single_column(&other)?;
                }
                let is_explained = other.score.has_key || options.time_format.is_some();
                warnings.extend(blanks::warning(&other).filter(|_| !is_explained));
                other
            }
        }
    };
    let header = best.rows.get(best.header);
    let first_line = header.map_or(start, |row| row.line);
    if best.header > 0 {
        let title = counted(best.header as u64, "line");
        warnings.push(format!(
            "skipped {title} above the header on line {first_line}"
        ));
    }
    if let Some(comment) = header.filter(|row| row.is_comment && !best.score.has_key)
        && !options.no_header
    {
        if let (Some(first), Ok(key)) = (best.data().next(), key.parse()) {
            header::check_comment(comment, first, key, options)?;
        }
        warnings.push(format!(
            "took the comment on line {first_line} for the header; --comments always skips it"
        ));
    }
    let whole_rows = best.body().take_while(|row| !row.is_broken);
    Ok(Sniffed {
        dialect: best.dialect,
        first_line,
        mark_bytes: header.map_or(0, |row| row.mark_bytes),
        widest: whole_rows.map(|row| row.fields.width()).max().unwrap_or(0),
        mark_hint: best.mark_hint(),
        warnings,
    })
}

fn best_character(mut run: impl FnMut(Separator) -> InputResult<Trial>) -> InputResult<Trial> {
    let trials = SEPARATORS
        .iter()
        .map(|&byte| Ok((char::from(byte), run(Separator::Byte(byte))?)));
    let mut trials: Vec<(char, Trial)> = trials.collect::<InputResult<_>>()?;
    trials.sort_by_key(|(_, trial)| Reverse(trial.score));
    let ((a, best), (b, rival)) = (trials.remove(0), &trials[0]);
    // Tabs are hardly ever data, so they win a tie.
    if best.score == rival.score && best.score.splits && a != '\t' {
        return Err(InputError::new(format!(
            "the fields could be separated by '{a}' or by '{b}'; say which with --separator"
        )));
    }
    Ok(best)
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
