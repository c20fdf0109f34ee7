//! Reads CSV, TSV and their relatives into rows of fields.

use super::fields::{Dialect, Fields};
use super::lines::Lines;
use super::reader::{InputRow, RowReader};
use super::sniff::{is_comment, sniff};
use super::tally::Tally;
use crate::rows::columns;
use crate::rows::error::{InputError, InputResult};
use crate::rows::keys::{number, time};
use crate::rows::options::{Comments, DateOrder, DecimalMark, ReadOptions};
use crate::rows::phrases::{counted, quoted};
use crate::rows::schema::{self, MAX_COLUMNS, RowKind, Schema};

const TOTAL_LABELS: [&str; 4] = ["total", "totals", "grand total", "sum"];

pub struct SeparatedReader {
    lines: Lines,
    dialect: Dialect,
    comments: Comments,
    schema: Schema,
    /// The file's column for each of the schema's; `None` without a header, when rows may be ragged.
    order: Option<Vec<usize>>,
    /// The key's column in the file.
    key: usize,
    /// The one column to store bare, if that was asked for.
    value: Option<usize>,
    points_may_group: bool,
    fields: Fields,
    header_warnings: Vec<String>,
    skipped_comments: Tally,
    kept_comments: Tally,
    short_rows: Tally,
    /// The latest row's line, if it is labelled as a total.
    total_line: Option<u64>,
}

impl SeparatedReader {
    pub fn open(
        mut lines: Lines,
        options: &ReadOptions,
        key: &str,
        value: Option<&str>,
    ) -> InputResult<Self> {
        let sniffed = sniff(&mut lines, options, key)?;
        lines.leave_sample(sniffed.first_line);
        let mut fields = Fields::default();
        let mut names = match options.no_header {
            true => numbered(sniffed.widest.max(column_number(key)).max(1)),
            false => read_header(&mut lines, &mut fields, sniffed.dialect, sniffed.widest)?,
        };
        let advice = "if that is not the header, see --skip, --separator and --no-header";
        let find = |name| {
            let found = columns::find(&names, name);
            found.map_err(|error| error.on_line(sniffed.first_line).with_advice(advice))
        };
        let (key, value) = (find(key)?, value.map(find).transpose()?);
        let mut header_warnings = Vec::new();
        if sniffed.title_lines > 0 {
            let (title, line) = (counted(sniffed.title_lines, "line"), sniffed.first_line);
            header_warnings.push(format!("skipped {title} above the header on line {line}"));
        }
        if looks_like_data(&names[key]) && names != numbered(names.len()) {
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
            },
            key,
            value,
            points_may_group: sniffed.points_may_group,
            fields,
            header_warnings,
            skipped_comments: Tally::default(),
            kept_comments: Tally::default(),
            short_rows: Tally::default(),
            total_line: None,
        })
    }

    /// Moves to the next row with content, and returns its first line.
    fn advance(&mut self) -> InputResult<Option<u64>> {
        while self.lines.advance()? {
            let (line, text) = (self.lines.number(), self.lines.text());
            if is_comment(text, self.comments, self.dialect, self.schema.columns.len()) {
                self.skipped_comments.add(line);
                continue;
            }
            if self.comments == Comments::Auto && text.starts_with('#') {
                self.kept_comments.add(line);
            }
            self.fields.read(&mut self.lines, self.dialect)?;
            if !self.fields.is_blank() {
                return Ok(Some(line));
            }
        }
        Ok(None)
    }

    fn check_width(&mut self, line: u64) -> InputResult<()> {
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
        let is_total = TOTAL_LABELS
            .iter()
            .any(|label| label.eq_ignore_ascii_case(fields.get(0)));
        self.total_line = is_total.then_some(line);
        row.start(line);
        row.key.extend_from_slice(fields.get(self.key).as_bytes());
        match (self.value, &self.order) {
            (Some(value), _) => row.value.extend_from_slice(fields.get(value).as_bytes()),
            (None, Some(order)) => {
                schema::encode(order.iter().map(|&index| fields.get(index)), &mut row.value);
            }
            (None, None) => schema::encode(fields.iter(), &mut row.value),
        }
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

    fn points_may_group(&self) -> bool {
        self.points_may_group
    }

    fn warnings(&self) -> Vec<String> {
        let total = |line| format!("the last row (line {line}) looks like a total, but was kept");
        let others = [
            self.lines.warning(),
            self.skipped_comments
                .warning("skipped", "line", "starting with #; see --comments"),
            self.kept_comments
                .warning("kept", "row", "starting with #; see --comments"),
            self.short_rows
                .warning("padded", "short row", "with empty fields"),
            self.total_line.map(total),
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
    dialect: Dialect,
    widest: usize,
) -> InputResult<Vec<String>> {
    if lines.advance()? {
        fields.read(lines, dialect)?;
    }
    if fields.is_blank() {
        return Err(InputError::new("the input is empty: it has no header"));
    }
    let names = fields.iter().take(fields.width().max(widest));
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

fn looks_like_data(name: &str) -> bool {
    number::canonical(name, DecimalMark::Point).is_some()
        || time::parse(name, DateOrder::Dmy).is_some()
}
