//! `dictdb load`

use std::path::{Path, PathBuf};

use dictdb::rows::{self, ByteFormat, LoadPhase, LoadSummary};
use dictdb::{Database, KeyType};

use crate::failure::{Failure, Result};
use crate::input::{FormatArg, InputArgs};
use crate::open::{InputFile, WriteArgs};
use crate::output::bytes::ByteArgs;
use crate::output::progress::Bar;
use crate::output::terminal;
use crate::parquet;
use crate::table::TableArg;

const EXAMPLES: &str = "\
Examples:
  dictdb load quakes.dictdb quakes.csv --table by_id --key id
  dictdb load quakes.dictdb quakes.csv --table by_time --near time
  dictdb load quotes.dictdb quotes.csv --near time --by ticker
  mdb_dump -n cache.mdb | dictdb load cache.dictdb";

/// Load a CSV, TSV, JSON Lines or Parquet file, or a dump of LMDB or cdb, all or nothing
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Load {
    #[command(flatten)]
    db: WriteArgs,
    /// The file, which may be compressed; - is standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    /// The table to create or add to [default: the file's name]
    #[arg(long, short, value_name = "NAME")]
    table: Option<String>,
    /// Make an exact table, keyed by this column (a name, or a number from 1)
    #[arg(long, value_name = "COL", conflicts_with_all = ["near", "key_type", "SpellingArgs"])]
    key: Option<String>,
    /// Make a near table, keyed by this column of numbers or times
    #[arg(long, value_name = "COL")]
    near: Option<String>,
    /// Make a series table, with a series for each value of this column (repeatable)
    #[arg(long, value_name = "COL", requires = "near", conflicts_with = "key")]
    by: Vec<String>,
    /// The type of the near keys [default: from the whole column]
    #[arg(long, value_name = "TYPE", requires = "near")]
    key_type: Option<KeyTypeArg>,
    /// Store just this column as each key's value, in a table without columns
    #[arg(long, value_name = "COL")]
    value: Option<String>,
    /// Swap the table's content for the file's, instead of adding to it
    #[arg(long)]
    replace: bool,
    /// The file's format [default: detected]
    #[arg(long, alias = "input-format")]
    format: Option<FormatArg>,
    #[command(flatten)]
    bytes: ByteArgs,
    #[command(flatten)]
    input: InputArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum KeyTypeArg {
    /// Signed 64-bit integers
    Int,
    /// Unsigned 64-bit integers
    Uint,
    /// 64-bit floating point
    Float,
    /// Instants, to the microsecond
    Time,
    /// Instants from 1677 to 2262, to the nanosecond
    TimeNs,
}

impl Load {
    pub fn run(self) -> Result<()> {
        let request = self.request()?;
        let file = InputFile::open(&self.file)?;
        let name = file.name.clone();
        let outcome = self.db.create_or_update(|db| self.load(request, db, file));
        let summary = outcome.map_err(|failure| failure.in_file(&name))?;
        for warning in &summary.warnings {
            terminal::warn(format_args!("{name}: {warning}"));
        }
        terminal::note(summary);
        Ok(())
    }

    fn request(&self) -> Result<rows::Load> {
        let mut load = match (&self.key, &self.near) {
            (Some(column), _) => rows::Load::exact(column),
            (_, Some(column)) => rows::Load::near(column),
            _ => rows::Load::pairs(),
        };
        if let Some(key_type) = self.key_type {
            load = load.key_type(match key_type {
                KeyTypeArg::Int => KeyType::Int,
                KeyTypeArg::Uint => KeyType::Uint,
                KeyTypeArg::Float => KeyType::Float,
                KeyTypeArg::Time => KeyType::Time,
                KeyTypeArg::TimeNs => KeyType::TimeNanos,
            });
        }
        if let Some(column) = &self.value {
            load = load.value(column, self.bytes.format());
        } else if self.bytes.format() != ByteFormat::Plain {
            return Err(Failure::usage(
                "--hex and --base64 need --value COL: columns are text",
            ));
        }
        Ok(load
            .by(&self.by)
            .replace(self.replace)
            .options(self.input.options(self.format)))
    }

    fn load(&self, request: rows::Load, db: &Database, mut file: InputFile) -> Result<LoadSummary> {
        let (pending, mut bar) = if file.is_parquet(self.format)? {
            parquet::load(request, file)?
        } else {
            let (source, bar) = file.with_progress("reading");
            (request.read(source)?, bar)
        };
        let name = self.table.as_deref().or(pending.name()).map(str::to_owned);
        let name = name.or_else(|| stem(&self.file));
        let table = TableArg { name }.name_to_write(&db.tables()?)?;
        let mut shown = None;
        let summary = pending.commit_with_progress(db, &table, |phase, progress| {
            if phase == LoadPhase::Reading {
                // The bar follows the file.
                return;
            } else if shown.replace(phase) != Some(phase) {
                bar.clear();
                bar = Bar::steps(if phase == LoadPhase::Sorting {
                    "sorting"
                } else {
                    "writing"
                });
            }
            bar.update(progress);
        })?;
        Ok(summary)
    }
}

/// `quakes` for `data/quakes.csv.gz`. A pipe's name, such as `/dev/fd/63`, says nothing.
fn stem(path: &Path) -> Option<String> {
    let descriptors = ["-", "/dev/stdin", "/dev/fd", "/proc/self/fd"];
    if descriptors.iter().any(|name| path.starts_with(name)) || !path.is_file() {
        return None;
    }
    let has_extension = |known: &&str| {
        path.extension()
            .is_some_and(|own| own.eq_ignore_ascii_case(known))
    };
    let unpacked = if ["gz", "bz2", "xz", "zst"].iter().any(has_extension) {
        Path::new(path.file_stem()?)
    } else {
        path
    };
    Some(unpacked.file_stem()?.to_string_lossy().into_owned())
}
