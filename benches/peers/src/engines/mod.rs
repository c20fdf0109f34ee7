//! The engines, behind one trait. Each file holds one engine's settings.
//!
//! A method takes many operations at once, so its loop is compiled for that engine alone.

mod dictdb;
mod fjall;
mod lmdb;
mod redb;
#[cfg(feature = "tkrzw")]
mod tkrzw;

use std::any::Any;
use std::fmt;
use std::path::Path;

use anyhow::{Context, Result, bail};
use clap::ValueEnum;

pub use self::dictdb::Dictdb;
use crate::records::{Answer, Key, Load, Point, Put, Query};
use crate::series::Name;

/// For the engines that keep a cache of their own: room for every table of a full-size run.
const CACHE_BYTES: usize = 4 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, ValueEnum)]
pub enum Engine {
    Dictdb,
    Lmdb,
    Redb,
    Fjall,
    Tkrzw,
}

impl Engine {
    pub const ALL: &[Self] = &[
        Self::Dictdb,
        Self::Lmdb,
        Self::Redb,
        Self::Fjall,
        Self::Tkrzw,
    ];
    /// The engines that can answer a near query.
    pub const ORDERED: &[Self] = &[Self::Dictdb, Self::Lmdb, Self::Redb, Self::Fjall];

    pub fn is_built(self) -> bool {
        self != Self::Tkrzw || cfg!(feature = "tkrzw")
    }

    /// Opens or creates the store in `folder`. Dropping it closes it.
    pub fn open(self, folder: &Path, settings: Settings) -> Result<Entrant> {
        fn boxed(store: impl Store) -> Box<dyn Store> {
            Box::new(store)
        }
        std::fs::create_dir_all(folder)?;
        let store = match self {
            Self::Dictdb => Dictdb::open(folder, settings).map(boxed),
            Self::Lmdb => lmdb::Lmdb::open(folder, settings).map(boxed),
            Self::Redb => redb::Redb::open(folder, settings).map(boxed),
            Self::Fjall => fjall::Fjall::open(folder, settings).map(boxed),
            #[cfg(feature = "tkrzw")]
            Self::Tkrzw => tkrzw::Tkrzw::open(folder, settings).map(boxed),
            #[cfg(not(feature = "tkrzw"))]
            Self::Tkrzw => bail!("tkrzw needs a build with `--features tkrzw`"),
        };
        let store = store.with_context(|| format!("opening {}", folder.display()))?;
        Ok(Entrant {
            engine: self,
            store,
        })
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Dictdb => "dictdb",
            Self::Lmdb => "LMDB",
            Self::Redb => "redb",
            Self::Fjall => "fjall",
            Self::Tkrzw => "tkrzw",
        })
    }
}

/// What a store is opened for. Each engine picks its best settings from this.
#[derive(Clone, Copy, Default)]
pub struct Settings {
    /// Every commit is synced; otherwise commits are only handed to the OS.
    pub durable: bool,
    /// The files are not in the page cache.
    pub cold: bool,
    /// The store holds a near table.
    pub near: bool,
    /// The near table repeats keys. Only dictdb and LMDB are given such tables.
    pub duplicates: bool,
    /// How many records a new store will be given.
    #[cfg_attr(not(feature = "tkrzw"), expect(dead_code))]
    pub records: u64,
}

impl Settings {
    pub fn durable() -> Self {
        Self {
            durable: true,
            ..Self::default()
        }
    }

    pub fn near() -> Self {
        Self {
            near: true,
            ..Self::default()
        }
    }
}

/// An open store, and whose it is.
pub struct Entrant {
    pub engine: Engine,
    pub store: Box<dyn Store>,
}

impl Entrant {
    pub fn as_dictdb(&self) -> Option<&Dictdb> {
        (&*self.store as &dyn Any).downcast_ref()
    }
}

pub type Points<'a> = &'a mut dyn Iterator<Item = Point>;
pub type SeriesPoints<'a> = &'a mut dyn Iterator<Item = (Name, Point)>;

const NO_SERIES: &str = "only dictdb and LMDB are given series";

pub trait Store: Any + Sync {
    /// Fills an empty exact table. Durable after `sync`.
    fn load(&self, load: Load) -> Result<()>;

    /// One transaction.
    fn put(&self, puts: &[Put]) -> Result<()>;

    /// Looks every key up in one snapshot.
    fn get(&self, keys: &[Key]) -> Result<Answer>;

    /// As `get`, through the engine's batched lookup if it has one.
    fn get_many(&self, keys: &[Key]) -> Result<Answer> {
        self.get(keys)
    }

    /// Reads the whole exact table.
    fn scan(&self) -> Result<Answer>;

    /// Fills an empty near table. Durable after `sync`.
    fn load_near(&self, points: Points, sorted: bool) -> Result<()> {
        self.insert(points, sorted)
    }

    /// One transaction. `ascending` promises that each key is above all those stored.
    fn insert(&self, points: Points, ascending: bool) -> Result<()>;

    /// Answers every query in one snapshot.
    fn near(&self, queries: &[Query]) -> Result<Answer>;

    /// As `near` with one distance for all, through the engine's batched query if it has one.
    fn near_many(&self, centres: &[u64], distance: u64) -> Result<Answer> {
        let queries = centres.iter().map(|&centre| Query { centre, distance });
        self.near(&queries.collect::<Vec<_>>())
    }

    /// Finds the record closest to each query's centre, the lower of two, in one snapshot.
    fn nearest(&self, _queries: &[Query]) -> Result<Answer> {
        bail!("only dictdb and LMDB are asked for the nearest record")
    }

    /// Fills an empty series table. Durable after `sync`.
    fn load_series(&self, _points: SeriesPoints) -> Result<()> {
        bail!(NO_SERIES)
    }

    /// One transaction.
    fn insert_in_series(&self, _points: SeriesPoints) -> Result<()> {
        bail!(NO_SERIES)
    }

    /// Reads the whole series table.
    fn scan_series(&self) -> Result<Answer> {
        bail!(NO_SERIES)
    }

    /// As `near`, each query in its own series.
    fn near_in_series(&self, _queries: &[(Name, Query)]) -> Result<Answer> {
        bail!(NO_SERIES)
    }

    /// Finds each series' last record at or before the query's centre, in one snapshot.
    fn latest_in_series(&self, _queries: &[(Name, Query)]) -> Result<Answer> {
        bail!(NO_SERIES)
    }

    fn sync(&self) -> Result<()>;

    /// Compacts in place, if the engine can.
    fn compact(&mut self) -> Result<()> {
        Ok(())
    }

    /// The size of the data files, without logs.
    fn file_bytes(&self) -> Result<u64>;
}
