//! The table that a command means.

use std::ffi::OsString;

use dictdb::rows::RowTable;
use dictdb::{Database, TableInfo};

use crate::failure::{Failure, Result};
use crate::phrases::{list, quoted};

/// The name of a table that nothing else names.
pub const DEFAULT_NAME: &str = "main";

#[derive(clap::Args)]
pub struct TableArg {
    /// The table; needed only if the database has several
    #[arg(long = "table", short = 't', id = "table", value_name = "NAME")]
    pub name: Option<String>,
}

#[derive(clap::Args)]
pub struct SeriesArg {
    /// Only this series. Repeat it for each of the table's --by columns, and again for more series
    #[arg(
        long = "series",
        id = "series",
        value_name = "VALUE",
        allow_hyphen_values = true
    )]
    pub values: Vec<OsString>,
}

impl SeriesArg {
    pub fn select<'db>(&self, mut table: RowTable<'db>) -> Result<RowTable<'db>> {
        let values: Vec<_> = self
            .values
            .iter()
            .map(|value| value.as_encoded_bytes())
            .collect();
        table.select_series(&values)?;
        Ok(table)
    }
}

impl TableArg {
    pub fn open<'db>(&self, db: &'db Database) -> Result<RowTable<'db>> {
        Ok(RowTable::open(db, self.find(&db.tables()?)?.name())?)
    }

    pub fn find<'a>(&self, tables: &'a [TableInfo]) -> Result<&'a TableInfo> {
        let found = match (&self.name, tables) {
            (Some(name), _) => tables.iter().find(|table| table.name() == name),
            (None, [only]) => Some(only),
            (None, _) => None,
        };
        found.ok_or_else(|| {
            let names: Vec<String> = tables.iter().map(|table| table.name().to_owned()).collect();
            let list = list(&names);
            Failure::usage(match &self.name {
                _ if tables.is_empty() => "the database has no tables".to_owned(),
                Some(name) => format!("there is no table {}; the tables are {list}", quoted(name)),
                None => format!("choose a table with --table: {list}"),
            })
        })
    }

    /// The table to write to, which need not exist: the named one, the only one, or `main`.
    pub fn name_to_write(&self, tables: &[TableInfo]) -> Result<String> {
        let has_default = tables.iter().any(|table| table.name() == DEFAULT_NAME);
        Ok(match &self.name {
            Some(name) => name.clone(),
            None if has_default || tables.is_empty() => DEFAULT_NAME.to_owned(),
            None => self.find(tables)?.name().to_owned(),
        })
    }
}
