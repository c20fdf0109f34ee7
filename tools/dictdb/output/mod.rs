//! Everything that the program prints: rows, dumps for other databases, messages and progress.

mod aligned;
pub mod bytes;
pub mod interchange;
pub mod progress;
pub mod separated;
pub mod terminal;
pub mod words;

use std::borrow::Cow;
use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};

use dictdb::rows::{ByteFormat, Datum, Row, Rows};

use self::aligned::Aligned;
use self::bytes::ByteArgs;
use self::separated::Separated;
use crate::failure::{Failure, Result};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum RowFormat {
    /// Aligned columns
    Table,
    /// Comma-separated
    Csv,
    /// Tab-separated
    Tsv,
    /// JSON Lines: an object for each row
    #[value(alias = "ndjson")]
    Jsonl,
    /// A Parquet file, whose columns keep their types; not for get
    Parquet,
}

/// How rows are printed, bar the format, whose choices differ between commands.
#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputOptions {
    /// Leave out the line of column names
    #[arg(long)]
    omit_header: bool,
    /// Put ' before CSV and TSV fields that a spreadsheet would run as formulas
    #[arg(long)]
    spreadsheet_safe: bool,
    #[command(flatten)]
    pub bytes: ByteArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct RowOptions {
    /// How to print rows [default: table on a terminal, csv otherwise]
    #[arg(long)]
    pub format: Option<RowFormat>,
    #[command(flatten)]
    pub output: OutputOptions,
}

/// Prints rows to standard output.
pub struct Printer {
    out: BufWriter<StdoutLock<'static>>,
    is_terminal: bool,
    style: Style,
    bytes: ByteFormat,
    line: String,
}

enum Style {
    Aligned(Aligned),
    Separated(Separated),
    /// Each column's name as a JSON string.
    Json(Vec<String>),
}

impl RowFormat {
    pub fn or_default(chosen: Option<Self>) -> Self {
        chosen.unwrap_or(match io::stdout().is_terminal() {
            true => Self::Table,
            false => Self::Csv,
        })
    }
}

impl RowOptions {
    pub fn is_parquet(&self) -> bool {
        self.format == Some(RowFormat::Parquet)
    }

    pub fn printer(&self, columns: &[String]) -> Result<Printer> {
        Printer::new(self.format, &self.output, columns)
    }
}

impl Printer {
    pub fn new(
        format: Option<RowFormat>,
        options: &OutputOptions,
        columns: &[String],
    ) -> Result<Self> {
        let is_terminal = io::stdout().is_terminal();
        let separated = |separator| {
            let is_spreadsheet_safe = options.spreadsheet_safe;
            // Rows of differing length can be told apart only where no header sets the width.
            Style::Separated(Separated {
                separator,
                is_spreadsheet_safe,
                pads: !options.omit_header,
            })
        };
        let style = match RowFormat::or_default(format) {
            RowFormat::Table => Style::Aligned(Aligned::new(!options.omit_header)),
            RowFormat::Parquet => {
                return Err(Failure::usage(
                    "only dump, join, near and range write Parquet",
                ));
            }
            RowFormat::Csv => separated(','),
            RowFormat::Tsv => separated('\t'),
            RowFormat::Jsonl => Style::Json(columns.iter().map(|name| json_string(name)).collect()),
        };
        let mut printer = Self {
            out: stdout(),
            is_terminal,
            style,
            bytes: options.bytes.format(),
            line: String::new(),
        };
        if !options.omit_header && !printer.is_json() {
            printer.row(
                &columns
                    .iter()
                    .map(|name| Datum::Text(name.into()))
                    .collect::<Vec<_>>(),
            )?;
        }
        Ok(printer)
    }

    pub fn is_json(&self) -> bool {
        matches!(self.style, Style::Json(_))
    }

    /// Prints stored rows. JSON objects that go out as JSON are not rebuilt.
    pub fn stored_rows(&mut self, rows: &mut Rows) -> Result<()> {
        rows.try_for_each(|row| self.stored_row(row?))
    }

    pub fn stored_row(&mut self, row: Row) -> Result<()> {
        match self.is_json().then(|| row.json()).flatten() {
            Some(object) => self.object(object),
            None => self.row(&row.fields()?),
        }
    }

    /// Prints a row that is JSON already.
    pub fn object(&mut self, object: &str) -> Result<()> {
        self.line.clear();
        append(&mut self.line, &[object])?;
        self.write_line()
    }

    pub fn row(&mut self, cells: &[Datum]) -> Result<()> {
        let cells = &*spelled(cells, self.bytes);
        self.line.clear();
        match &mut self.style {
            Style::Aligned(table) => return Ok(table.row(cells, &mut self.out)?),
            Style::Separated(style) => style.write(cells, &mut self.line)?,
            Style::Json(names) => write_object(names, cells, &mut self.line)?,
        }
        self.write_line()
    }

    pub fn finish(mut self) -> Result<()> {
        if let Style::Aligned(table) = &mut self.style {
            table.release(&mut self.out)?;
        }
        Ok(self.out.flush()?)
    }

    fn write_line(&mut self) -> Result<()> {
        let line = match self.is_terminal {
            true => terminal::escape_keeping_layout(self.line.as_bytes()),
            false => Cow::Borrowed(self.line.as_str()),
        };
        self.out.write_all(line.as_bytes())?;
        Ok(self.out.write_all(b"\n")?)
    }
}

/// Buffered standard output. Flush it, or a failed write goes unreported.
pub fn stdout() -> BufWriter<StdoutLock<'static>> {
    BufWriter::with_capacity(64 << 10, io::stdout().lock())
}

/// Writes stored bytes as they are to a pipe or file, and escaped to a terminal.
pub fn write_stored(out: &mut impl Write, is_terminal: bool, bytes: &[u8]) -> io::Result<()> {
    match is_terminal {
        true => out.write_all(terminal::escape_keeping_layout(bytes).as_bytes()),
        false => out.write_all(bytes),
    }
}

/// A stored value can be larger than the memory that is left.
#[inline]
fn append(line: &mut String, parts: &[&str]) -> Result<()> {
    let bytes = parts.iter().map(|part| part.len()).sum();
    line.try_reserve(bytes)
        .or_else(|_| line.try_reserve_exact(bytes))
        .map_err(|_| Failure::io("a row to print")(io::ErrorKind::OutOfMemory.into()))?;
    line.extend(parts.iter().copied());
    Ok(())
}

/// The row with its bare keys and values in `format`.
fn spelled<'a>(cells: &'a [Datum], format: ByteFormat) -> Cow<'a, [Datum<'a>]> {
    if format == ByteFormat::Plain {
        return cells.into();
    }
    let spell = |cell: &Datum<'a>| match cell {
        Datum::Bytes(bytes) => Datum::Text(
            String::from_utf8_lossy(&format.encode(bytes))
                .into_owned()
                .into(),
        ),
        other => other.clone(),
    };
    cells.iter().map(spell).collect()
}

fn write_object(names: &[String], cells: &[Datum], line: &mut String) -> Result<()> {
    line.push('{');
    for (name, cell) in names.iter().zip(cells) {
        let value = match cell {
            Datum::Absent => continue,
            Datum::Json(value) => Cow::Borrowed(*value),
            Datum::Literal(value) => Cow::Borrowed(value.as_str()),
            other => json_string(&text_of(other)?).into(),
        };
        line.extend([if line.len() > 1 { "," } else { "" }, name, ":", &value]);
    }
    line.push('}');
    Ok(())
}

fn json_string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

#[inline]
fn text_of<'a>(cell: &'a Datum) -> Result<Cow<'a, str>> {
    cell.text()
        .map_err(|_| Failure::usage("a key or value is not text; pass --hex or --base64"))
}
