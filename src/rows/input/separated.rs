//! Reads CSV, TSV and their relatives into rows of fields.

use super::fields::{Dialect, Fields};
use super::footer::Footer;
use super::lines::Lines;
use super::reader::{InputRow, RowReader, Wanted};
use super::sniff::{Sniffed, fits_pattern, is_comment, looks_like_data, misaligned, sniff};
use super::tally::Tally;
use crate::rows::columns;
use crate::rows::error::{InputError, InputResult};
use crate::rows::keys::survey::MarkHint;
use crate::rows::options::{Comments, ReadOptions, Separator};
use crate::rows::phrases::{counted, quoted};
use crate::rows::schema::{self, MAX_COLUMNS, RowKind, Schema};

/// Reads the rows of a file.
pub struct SeparatedReader {
    lines: Lines,
    dialect: Dialect,
    comments: Comments,
    schema: Schema,
    /// The file's column for each of the schema's; `None` without a header, when rows may be
    /// ragged.
    order: Option<Vec<usize>>,
    /// The key's column in the file.
    key: usize,
    /// The one column to store bare, if that was asked for.
    value: Option<usize>,
    mark_hint: MarkHint,
    has_empty_key: bool,
    /// How many fields the first row has, and whether it has a gap. Only blanks make that matter.
    first_shape: Option<(usize, bool)>,
    fields: Fields,
    header_warnings: Vec<String>,
    skipped_comments: Tally,
    kept_comments: Tally,
    short_rows: Tally,
    footer: Footer,
    skip_footer: usize,
}

impl SeparatedReader {
    pub fn open(
        mut lines: Lines,
        options: &ReadOptions,
        key: &str,
        wanted: Wanted,
    ) -> InputResult<Self> {
        let sniffed = sniff(&mut lines, options, key, wanted)?;
        lines.leave_sample(sniffed.first_line);
        let mut fields = Fields::default();
        let mut names = match options.no_header {
            true => numbered(sniffed.widest.max(column_number(key)).max(1)),
            false => read_header(&mut lines, &mut fields, &sniffed)?,
        };
        let advice = "if that is not the header, see --skip, --separator and --no-header";
        let find = |name| {
            let found = columns::find(&names, name);
            found.map_err(|error| error.on_line(sniffed.first_line).with_advice(advice))
        };
        let (key, value) = (find(key)?, wanted.value.map(find).transpose()?);
        let mut header_warnings = sniffed.warnings;
        // A table that was loaded without a header is dumped with its columns' numbers for one.
        let may_be_dump = sniffed.first_line == 1 && !sniffed.dialect.is_spaced();
        let is_numbered = (options.no_header || may_be_dump) && names == numbered(names.len());
        if (looks_like_data(&names[key]) || fits_pattern(&names[key], options)) && !is_numbered {
            header_warnings.push(format!(
                "took {} on line {} for a column's name; if it is data, pass --no-header",
                quoted(&names[key]),
                sniffed.first_line
            ));
        }
        columns::make_distinct(&mut names);
        Ok(Self {
            lines,
            dialect: sniffed.dialect,
            comments: options.comments,
            order: (!options.no_header).then(|| (0..names.len()).collect()),
            schema: Schema {
                kind: RowKind::Fields,
                columns: names,
                key,
                key_path: None,
            },
            key,
            value,
            mark_hint: sniffed.mark_hint,
            has_empty_key: wanted.has_empty_key,
            first_shape: (!options.no_header).then(|| (fields.len(), fields.has_gap())),
            fields,
            header_warnings,
            skipped_comments: Tally::default(),
            kept_comments: Tally::default(),
            short_rows: Tally::default(),
            footer: Footer::default(),
            skip_footer: options.skip_footer,
        })
    }

    /// Moves to the next row with content, and returns its first line.
    fn advance(&mut self) -> InputResult<Option<u64>> {
        while self.lines.advance()? {
            let (line, text) = (self.lines.number(), self.lines.text());
            if is_comment(text, self.comments, self.dialect, self.schema.columns.len()) {
                self.skipped_comments.add(line);
                self.footer.add_comment();
                continue;
            }
            if self.comments == Comments::Auto && text.starts_with('#') {
                self.kept_comments.add(line);
            }
            self.fields.read(&mut self.lines, self.dialect)?;
            let is_empty_record =
                self.has_empty_key && self.fields.len() == self.schema.columns.len().max(2);
            if !self.fields.is_blank() || is_empty_record {
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    /// Between blanks an empty field leaves no trace, so a row of another shape has no sure
    /// columns.
    fn check_shape(&mut self, line: u64) -> InputResult<()> {
        let (count, has_gap) = (self.fields.len(), self.fields.has_gap());
        let (expected, first_has_gap) = *self.first_shape.get_or_insert((count, has_gap));
        let starts_with_key =
            self.key == 0 && self.value.is_none() && !self.lines.text().starts_with([' ', '\t']);
        match self.dialect.separator {
            _ if count == expected => Ok(()),
            Separator::Byte(_) if has_gap || first_has_gap => Err(misaligned(line)),
            Separator::Whitespace
                if !starts_with_key && (count < expected || self.order.is_none()) =>
            {
                Err(InputError::at(
                    line,
                    format!(
                        "the row has {}, but the first has {expected}, and blanks do not show which \
                     columns they are in; write an empty field as \"\"",
                        counted(count as u64, "field")
                    ),
                ))
            }
            _ => Ok(()),
        }
    }

    fn check_width(&mut self, line: u64) -> InputResult<()> {
        if self.dialect.is_spaced() {
            self.check_shape(line)?;
        }
        let (width, expected) = (self.fields.width(), self.schema.columns.len());
        if self.order.is_none() {
            if self.fields.len() > expected {
                self.schema.columns = numbered(self.fields.len());
            }
        } else if width > expected {
            let cause = format!(
                "the row has {width} fields, but the header has {expected}; a field that holds \
                 the separator needs quotes (or see --separator, --skip and --no-header)"
            );
            return Err(InputError::at(line, cause).in_column(expected + 1));
        } else if self.fields.len() < expected {
            self.short_rows.add(line);
        }
        Ok(())
    }
}

impl RowReader for SeparatedReader {
    fn read(&mut self, row: &mut InputRow) -> InputResult<bool> {
        let Some(line) = self.advance()? else {
            return Ok(false);
        };
        self.check_width(line)?;
        let fields = &self.fields;
        row.start(line);
        row.lacks_key = self.key >= fields.len();
        row.key.extend_from_slice(fields.get(self.key).as_bytes());
        match (self.value, &self.order) {
            (Some(value), _) => row.value.extend_from_slice(fields.get(value).as_bytes()),
            (None, Some(order)) => {
                schema::encode(order.iter().map(|&index| fields.get(index)), &mut row.value);
            }
            (None, None) => schema::encode(fields.iter(), &mut row.value),
        }
        self.footer.add_row(line, &mut self.fields);
        Ok(true)
    }

    fn schema(&self) -> Option<&Schema> {
        self.value.is_none().then_some(&self.schema)
    }

    fn key_name(&self) -> &str {
        self.schema.key_name()
    }

    fn conform(&mut self, stored: &Schema) -> bool {
        let names = &stored.columns;
        let order = match self.order {
            Some(_) => columns::permutation(&self.schema.columns, names),
            None => (*names == numbered(names.len())).then(|| (0..names.len()).collect()),
        };
        let Some(order) = order.filter(|order| order[stored.key] == self.key) else {
            return false;
        };
        self.order = self.order.is_some().then_some(order);
        self.schema = stored.clone();
        true
    }

    fn may_gain_columns(&self) -> bool {
        self.order.is_none()
    }

    fn mark_hint(&self) -> MarkHint {
        self.mark_hint
    }

    fn warnings(&self) -> Vec<String> {
        let others = [
            self.lines.warning(),
            self.skipped_comments
                .warning("skipped", "line", "starting with #; see --comments"),
            self.kept_comments
                .warning("kept", "row", "starting with #; see --comments"),
            self.short_rows
                .warning("padded", "short row", "with empty fields"),
            self.footer.warning(self.key, self.skip_footer),
        ];
        self.header_warnings
            .iter()
            .cloned()
            .chain(others.into_iter().flatten())
            .collect()
    }
}

/// The header's names. Unnamed columns at its end count only if the sample has data in them.
fn read_header(
    lines: &mut Lines,
    fields: &mut Fields,
    sniffed: &Sniffed,
) -> InputResult<Vec<String>> {
    if lines.advance()? {
        fields.read_from(lines, sniffed.mark_bytes, sniffed.dialect)?;
    }
    if fields.is_blank() {
        return Err(InputError::new("the input is empty: it has no header"));
    }
    let names = fields.iter().take(fields.width().max(sniffed.widest));
    Ok(names.map(|name| name.trim().to_owned()).collect())
}

fn numbered(count: usize) -> Vec<String> {
    (1..=count).map(|number| number.to_string()).collect()
}

fn column_number(key: &str) -> usize {
    key.parse()
        .ok()
        .filter(|&number| number <= MAX_COLUMNS)
        .unwrap_or(0)
}
