//! `dictdb join`: streams a file past a near table.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use crate::failure::{Failure, Result};
use crate::input::keyed::{MissingKeys, NearColumn};
use crate::input::options::{Format, InputOptions};
use crate::input::problem::{Problem, counted};
use crate::input::{self, Entry, Reader, Wanted, columns};
use crate::open::{InputFile, ReadArgs};
use crate::output::{Printer, RowOptions, terminal};
use crate::query::search::{Search, SearchArgs};
use crate::row::{Cell, Layout};
use crate::table::key::KeyKind;
use crate::table::number::Number;
use crate::table::{Key, Table, TableArg};

const EXAMPLES: &str = "\
Examples:
  dictdb join lipids.dictdb peaks.csv --on mass --within 5ppm
  dictdb join quotes.dictdb trades.csv --on time --nearest 1 --direction backward";

/// How much of the file may be held back to learn its columns, or how its keys are spelled.
const LOOKAHEAD_BYTES: usize = 16 << 20;

/// Match each row of a file to the table's rows that are close to it
///
/// Prints the file's columns, the table's, and `difference`: the table's key minus the file's, in
/// seconds for times.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Join {
    #[command(flatten)]
    db: ReadArgs,
    /// A CSV, TSV or JSON Lines file, which may be gzipped; - is standard input
    file: PathBuf,
    #[command(flatten)]
    table: TableArg,
    /// The file's column to match on (a name, or a number from 1)
    #[arg(long, value_name = "COL")]
    on: String,
    #[command(flatten)]
    search: SearchArgs,
    /// Also print the file's rows that match nothing
    #[arg(long)]
    keep_unmatched: bool,
    /// The file's format [default: detected]
    #[arg(long, value_name = "FORMAT", help_heading = "Reading the file")]
    input_format: Option<Format>,
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    rows: RowOptions,
}

/// The file's side: its rows, each released once the meaning of its key is certain.
struct Queries<'a> {
    reader: Box<dyn Reader>,
    options: &'a InputOptions,
    column: NearColumn,
    missing: MissingKeys,
    is_finished: bool,
}

impl Join {
    pub fn run(mut self) -> Result<()> {
        self.input.format = self.input_format;
        let db = self.db.open()?;
        let snapshot = db.read()?;
        let table = self.table.open(&db, &snapshot)?;
        let search = Search::new(&self.search, table.near()?, &snapshot)?;
        let file = InputFile::open(&self.file)?;
        let name = file.name.clone();
        self.join(file, &table, &search)
            .map_err(|failure| failure.in_file(&name))
    }

    fn join(&self, file: InputFile, table: &Table, search: &Search) -> Result<()> {
        let name = file.name.clone();
        let (source, bar) = file.with_progress("joining");
        if io::stdout().is_terminal() {
            bar.hide();
        }
        let (_, reader) = input::open(
            source,
            &self.input,
            Wanted {
                key: Some(&self.on),
                value: None,
            },
        )?;
        let mut queries = Queries::new(reader, &self.input, table.near()?.kind);
        let mut batch = queries.next_batch(queries.reader.may_gain_columns())?;
        let Some(layout) = queries.reader.layout().cloned() else {
            return Err(Failure::usage("join reads CSV, TSV and JSON Lines"));
        };
        let mut printer = self.rows.printer(&joined_columns(&layout, table))?;
        let (mut rows, mut matched) = (0, 0);
        while !batch.is_empty() {
            for entry in &batch {
                let row = cells(&layout, entry)?;
                let matches = match queries.centre(entry)? {
                    Some(centre) => {
                        self.print_matches(&row, &centre, table, search, &mut printer)?
                    }
                    None => 0,
                };
                if matches == 0 && self.keep_unmatched {
                    printer.row(&[row, vec![Cell::Absent; table.columns().len() + 1]].concat())?;
                }
                rows += 1;
                matched += u64::from(matches > 0);
            }
            batch = queries.next_batch(false)?;
        }
        printer.finish()?;
        drop(bar);
        let missing = queries.missing.warning(if self.keep_unmatched {
            "kept"
        } else {
            "skipped"
        });
        let warnings = queries.reader.warnings().into_iter().chain(missing);
        for warning in warnings.chain(queries.column.survey.warning()) {
            terminal::warn(format_args!("{name}: {warning}"));
        }
        terminal::note(format_args!(
            "matched {matched} of {}",
            counted(rows, "row")
        ));
        Ok(())
    }

    fn print_matches(
        &self,
        row: &[Cell],
        centre: &Number,
        table: &Table,
        search: &Search,
        printer: &mut Printer,
    ) -> Result<u64> {
        let kind = table.near()?.kind;
        let (mut cells, mut matches) = (row.to_vec(), 0);
        for hit in search.around(centre)?.1 {
            let (rank, value) = hit?;
            cells.truncate(row.len());
            table.decode(
                Key::Near(kind, rank),
                value,
                self.rows.output.bytes,
                &mut cells,
            )?;
            cells.push(Cell::Text(
                kind.number(rank).minus(centre).to_string().into(),
            ));
            printer.row(&cells)?;
            matches += 1;
        }
        Ok(matches)
    }
}

impl<'a> Queries<'a> {
    fn new(reader: Box<dyn Reader>, options: &'a InputOptions, kind: KeyKind) -> Self {
        let column = NearColumn::new(&*reader, options, Some(kind == KeyKind::Time));
        Self {
            reader,
            options,
            column,
            missing: MissingKeys::default(),
            is_finished: false,
        }
    }

    /// One row; more while a key is ambiguous, or if `looks_ahead`. Empty at the end.
    fn next_batch(&mut self, looks_ahead: bool) -> Result<Vec<Entry>> {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while !self.is_finished && bytes < LOOKAHEAD_BYTES {
            let mut entry = Entry::default();
            self.is_finished = !self.reader.read(&mut entry)?;
            if self.is_finished {
                break;
            }
            if self.options.is_missing_near_key(&entry.key) {
                self.missing.add(&entry, &*self.reader, self.options)?;
            } else {
                self.column.observe(&entry)?;
            }
            bytes += size_of::<Entry>() + entry.key.len() + entry.value.len();
            batch.push(entry);
            if !looks_ahead && self.column.survey.is_settled() {
                break;
            }
        }
        self.column.verdict()?;
        Ok(batch)
    }

    /// `None` if the row's key is missing.
    fn centre(&self, entry: &Entry) -> Result<Option<Number>> {
        if self.options.is_missing_near_key(&entry.key) {
            return Ok(None);
        }
        Ok(Some(
            self.column
                .convert(entry, |value| Ok(Number::from(value)))?,
        ))
    }
}

fn cells<'a>(layout: &Layout, entry: &'a Entry) -> Result<Vec<Cell<'a>>> {
    let mut cells = Vec::new();
    if layout.decode(&entry.value, &mut cells).is_none() {
        let cause = format!(
            "this row has a column that the first {} MiB lack, and the output's columns are \
             already set; give the first row every column",
            LOOKAHEAD_BYTES >> 20
        );
        return Err(Problem::at(entry.line, cause).into());
    }
    Ok(cells)
}

fn joined_columns(file: &Layout, table: &Table) -> Vec<String> {
    let mut names = file.columns.clone();
    names.extend(
        table
            .columns()
            .into_iter()
            .map(|name| match file.columns.contains(&name) {
                true => format!("{}.{name}", table.name),
                false => name,
            }),
    );
    names.push("difference".into());
    columns::make_distinct(&mut names);
    names
}
