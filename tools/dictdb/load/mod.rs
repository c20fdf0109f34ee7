//! `dictdb load`: its flags, the table that they mean, and whether the file suits that table.

mod job;
mod spool;

use std::path::{Path, PathBuf};

use dictdb::{Database, LoadMode};

use self::job::Job;
use crate::failure::{Failure, Result};
use crate::input::options::{Format, InputOptions};
use crate::input::problem::{Problem, quoted};
use crate::input::{self, Reader, Wanted, columns};
use crate::open::{InputFile, WriteArgs};
use crate::output::bytes::ByteFormat;
use crate::output::terminal;
use crate::row::{Layout, RowKind};
use crate::table::key::KeyKind;
use crate::table::{Records, Table, TableArg};

const EXAMPLES: &str = "\
Examples:
  dictdb load quakes.dictdb quakes.csv --table by_id --key id
  dictdb load quakes.dictdb quakes.csv --table by_time --near time
  mdb_dump -n cache.mdb | dictdb load cache.dictdb";

/// Load a CSV, TSV or JSON Lines file, or a dump of LMDB or cdb, all or nothing
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Load {
    #[command(flatten)]
    db: WriteArgs,
    /// The file, which may be gzipped; - is standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    /// The table to create or add to [default: the file's name]
    #[arg(long, short, value_name = "NAME")]
    table: Option<String>,
    /// Make an exact table, keyed by this column (a name, or a number from 1)
    #[arg(long, value_name = "COL", conflicts_with_all = ["near", "key_type", "round_keys", "SpellingOptions"])]
    key: Option<String>,
    /// Make a near table, keyed by this column of numbers or times
    #[arg(long, value_name = "COL")]
    near: Option<String>,
    /// The type of the near keys [default: from the whole column]
    #[arg(long, value_name = "TYPE", requires = "near")]
    key_type: Option<KeyKind>,
    /// Round times to the microsecond and huge integers to floats, instead of refusing them
    #[arg(long, requires = "near")]
    round_keys: bool,
    /// Store just this column as each key's value, in a table without columns
    #[arg(long, value_name = "COL")]
    value: Option<String>,
    /// Swap the table's content for the file's, instead of adding to it
    #[arg(long)]
    replace: bool,
    /// The file's format [default: detected]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    bytes: ByteFormat,
    #[command(flatten)]
    input: InputOptions,
}

impl Load {
    pub fn run(mut self) -> Result<()> {
        if !self.bytes.is_plain() && self.value.is_none() {
            return Err(Failure::usage(
                "--hex and --base64 need --value COL: columns are text",
            ));
        }
        self.input.format = self.format;
        let file = InputFile::open(&self.file)?;
        let name = file.name.clone();
        let outcome = self.db.create_or_update(|db| self.load(db, file));
        let outcome = outcome.map_err(|failure| failure.in_file(&name))?;
        outcome
            .warnings
            .iter()
            .for_each(|warning| terminal::warn(format_args!("{name}: {warning}")));
        terminal::note(outcome.summary);
        Ok(())
    }

    fn load(&self, db: &Database, file: InputFile) -> Result<job::Outcome> {
        let (source, bar) = file.with_progress("reading");
        let key = self.key.as_deref().or(self.near.as_deref());
        let wanted = Wanted {
            key,
            value: self.value.as_deref(),
        };
        let (format, mut reader) = input::open(source, &self.input, wanted)?;
        let tables = db.tables()?;
        let name = self
            .table
            .as_deref()
            .or(reader.table_name())
            .map(str::to_owned);
        let name = TableArg {
            name: name.or_else(|| stem(&self.file)),
        }
        .name_to_write(&tables)?;
        let existing = tables
            .iter()
            .find(|table| table.name() == name && !self.replace);
        let key_kind = match existing {
            Some(info) => self.conform(&mut *reader, &Table::open(db, info)?)?,
            None => self.key_type,
        };
        let mode = if self.replace {
            LoadMode::Replace
        } else {
            LoadMode::Append
        };
        let job = Job {
            args: self,
            db,
            table: name,
            mode,
            format,
            reader,
            bar,
        };
        if self.near.is_some() {
            job.near(key_kind)
        } else {
            job.exact()
        }
    }

    /// Fits the file to a table that it is added to, and returns the table's key type.
    fn conform(&self, reader: &mut dyn Reader, table: &Table) -> Result<Option<KeyKind>> {
        let refuse = |fault: String| {
            let name = quoted(&table.name);
            let remedy = "pass --replace to swap its content, or name another with --table";
            Err(Problem::new(format!("table {name} {fault}; {remedy}")).into())
        };
        let key_kind = match (&table.records, &self.near) {
            (Records::Exact(_), None) => None,
            (Records::Exact(_), Some(_)) => return refuse("is an exact table".into()),
            (Records::Near(_), None) => return refuse("is a near table".into()),
            (Records::Near(near), _) if self.key_type.is_some_and(|kind| kind != near.kind) => {
                return refuse(format!("has {} keys", near.kind.name()));
            }
            (Records::Near(near), _) => Some(near.kind),
        };
        let (stored, found) = (table.layout.as_ref(), reader.layout().cloned());
        let fits = match (stored, &found) {
            (Some(stored), Some(found)) => stored.kind == found.kind && reader.conform(stored),
            (stored, found) => stored.is_none() && found.is_none(),
        };
        if !fits {
            let (stored, found) = (describe(stored), describe(found.as_ref()));
            return refuse(format!("has {stored}, but the file has {found}"));
        }
        Ok(key_kind)
    }
}

fn describe(layout: Option<&Layout>) -> String {
    let Some(layout) = layout else {
        return "bare keys and values (see --value)".into();
    };
    let rows = match layout.kind {
        RowKind::Fields => format!("the columns {}", columns::list(&layout.columns)),
        RowKind::Json => "JSON objects".into(),
    };
    format!("{rows} keyed by {}", quoted(layout.key_name()))
}

/// `quakes` for `data/quakes.csv.gz`. A pipe's name, such as `/dev/fd/63`, says nothing.
fn stem(path: &Path) -> Option<String> {
    let descriptors = ["-", "/dev/stdin", "/dev/fd", "/proc/self/fd"];
    if descriptors.iter().any(|name| path.starts_with(name)) || !path.is_file() {
        return None;
    }
    let is_gzip = path
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    let unpacked = if is_gzip {
        Path::new(path.file_stem()?)
    } else {
        path
    };
    Some(unpacked.file_stem()?.to_string_lossy().into_owned())
}
