//! Loads record batches. Their types are known from the start, so no row has to wait.

use super::destination::Destination;
use super::job::{KEEPS_LAST, ROWS_BETWEEN_REPORTS, replaced_warning};
use super::request::Load;
use super::summary::{LoadPhase, LoadSummary};
use crate::rows::arrow::BatchRows;
use crate::rows::error::{InputError, RowError, RowResult};
use crate::rows::input::reader::{InputRow, RowReader};
use crate::rows::near;
use crate::{Database, Error, LoadMode, Progress, TableKind};

type Report<'r> = &'r mut dyn FnMut(LoadPhase, Progress);

impl Load {
    pub(super) fn commit_batches(
        &self,
        mut rows: BatchRows,
        (db, table): (&Database, &str),
        report: Report,
    ) -> RowResult<LoadSummary> {
        let destination = Destination::find(db, table, self, &mut rows)?;
        let is_new = destination.metadata.schema.is_none() || destination.mode == LoadMode::Replace;
        rows.fit(&destination.series.names(), is_new)?;
        let (key_column, mut warnings) = (rows.key_name().to_owned(), Vec::new());
        let mut metadata = |rows: BatchRows| {
            let (schema, conventions, said) = rows.finish();
            warnings = said;
            destination.metadata(self.value.is_none().then_some(&schema), conventions)
        };
        let (kind, records) = if self.is_near {
            let (kind, has_series) = (
                rows.take_key_type(destination.key_type)?,
                !destination.series.is_empty(),
            );
            let mut load = near::begin_load(db, table, (kind, has_series), destination.mode)?;
            destination.confirm(db, table)?;
            Self::drain(&mut rows, report, |rows, row| {
                load.insert(&row.series, rows.rank, &row.value)
            })?;
            metadata(rows).map_or(Ok(()), |metadata| load.set_metadata(&metadata))?;
            let records = load.commit(&mut |done| report(LoadPhase::Writing, done))?;
            (near::table_kind(kind, has_series), records)
        } else {
            let mut load = db.load_exact(table, destination.mode)?;
            destination.confirm(db, table)?;
            Self::drain(&mut rows, report, |_, row| load.put(&row.key, &row.value))?;
            metadata(rows).map_or(Ok(()), |metadata| load.set_metadata(&metadata))?;
            let done = load.commit_with_progress(|done| report(LoadPhase::Writing, done))?;
            warnings.extend(replaced_warning(done.replaced(), KEEPS_LAST));
            (TableKind::Exact, done.records())
        };
        Ok(LoadSummary {
            table: table.to_owned(),
            rows: records,
            kind,
            key_column,
            series_columns: destination.series.names(),
            warnings,
        })
    }

    fn drain(
        rows: &mut BatchRows,
        report: Report,
        mut store: impl FnMut(&BatchRows, &InputRow) -> crate::Result<()>,
    ) -> RowResult<()> {
        let (mut row, mut reported) = (InputRow::default(), 0);
        while rows.read(&mut row)? {
            if row.line >= reported + ROWS_BETWEEN_REPORTS {
                reported = row.line;
                report(LoadPhase::Reading, Progress::new(reported, 0));
            }
            store(rows, &row).map_err(|error| match error {
                Error::TooLarge { .. } => {
                    InputError::new(format!("row {}: {error}", row.line)).into()
                }
                other => RowError::from(other),
            })?;
        }
        Ok(())
    }
}
