//! Moves a file's rows into a bulk load, which commits all of them or none.

use std::fmt;

use super::request::Load;
use super::spool::Spool;
use crate::rows::error::{InputError, RowError, RowResult};
use crate::rows::input::keyed::{MissingKeys, NearColumn};
use crate::rows::input::reader::{InputRow, RowReader};
use crate::rows::keys::rank::Ranked;
use crate::rows::options::InputFormat;
use crate::rows::phrases::{counted, quoted};
use crate::rows::schema::Schema;
use crate::{Database, Error, KeyType, LoadMode, Progress, TableKind, Timestamp, TimestampNanos};

const ROWS_BETWEEN_REPORTS: u64 = 4096;

/// What a load is doing, once it has read its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LoadPhase {
    /// Giving near rows their keys, and sorting them.
    Sorting,
    /// Writing the table.
    Writing,
}

/// What a load did. It displays as one line, without the warnings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoadSummary {
    /// The table's name.
    pub table: String,
    /// The rows that were stored.
    pub rows: u64,
    /// The table's kind, and for a near table its key type.
    pub kind: TableKind,
    /// The name of the column that the keys came from.
    pub key_column: String,
    /// Whatever was skipped, padded or assumed.
    pub warnings: Vec<String>,
}

impl fmt::Display for LoadSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.kind {
            TableKind::Exact => "exact".to_owned(),
            TableKind::Near(key_type) => format!("near, {} keys", key_type.name()),
        };
        let (rows, table) = (counted(self.rows, "row"), quoted(&self.table));
        write!(
            f,
            "loaded {rows} into table {table} ({kind}) by {}",
            quoted(&self.key_column)
        )
    }
}

/// A file that suits its table, on its way there.
pub struct LoadJob<'a> {
    pub load: &'a Load,
    pub db: &'a Database,
    pub table: &'a str,
    pub format: InputFormat,
    pub reader: Box<dyn RowReader>,
    pub report: &'a mut dyn FnMut(LoadPhase, Progress),
}

impl LoadJob<'_> {
    pub fn exact(mut self) -> RowResult<LoadSummary> {
        let Load { options, bytes, .. } = self.load;
        // In a dump, the empty key is a key like any other.
        let may_lack_keys = !matches!(self.format, InputFormat::Mdb | InputFormat::Cdb);
        let mut load = self.db.load_exact(self.table, self.mode())?;
        let (mut row, mut missing) = (InputRow::default(), MissingKeys::default());
        while self.reader.read(&mut row)? {
            if may_lack_keys && options.is_missing_exact_key(&row.key) {
                missing.add(&row, &*self.reader, options)?;
                continue;
            }
            let decode = |text| bytes.decode(text).map_err(|error| error.on_line(row.line));
            load.put(decode(&row.key)?, decode(&row.value)?)
                .map_err(blame(row.line))?;
        }
        if let Some(metadata) = self.metadata() {
            load.set_metadata(&metadata)?;
        }
        let report = load.commit_with_progress(|done| (self.report)(LoadPhase::Writing, done))?;
        let replaced = (report.replaced() > 0).then(|| {
            let rows = counted(report.replaced(), "row");
            format!(
                "{rows} replaced by a later duplicate of the key; an exact table keeps the last"
            )
        });
        let warnings = [missing.warning("skipped"), replaced];
        Ok(self.summary(report.records(), TableKind::Exact, warnings))
    }

    /// `kind` is `None` if the column is to decide it.
    pub fn near(mut self, kind: Option<KeyType>) -> RowResult<LoadSummary> {
        let options = &self.load.options;
        let is_time = kind.map(|kind| kind.is_time());
        let mut column = NearColumn::new(&*self.reader, options, is_time);
        let mut spool = Spool::beside(self.db.path());
        let (mut row, mut missing) = (InputRow::default(), MissingKeys::default());
        while self.reader.read(&mut row)? {
            if options.is_missing_near_key(&row.key) {
                missing.add(&row, &*self.reader, options)?;
            } else {
                column.observe(&row)?;
                spool.push(&row)?;
            }
        }
        let guess = (kind.is_none() && spool.rows() == 0)
            .then(|| "with no keys to go by, the key type is float; see --key-type".to_owned());
        let kind = match kind {
            Some(kind) => kind,
            None if spool.rows() == 0 => KeyType::Float,
            None => KeyType::for_column(column.verdict()?),
        };
        let rows = match kind {
            KeyType::Int => self.insert::<i64>(spool, &column, kind),
            KeyType::Uint => self.insert::<u64>(spool, &column, kind),
            KeyType::Float => self.insert::<f64>(spool, &column, kind),
            KeyType::Time => self.insert::<Timestamp>(spool, &column, kind),
            KeyType::TimeNanos => self.insert::<TimestampNanos>(spool, &column, kind),
        }?;
        let warnings = [missing.warning("skipped"), column.survey.warning(), guess];
        Ok(self.summary(rows, TableKind::Near(kind), warnings))
    }

    fn insert<K: Ranked>(
        &mut self,
        spool: Spool,
        column: &NearColumn,
        kind: KeyType,
    ) -> RowResult<u64> {
        let mut load = self.db.load_near::<K>(self.table, self.mode())?;
        let (rows, mut spooled) = (spool.rows(), spool.rewind()?);
        let mut row = InputRow::default();
        for done in 0..rows {
            if done % ROWS_BETWEEN_REPORTS == 0 {
                (self.report)(LoadPhase::Sorting, Progress::new(done, rows));
            }
            spooled.read(&mut row)?;
            let rank = column.convert(&row, |key| kind.fit(key, self.load.rounds_keys))?;
            let value = self.load.bytes.decode(&row.value);
            load.insert(
                K::from_rank(rank),
                value.map_err(|error| error.on_line(row.line))?,
            )
            .map_err(blame(row.line))?;
        }
        drop(spooled);
        if let Some(metadata) = self.metadata() {
            load.set_metadata(&metadata)?;
        }
        let report = load.commit_with_progress(|done| (self.report)(LoadPhase::Writing, done))?;
        Ok(report.records())
    }

    fn mode(&self) -> LoadMode {
        if self.load.replaces {
            LoadMode::Replace
        } else {
            LoadMode::Append
        }
    }

    /// `None` leaves alone whatever another program keeps with a table of bare values.
    fn metadata(&self) -> Option<Vec<u8>> {
        let cleared = self.load.replaces.then(Vec::new);
        self.reader.schema().map(Schema::to_metadata).or(cleared)
    }

    fn summary(
        &self,
        rows: u64,
        kind: TableKind,
        more: impl IntoIterator<Item = Option<String>>,
    ) -> LoadSummary {
        let mut warnings = self.reader.warnings();
        warnings.extend(more.into_iter().flatten());
        LoadSummary {
            table: self.table.to_owned(),
            rows,
            kind,
            key_column: self.reader.key_name().to_owned(),
            warnings,
        }
    }
}

/// A record past the engine's limits is the fault of its line.
fn blame(line: u64) -> impl FnOnce(Error) -> RowError {
    move |error| match error {
        Error::TooLarge { .. } => InputError::at(line, error.to_string()).into(),
        other => other.into(),
    }
}
