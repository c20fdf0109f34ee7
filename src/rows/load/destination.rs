//! The table that a load goes to, and whether the file suits it.

use std::mem::discriminant;

use super::request::Load;
use crate::rows::columns;
use crate::rows::conventions::Conventions;
use crate::rows::error::{InputError, RowError, RowResult};
use crate::rows::input::reader::RowReader;
use crate::rows::metadata::Metadata;
use crate::rows::phrases::{list, quoted};
use crate::rows::schema::{RowKind, Schema};
use crate::rows::series::{self, SeriesColumns};
use crate::rows::table::RowTable;
use crate::{Database, KeyType, LoadMode, TableInfo, TableKind};

/// What a load takes over from the table that it adds to.
pub struct Destination {
    pub mode: LoadMode,
    /// `None` if the column is to decide it.
    pub key_type: Option<KeyType>,
    pub metadata: Metadata,
    pub has_rows: bool,
    /// Where the reader's rows have the table's series columns, if it has series.
    pub series: SeriesColumns,
    /// The table as it was found, unless the load replaces whatever is there.
    found: Option<Option<TableInfo>>,
}

impl Destination {
    /// Has `reader` make rows in the table's order of columns.
    pub fn find(
        db: &Database,
        name: &str,
        load: &Load,
        reader: &mut dyn RowReader,
    ) -> RowResult<Self> {
        let found = (!load.replaces).then(|| info(db, name)).transpose()?;
        let mut destination = Self {
            mode: if load.replaces {
                LoadMode::Replace
            } else {
                LoadMode::Append
            },
            key_type: load.key_type,
            metadata: Metadata::default(),
            has_rows: false,
            series: find_series(reader, &load.by)?,
            found,
        };
        let Some(Some(info)) = &destination.found else {
            return Ok(destination);
        };
        let refuse = |fault: String| {
            let remedy = "pass --replace to swap its content, or name another with --table";
            Err(InputError::new(format!("table {} {fault}; {remedy}", quoted(name))).into())
        };
        destination.has_rows = load.is_near && RowTable::open(db, name)?.has_rows()?;
        destination.metadata = Metadata::of(info)?;
        let is_untyped = destination.metadata.conventions.is_untyped && !destination.has_rows;
        match (info.kind(), load.is_near) {
            (TableKind::Exact, false) => {}
            (TableKind::Exact, true) => return refuse("is an exact table".into()),
            (TableKind::Near(_), false) => return refuse("is a near table".into()),
            (TableKind::Series(_), false) => return refuse("is a series table".into()),
            (TableKind::Near(_), true) if !load.by.is_empty() => {
                return refuse("is a near table without series".into());
            }
            (_, true) if is_untyped => destination.mode = LoadMode::Replace,
            (TableKind::Near(kind) | TableKind::Series(kind), true)
                if load.key_type.is_some_and(|wanted| wanted != kind) =>
            {
                return refuse(format!(
                    "has {} keys, which change only if its dump is loaded in place of it",
                    kind.name()
                ));
            }
            (TableKind::Near(kind) | TableKind::Series(kind), true) => {
                destination.key_type = Some(kind)
            }
        }
        let by = match info.kind() {
            TableKind::Series(_) => match destination.series_columns(load, reader)? {
                Ok(by) => by,
                Err(fault) => return refuse(fault),
            },
            _ => Vec::new(),
        };
        let (stored, found) = (
            destination.metadata.schema.as_ref(),
            load.stored_schema(reader).cloned(),
        );
        let fits = match (stored, &found) {
            (Some(stored), Some(found)) => {
                discriminant(&stored.kind) == discriminant(&found.kind) && reader.conform(stored)
            }
            (stored, found) => stored.is_none() && found.is_none(),
        };
        if !fits {
            return refuse(misfit(stored, found.as_ref()));
        }
        destination.series = find_series(reader, &by)?;
        Ok(destination)
    }

    /// What the series columns are called once the file's rows suit the table, in the table's
    /// order. The inner error completes "table NAME ...".
    fn series_columns(
        &self,
        load: &Load,
        reader: &dyn RowReader,
    ) -> RowResult<Result<Vec<String>, String>> {
        let Metadata {
            schema, by: own, ..
        } = &self.metadata;
        let named = match load.by.is_empty() {
            false => self.series.names(),
            true if schema.is_some() && reader.schema().is_some() => {
                find_series(reader, own)?.names()
            }
            true => Vec::new(),
        };
        if named.is_empty() {
            return Ok(Err("has series, whose columns --by must name".into()));
        }
        let columns = match schema {
            None => series::align(&named, own),
            // A member's name is stored in each row, and must be spelled the same in all.
            Some(schema)
                if schema.kind == RowKind::Json && !named.iter().all(|name| own.contains(name)) =>
            {
                None
            }
            Some(_) => columns::permutation(&named, own).map(|_| own.clone()),
        };
        Ok(columns.ok_or_else(|| {
            format!(
                "has a series for each {}, and not for each {}",
                list(own),
                list(&named)
            )
        }))
    }

    /// Fails if another thread has changed what the file was fitted to. The load must have begun,
    /// so that no other can from here on.
    pub fn confirm(&self, db: &Database, name: &str) -> RowResult<()> {
        let Some(found) = &self.found else {
            return Ok(());
        };
        let would_lose_rows = || -> RowResult<bool> {
            Ok(self.mode == LoadMode::Replace && RowTable::open(db, name)?.has_rows()?)
        };
        if info(db, name)? != *found || would_lose_rows()? {
            let message = format!(
                "table {} changed while the file was being read",
                quoted(name)
            );
            return Err(RowError::Argument(message));
        }
        Ok(())
    }

    /// The table's new metadata. `None` leaves alone what another program keeps there.
    pub fn metadata(&self, schema: Option<&Schema>, settled: Conventions) -> Option<Vec<u8>> {
        let mut metadata = Metadata {
            schema: schema.cloned(),
            by: match self.metadata.by.is_empty() {
                true => self.series.names(),
                false => self.metadata.by.clone(),
            },
            ..self.metadata.clone()
        };
        metadata.conventions.add(settled, self.has_rows);
        (!metadata.is_foreign).then(|| metadata.encode())
    }
}

fn find_series(reader: &dyn RowReader, by: &[String]) -> RowResult<SeriesColumns> {
    match reader.schema() {
        _ if by.is_empty() => Ok(SeriesColumns::default()),
        Some(schema) => Ok(SeriesColumns::find(schema, by)?),
        None => Err(InputError::new("this format has no columns for --by to name").into()),
    }
}

fn info(db: &Database, name: &str) -> RowResult<Option<TableInfo>> {
    Ok(db.tables()?.into_iter().find(|info| info.name() == name))
}

/// Completes "table NAME ...".
fn misfit(stored: Option<&Schema>, found: Option<&Schema>) -> String {
    use RowKind::{Fields, Json, Typed};
    let plainly = stored
        .zip(found)
        .and_then(|(stored, found)| match (&stored.kind, &found.kind) {
            (Typed(_), Fields | Json) => {
                Some("has typed columns, and takes no rows from a text file".into())
            }
            (Fields | Json, Typed(_)) => {
                Some("came from a text file, and takes no typed rows".into())
            }
            (Json, _) | (_, Json) => None,
            _ => other_columns(&stored.columns, &found.columns),
        });
    plainly.unwrap_or_else(|| {
        let (stored, found) = (describe(stored), describe(found));
        format!("has {stored}, but the new rows have {found}")
    })
}

/// As [`misfit`], if either side has columns that the other lacks.
fn other_columns(stored: &[String], found: &[String]) -> Option<String> {
    let only_in = |one: &[String], other: &[String]| {
        let mut own = one.to_vec();
        own.retain(|name| !other.iter().any(|it| columns::same_name(it, name)));
        (!own.is_empty()).then(|| list(&own))
    };
    Some(match (only_in(stored, found), only_in(found, stored)) {
        (None, None) => return None,
        (Some(lacking), None) => format!("has {lacking}, which the new rows lack"),
        (None, Some(extra)) => format!("lacks {extra}, which the new rows have"),
        (Some(lacking), Some(extra)) => format!("has {lacking}, where the new rows have {extra}"),
    })
}

fn describe(schema: Option<&Schema>) -> String {
    let Some(schema) = schema else {
        return "bare keys and values (see --value)".into();
    };
    let rows = match schema.kind {
        RowKind::Fields => format!("the columns {}", list(&schema.columns)),
        RowKind::Typed(_) => format!("the typed columns {}", list(&schema.columns)),
        RowKind::Json => "JSON objects".into(),
    };
    format!("{rows} keyed by {}", quoted(schema.key_name()))
}
