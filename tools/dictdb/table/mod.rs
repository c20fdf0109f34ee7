//! The table that a command means, with its columns if `load` made it.

pub mod key;
pub mod near;
pub mod number;

use std::borrow::Cow;

use dictdb::{Database, ExactTable, KeyType, Snapshot, TableInfo, TableKind};

use self::key::{KeyKind, Rank};
use self::near::Near;
use crate::failure::{Failure, Result};
use crate::input::columns;
use crate::input::problem::quoted;
use crate::output::Printer;
use crate::output::bytes::ByteFormat;
use crate::row::{Cell, Layout, RowKind};

/// The name of a table that nothing else names.
pub const DEFAULT_NAME: &str = "main";

#[derive(clap::Args)]
pub struct TableArg {
    /// The table; needed only if the database has several
    #[arg(long = "table", short = 't', id = "table", value_name = "NAME")]
    pub name: Option<String>,
}

pub struct Table {
    pub name: String,
    pub records: Records,
    /// `None` for bare keys and values.
    pub layout: Option<Layout>,
}

pub enum Records {
    Exact(ExactTable),
    Near(Near),
}

/// A record's key.
#[derive(Clone, Copy)]
pub enum Key<'a> {
    Exact(&'a [u8]),
    Near(KeyKind, Rank),
}

impl TableArg {
    pub fn open(&self, db: &Database, snapshot: &Snapshot) -> Result<Table> {
        Table::open(db, self.find(&snapshot.tables())?)
    }

    pub fn find<'a>(&self, tables: &'a [TableInfo]) -> Result<&'a TableInfo> {
        let found = match (&self.name, tables) {
            (Some(name), _) => tables.iter().find(|table| table.name() == name),
            (None, [only]) => Some(only),
            (None, _) => None,
        };
        found.ok_or_else(|| {
            let names: Vec<String> = tables.iter().map(|table| table.name().to_owned()).collect();
            let list = columns::list(&names);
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

impl Table {
    pub fn open(db: &Database, info: &TableInfo) -> Result<Self> {
        let name = info.name();
        let unreadable = |why: &str| Failure::Damaged(format!("table {}: {why}", quoted(name)));
        let layout = Layout::from_metadata(info.metadata()).map_err(|why| unreadable(&why))?;
        let near = |kind| Near::open(db, name, kind).map(Records::Near);
        let records = match info.kind() {
            TableKind::Exact => Records::Exact(db.exact_table(name)?),
            TableKind::Near(KeyType::Int) => near(KeyKind::Int)?,
            TableKind::Near(KeyType::Uint) => near(KeyKind::Uint)?,
            TableKind::Near(KeyType::Float) => near(KeyKind::Float)?,
            TableKind::Near(KeyType::Time) => near(KeyKind::Time)?,
            _ => return Err(unreadable("this program does not know its kind")),
        };
        Ok(Self {
            name: name.to_owned(),
            records,
            layout,
        })
    }

    pub fn near(&self) -> Result<&Near> {
        match &self.records {
            Records::Near(near) => Ok(near),
            Records::Exact(_) => Err(Failure::usage(format!(
                "table {} is exact, so its keys have no order; `load --near COL` makes a near table",
                quoted(&self.name)
            ))),
        }
    }

    pub fn columns(&self) -> Vec<String> {
        match &self.layout {
            Some(layout) => layout.columns.clone(),
            None => vec!["key".into(), "value".into()],
        }
    }

    /// Calls `visit` on every record: in key order if the table is near, in no order if exact.
    pub fn scan(
        &self,
        snapshot: &Snapshot,
        mut visit: impl FnMut(Key, &[u8]) -> Result<()>,
    ) -> Result<()> {
        match &self.records {
            Records::Exact(table) => snapshot.iter(table)?.try_for_each(|record| {
                let (key, value) = record?;
                visit(Key::Exact(key), value)
            }),
            Records::Near(near) => near
                .records
                .range(snapshot, near.kind.ranks())?
                .try_for_each(|hit| {
                    let (rank, value) = hit?;
                    visit(Key::Near(near.kind, rank), value)
                }),
        }
    }

    /// Appends a cell for each of the table's columns.
    pub fn decode<'a>(
        &self,
        key: Key<'a>,
        value: &'a [u8],
        bytes: ByteFormat,
        cells: &mut Vec<Cell<'a>>,
    ) -> Result<()> {
        let Some(layout) = &self.layout else {
            cells.extend([key.cell(bytes), bytes.encode(value)]);
            return Ok(());
        };
        layout.decode(value, cells).ok_or_else(|| {
            Failure::Damaged(format!(
                "table {}: the value at key {} is not a row of the table's columns",
                quoted(&self.name),
                quoted(&String::from_utf8_lossy(&key.bytes()))
            ))
        })
    }

    pub fn print(
        &self,
        key: Key,
        value: &[u8],
        bytes: ByteFormat,
        printer: &mut Printer,
    ) -> Result<()> {
        if let (true, Some(object)) = (printer.is_json(), self.json_object(value)) {
            return printer.object(object);
        }
        let mut cells = Vec::new();
        self.decode(key, value, bytes, &mut cells)?;
        printer.row(&cells)
    }

    /// The object as it was loaded, if the table came from JSON Lines.
    pub fn json_object<'a>(&self, value: &'a [u8]) -> Option<&'a str> {
        self.layout
            .as_ref()
            .filter(|layout| layout.kind == RowKind::Json)?;
        str::from_utf8(value)
            .ok()
            .filter(|text| text.starts_with('{'))
    }
}

impl<'a> Key<'a> {
    /// An exact key itself, or a near key's text.
    pub fn bytes(self) -> Cow<'a, [u8]> {
        match self {
            Self::Exact(bytes) => bytes.into(),
            Self::Near(kind, rank) => kind.text(rank).into_bytes().into(),
        }
    }

    fn cell(self, format: ByteFormat) -> Cell<'a> {
        match self {
            Self::Exact(bytes) => format.encode(bytes),
            Self::Near(kind, rank) => Cell::Text(kind.text(rank).into()),
        }
    }
}
