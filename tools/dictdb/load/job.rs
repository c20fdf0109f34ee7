//! Moves a file's rows into a bulk load, which commits all of them or none.

use dictdb::{Database, Error, LoadMode, Timestamp};

use super::Load;
use super::spool::Spool;
use crate::failure::{Failure, Result};
use crate::input::keyed::{MissingKeys, NearColumn};
use crate::input::options::Format;
use crate::input::problem::{Problem, counted, quoted};
use crate::input::{Entry, Reader};
use crate::output::progress::Bar;
use crate::row::Layout;
use crate::table::key::{KeyKind, Ranked};

pub struct Job<'a> {
    pub args: &'a Load,
    pub db: &'a Database,
    pub table: String,
    pub mode: LoadMode,
    pub format: Format,
    pub reader: Box<dyn Reader>,
    pub bar: Bar,
}

/// What to tell the user once the load has committed.
pub struct Outcome {
    pub warnings: Vec<String>,
    pub summary: String,
}

impl Job<'_> {
    pub fn exact(mut self) -> Result<Outcome> {
        let Load {
            input: options,
            bytes,
            ..
        } = self.args;
        // In a dump, the empty key is a key like any other.
        let may_lack_keys = !matches!(self.format, Format::Mdb | Format::Cdb);
        let mut load = self.db.load_exact(&self.table, self.mode)?;
        let (mut entry, mut missing) = (Entry::default(), MissingKeys::default());
        while self.reader.read(&mut entry)? {
            if may_lack_keys && options.is_missing_exact_key(&entry.key) {
                missing.add(&entry, &*self.reader, options)?;
                continue;
            }
            let decode = |text| {
                bytes
                    .decode(text)
                    .map_err(|problem| problem.on_line(entry.line))
            };
            load.put(decode(&entry.key)?, decode(&entry.value)?)
                .map_err(blame(entry.line))?;
        }
        if let Some(metadata) = self.metadata() {
            load.set_metadata(&metadata)?;
        }
        self.bar.clear();
        let bar = Bar::steps("writing");
        let report = load.commit_with_progress(|progress| bar.update(progress))?;
        let replaced = (report.replaced() > 0).then(|| {
            let rows = counted(report.replaced(), "row");
            format!(
                "{rows} replaced by a later duplicate of the key; an exact table keeps the last"
            )
        });
        Ok(self.outcome(
            report.records(),
            "exact",
            [missing.warning("skipped"), replaced],
        ))
    }

    /// `kind` is `None` if the column is to decide it.
    pub fn near(mut self, kind: Option<KeyKind>) -> Result<Outcome> {
        let options = &self.args.input;
        let is_time = kind.map(|kind| kind == KeyKind::Time);
        let mut column = NearColumn::new(&*self.reader, options, is_time);
        let mut spool = Spool::new(self.args.db.directory());
        let (mut entry, mut missing) = (Entry::default(), MissingKeys::default());
        while self.reader.read(&mut entry)? {
            if options.is_missing_near_key(&entry.key) {
                missing.add(&entry, &*self.reader, options)?;
            } else {
                column.observe(&entry)?;
                spool
                    .push(&entry)
                    .map_err(|error| self.spool_failure(error))?;
            }
        }
        self.bar.clear();
        let guess = (kind.is_none() && spool.is_empty())
            .then(|| "with no keys to go by, the key type is float; see --key-type".to_owned());
        let kind = match kind {
            Some(kind) => kind,
            None if spool.is_empty() => KeyKind::Float,
            None => KeyKind::for_column(column.verdict()?),
        };
        let rows = match kind {
            KeyKind::Int => self.insert::<i64>(spool, &column, kind),
            KeyKind::Uint => self.insert::<u64>(spool, &column, kind),
            KeyKind::Float => self.insert::<f64>(spool, &column, kind),
            KeyKind::Time => self.insert::<Timestamp>(spool, &column, kind),
        }?;
        let warnings = [missing.warning("skipped"), column.survey.warning(), guess];
        Ok(self.outcome(rows, &format!("near, {} keys", kind.name()), warnings))
    }

    fn insert<K: Ranked>(&self, spool: Spool, column: &NearColumn, kind: KeyKind) -> Result<u64> {
        let mut load = self.db.load_near::<K>(&self.table, self.mode)?;
        let mut replay = spool.replay().map_err(|error| self.spool_failure(error))?;
        let mut entry = Entry::default();
        while replay
            .read(&mut entry)
            .map_err(|error| self.spool_failure(error))?
        {
            let rank = column.convert(&entry, |value| kind.fit(value, self.args.round_keys))?;
            let value = self
                .args
                .bytes
                .decode(&entry.value)
                .map_err(|p| p.on_line(entry.line))?;
            load.insert(K::from_rank(rank), value)
                .map_err(blame(entry.line))?;
        }
        drop(replay);
        if let Some(metadata) = self.metadata() {
            load.set_metadata(&metadata)?;
        }
        let bar = Bar::steps("writing");
        Ok(load
            .commit_with_progress(|progress| bar.update(progress))?
            .records())
    }

    /// `None` leaves alone whatever another program keeps with a table of bare values.
    fn metadata(&self) -> Option<Vec<u8>> {
        let cleared = self.args.replace.then(Vec::new);
        self.reader.layout().map(Layout::to_metadata).or(cleared)
    }

    fn spool_failure(&self, error: std::io::Error) -> Failure {
        Failure::Io(
            format!("a scratch file in {}", self.args.db.directory().display()),
            error,
        )
    }

    fn outcome(
        &self,
        rows: u64,
        kind: &str,
        warnings: impl IntoIterator<Item = Option<String>>,
    ) -> Outcome {
        let key = quoted(self.reader.key_name());
        let (rows, table) = (counted(rows, "row"), quoted(&self.table));
        Outcome {
            warnings: self
                .reader
                .warnings()
                .into_iter()
                .chain(warnings.into_iter().flatten())
                .collect(),
            summary: format!("loaded {rows} into table {table} ({kind}) by {key}"),
        }
    }
}

/// A record past the engine's limits is the fault of its line.
fn blame(line: u64) -> impl FnOnce(Error) -> Failure {
    move |error| match error {
        Error::TooLarge { .. } => Problem::at(line, error.to_string()).into(),
        other => other.into(),
    }
}
