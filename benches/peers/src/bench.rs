//! What every workload is given: the options, the stores and the table to print to.

use std::cell::OnceCell;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::Args;

use crate::engines::{Engine, Entrant, Settings};
use crate::plot::Plot;
use crate::race::Race;
use crate::records::Load;
use crate::report::{Scores, Table, Target, Unit};
use crate::stores::Stores;
use crate::workloads::Workload;
use crate::workloads::cliffs::Cliff;

#[derive(Args)]
pub struct Options {
    /// Records in an exact table. Near tables get twice as many, and operation counts follow
    #[arg(long, default_value_t = 5_000_000, value_parser = clap::value_parser!(u64).range(10_000..))]
    pub size: u64,
    /// Workloads to run, separated by commas [default: all]
    #[arg(long, value_delimiter = ',')]
    pub workloads: Vec<Workload>,
    /// Workloads to leave out
    #[arg(
        long,
        value_delimiter = ',',
        hide_possible_values = true,
        value_name = "WORKLOADS"
    )]
    pub skip: Vec<Workload>,
    /// Cases of the cliffs workload to run, separated by commas [default: all]
    #[arg(long, value_delimiter = ',')]
    pub cliffs: Vec<Cliff>,
    /// Numbers of series to run, of 10, N/500 and N/5, separated by commas [default: all]
    #[arg(long, value_delimiter = ',')]
    pub series: Vec<u64>,
    /// Engines to run, separated by commas [default: all that were built]
    #[arg(long, value_delimiter = ',')]
    pub engines: Vec<Engine>,
    /// Rounds of each short measurement
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..))]
    pub rounds: u64,
    /// Rounds of each long one: load, latency, recovery, append and scale
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    pub long_rounds: u64,
    /// Puts a second in the latency run at a fixed arrival rate
    #[arg(long, default_value_t = 100_000, value_parser = clap::value_parser!(u64).range(1..))]
    pub rate: u64,
    /// Where the stores go: a real disk, not tmpfs
    #[arg(long, default_value = "/var/tmp")]
    pub dir: PathBuf,
    /// Keep the peers' loaded stores in DIR/dictdb-peers-kept, and reuse those found there
    #[arg(long)]
    pub keep: bool,
    /// Draw the two SVG plots into this folder
    #[arg(long)]
    pub plots: Option<PathBuf>,
    /// The folder of real files for near-files and live-files
    #[arg(long, env = "DICTDB_DATA")]
    pub data: Option<PathBuf>,
}

pub struct Bench {
    pub options: Options,
    pub table: Table,
    pub race: Race,
    /// Declared before `stores`, so that these close before their folders go.
    warm: OnceCell<Vec<Entrant>>,
    pub stores: Stores,
}

impl Bench {
    pub fn new(mut options: Options) -> Result<Self> {
        if options.engines.is_empty() {
            options
                .engines
                .extend(Engine::ALL.iter().filter(|engine| engine.is_built()));
        }
        options.engines.sort();
        options.engines.dedup();
        let all_built = options.engines.iter().all(|engine| engine.is_built());
        ensure!(all_built, "tkrzw needs a build with `--features tkrzw`");
        Ok(Self {
            stores: Stores::new(&options.dir, options.keep)?,
            table: Table::start(&options.engines),
            // A quarter of a second at full size.
            race: Race {
                rounds: options.rounds,
                turn_limit: Duration::from_nanos(50 * options.size),
                settles: true,
            },
            warm: OnceCell::new(),
            options,
        })
    }

    /// Those of `wanted` that are in this run.
    pub fn engines(&self, wanted: &[Engine]) -> Vec<Engine> {
        wanted
            .iter()
            .copied()
            .filter(|engine| self.options.engines.contains(engine))
            .collect()
    }

    /// The main exact table's contents.
    pub fn load(&self) -> Load {
        Load::unsorted(self.options.size)
    }

    /// How many lookups make a round.
    pub fn lookups(&self) -> u64 {
        self.options.size / 10
    }

    /// Every engine's main exact table, kept open from one workload to the next.
    pub fn warm(&self) -> Result<&[Entrant]> {
        if let Some(entrants) = self.warm.get() {
            return Ok(entrants);
        }
        let entrants = self.open_exact(self.load())?;
        Ok(self.warm.get_or_init(|| entrants))
    }

    pub fn close_warm(&mut self) {
        self.warm.take();
    }

    /// Opens every engine's shared table and reads it all, which checks it and warms the caches.
    pub fn open_exact(&self, load: Load) -> Result<Vec<Entrant>> {
        let expected = load.answer()?;
        let open = |&engine: &Engine| {
            let entrant = engine.open(&self.stores.exact(engine, load)?, Settings::default())?;
            entrant
                .store
                .scan()?
                .must_be(expected)
                .with_context(|| format!("scanning {engine}"))?;
            Ok(entrant)
        };
        self.options.engines.iter().map(open).collect()
    }

    /// Opens and warms every engine's writable table.
    pub fn open_writable(&self, settings: Settings) -> Result<Vec<Entrant>> {
        let open = |&engine: &Engine| {
            let entrant = engine.open(&self.stores.writable(engine, self.load())?, settings)?;
            entrant.store.scan()?;
            Ok(entrant)
        };
        self.options.engines.iter().map(open).collect()
    }

    pub fn time_row(&self, name: &str, scores: &Scores, targets: &[Target]) {
        self.table.row(name, Unit::Nanoseconds, scores, targets);
    }

    pub fn size_row(
        &self,
        name: &str,
        entrants: &[Entrant],
        data_bytes: u64,
        targets: &[Target],
    ) -> Result<()> {
        let mut scores = Scores::default();
        for entrant in entrants {
            scores.push(
                entrant.engine,
                entrant.store.file_bytes()? as f64 / data_bytes as f64,
            );
        }
        self.table.row(
            &format!("file size / data size, {name}"),
            Unit::Number,
            &scores,
            targets,
        );
        Ok(())
    }

    pub fn draw(&self, file_name: &str, plot: &Plot) -> Result<()> {
        let Some(folder) = &self.options.plots else {
            return Ok(());
        };
        std::fs::create_dir_all(folder)
            .and_then(|()| std::fs::write(folder.join(file_name), plot.to_string()))
            .with_context(|| format!("drawing {file_name} in {}", folder.display()))
    }
}
