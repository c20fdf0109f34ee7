//! Moves a file's rows into a bulk load, which commits all of them or none.

use super::destination::Destination;
use super::request::Load;
use super::spool::Spool;
use super::summary::{LoadPhase, LoadSummary};
use crate::rows::bytes::ByteFormat;
use crate::rows::conventions::{Conventions, OtherNumbers};
use crate::rows::error::{InputError, RowError, RowResult};
use crate::rows::field::FieldPicker;
use crate::rows::input::keyed::{MissingKeys, NearColumn};
use crate::rows::input::reader::{InputRow, RowReader};
use crate::rows::keys::fit;
use crate::rows::keys::survey::{MarkHint, Survey};
use crate::rows::near;
use crate::rows::options::InputFormat;
use crate::rows::phrases::counted;
use crate::{Database, Error, KeyType, Progress, TableKind};

pub const ROWS_BETWEEN_REPORTS: u64 = 4096;
pub const KEEPS_LAST: &str = "a later duplicate of the key; an exact table keeps the last";

/// A file that suits its table, on its way there.
pub struct LoadJob<'a> {
    pub load: &'a Load,
    pub db: &'a Database,
    pub table: &'a str,
    pub destination: Destination,
    pub format: InputFormat,
    pub reader: Box<dyn RowReader>,
    pub report: &'a mut dyn FnMut(LoadPhase, Progress),
}

impl LoadJob<'_> {
    pub fn exact(mut self) -> RowResult<LoadSummary> {
        let Load { options, bytes, .. } = self.load;
        let is_dump = matches!(self.format, InputFormat::Mdb | InputFormat::Cdb);
        // In a dump, and where keys are spelled as bytes, the empty key is a key like any other.
        let lacks_key = |row: &InputRow| match row.key.is_empty() {
            _ if is_dump => false,
            true => row.lacks_key || *bytes == ByteFormat::Plain,
            false => options.is_missing_exact_key(&row.key),
        };
        let mut load = self.db.load_exact(self.table, self.destination.mode)?;
        self.destination.confirm(self.db, self.table)?;
        let mut put = |row: &InputRow| -> RowResult<()> {
            let decode = |text| bytes.decode(text).map_err(|error| error.on_line(row.line));
            load.put(decode(&row.key)?, decode(&row.value)?)
                .map_err(blame(row.line))
        };
        // The engine keeps the last of a key, so to keep the first the rows go in backwards.
        let keeps_first = self.reader.first_duplicate_wins();
        let mut spool = Spool::beside(self.db.path());
        let (mut row, mut missing) = (InputRow::default(), MissingKeys::default());
        while self.reader.read(&mut row)? {
            if lacks_key(&row) {
                missing.add(&row, &*self.reader, options)?;
            } else if keeps_first {
                spool.push(&row)?;
            } else {
                put(&row)?;
            }
        }
        spool.rewind()?.for_each_backwards(put)?;
        if let Some(metadata) = self
            .destination
            .metadata(self.reader.schema(), Conventions::default())
        {
            load.set_metadata(&metadata)?;
        }
        let report = load.commit_with_progress(|done| (self.report)(LoadPhase::Writing, done))?;
        let rule = match keeps_first {
            true => {
                "a duplicate of the key; the dump's first is kept, as its own program answers with that"
            }
            false => KEEPS_LAST,
        };
        let replaced = replaced_warning(report.replaced(), rule);
        let warnings = missing.warning("skipped").into_iter().chain(replaced);
        Ok(self.summary(report.records(), TableKind::Exact, warnings))
    }

    pub fn near(mut self) -> RowResult<LoadSummary> {
        let (options, destination) = (&self.load.options, &self.destination);
        let remembered = &destination.metadata.conventions;
        let mut survey = Survey::new(
            options,
            remembered,
            destination.key_type,
            self.reader.mark_hint(),
        )?;
        if destination.has_rows {
            survey = survey.among_stored_keys();
        }
        let mut column = NearColumn::new(&*self.reader, survey);
        let mut spool = Spool::beside(self.db.path());
        let (mut row, mut missing) = (InputRow::default(), MissingKeys::default());
        let bare = self.reader.schema().zip(self.load.value.as_deref());
        let bare = bare
            .map(|(schema, name)| FieldPicker::find(schema, name))
            .transpose()?;
        while self.reader.read(&mut row)? {
            if options.is_missing_near_key(&row.key) {
                missing.add(&row, &*self.reader, options)?;
            } else if let Err(empty) = self.pick_series(&mut row, bare.as_ref()) {
                missing.add_series(row.line, empty, options)?;
            } else {
                column.observe(&row)?;
                spool.push(&row)?;
            }
        }
        column.settle()?;
        let is_untyped = destination.key_type.is_none() && spool.rows() == 0;
        let kind =
            destination
                .key_type
                .unwrap_or(match column.survey.key_type(options.round_keys) {
                    KeyType::Int if is_untyped => KeyType::Float,
                    kind => kind,
                });
        let rows = self.insert(spool, &mut column, kind, is_untyped)?;
        let guess = is_untyped.then(|| {
            let kind = kind.name();
            format!("with no keys to go by, the key type is {kind} until a load brings some; see --key-type")
        });
        let warnings = missing
            .warning("skipped")
            .into_iter()
            .chain(column.warnings(options, kind))
            .chain(guess);
        let kind = near::table_kind(kind, !self.destination.series.is_empty());
        Ok(self.summary(rows, kind, warnings))
    }

    /// Names the row's series, if the table has any, and then cuts its value down to `bare`. The
    /// error is a series column that is empty in this row.
    fn pick_series(&self, row: &mut InputRow, bare: Option<&FieldPicker>) -> Result<(), &str> {
        let series = &self.destination.series;
        let Some(schema) = self.reader.schema().filter(|_| !series.is_empty()) else {
            return Ok(());
        };
        let mut fields = Vec::new();
        schema.decode(&row.value, &mut fields);
        series.name_of(&fields, &mut row.series)?;
        if let Some(bare) = bare {
            row.value = bare.text(&fields).into_owned().into();
        }
        Ok(())
    }

    fn insert(
        &mut self,
        spool: Spool,
        column: &mut NearColumn,
        kind: KeyType,
        is_untyped: bool,
    ) -> RowResult<u64> {
        let shape = (kind, !self.destination.series.is_empty());
        let mut load = near::begin_load(self.db, self.table, shape, self.destination.mode)?;
        self.destination.confirm(self.db, self.table)?;
        let (rows, mut spooled) = (spool.rows(), spool.rewind()?);
        let mut row = InputRow::default();
        for done in 0..rows {
            if done % ROWS_BETWEEN_REPORTS == 0 {
                (self.report)(LoadPhase::Sorting, Progress::new(done, rows));
            }
            spooled.read(&mut row)?;
            let rank = column.convert(&row, |key| {
                fit::key(key, kind, self.load.options.round_keys)
            })?;
            let value = self.load.bytes.decode(&row.value);
            let value = value.map_err(|error| error.on_line(row.line))?;
            load.insert(&row.series, rank, &value)
                .map_err(blame(row.line))?;
        }
        drop(spooled);
        let is_rounded =
            kind == KeyType::Time && self.load.options.round_keys && column.has_rounded();
        let schema = self.load.stored_schema(&*self.reader);
        let settled = Conventions {
            numbers: schema.and(match self.reader.mark_hint() {
                MarkHint::Commas => Some(OtherNumbers::Commas),
                MarkHint::Semicolons => Some(OtherNumbers::Unclear),
                _ => None,
            }),
            is_rounded,
            is_untyped,
            ..column.survey.conventions()
        };
        if let Some(metadata) = self.destination.metadata(schema, settled) {
            load.set_metadata(&metadata)?;
        }
        Ok(load.commit(&mut |done| (self.report)(LoadPhase::Writing, done))?)
    }

    fn summary(
        &self,
        rows: u64,
        kind: TableKind,
        more: impl Iterator<Item = String>,
    ) -> LoadSummary {
        let mut warnings = self.reader.warnings();
        warnings.extend(more);
        LoadSummary {
            table: self.table.to_owned(),
            rows,
            kind,
            key_column: self.reader.key_name().to_owned(),
            series_columns: self.destination.series.names(),
            warnings,
        }
    }
}

pub fn replaced_warning(rows: u64, rule: &str) -> Option<String> {
    (rows > 0).then(|| format!("{} replaced by {rule}", counted(rows, "row")))
}

/// A record past the engine's limits is the fault of its line.
fn blame(line: u64) -> impl FnOnce(Error) -> RowError {
    move |error| match error {
        Error::TooLarge { .. } => InputError::at(line, error.to_string()).into(),
        other => other.into(),
    }
}
