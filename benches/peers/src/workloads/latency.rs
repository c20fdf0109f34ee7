//! Sustained buffered commits of one put each, overwriting a loaded table several times.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use hdrhistogram::Histogram;

use crate::bench::Bench;
use crate::engines::Engine::{self, Dictdb, Fjall};
use crate::engines::{Settings, Store};
use crate::plot::{Across, Plot};
use crate::race::rotated;
use crate::records::{Answer, EXACT_RECORD_BYTES, Load, Put};
use crate::report::Target::Beat;
use crate::report::{Scores, Target, Unit, count};
use crate::system::{bytes_written, settle};

/// The engines that rebuild in the background, and so must run to the end.
const REBUILDING: &[Engine] = &[Dictdb, Fjall];
const PLOT_WINDOWS: u64 = 300;

/// A stream of puts that overwrites a table's records in turn, and so in random key order.
#[derive(Clone, Copy)]
pub struct Stream {
    pub records: u64,
    pub puts: u64,
    /// Time between arrivals. Without it, each put starts when the last one ends.
    pub interval: Option<Duration>,
    pub time_limit: Duration,
}

pub struct Latencies {
    pub histogram: Histogram<u64>,
    /// When each window of puts ended, in seconds, and its worst latency.
    timeline: Vec<(f64, f64)>,
}

impl Stream {
    pub fn closed_loop(records: u64, puts: u64) -> Self {
        Self {
            records,
            puts,
            interval: None,
            time_limit: Duration::MAX,
        }
    }

    /// A put's latency runs from when it was due, so a stall counts for each put that it delays.
    pub fn write(self, store: &dyn Store) -> Result<Latencies> {
        let mut histogram = Histogram::new_with_max(u64::MAX, 3)?;
        let (mut timeline, mut window_worst) = (Vec::new(), 0);
        let window = self.puts.div_ceil(PLOT_WINDOWS);
        let start = Instant::now();
        let mut due = start;
        for n in 0..self.puts {
            let put = [Put::new(n % self.records, 1 + n / self.records)];
            while self.interval.is_some() && Instant::now() < due {
                std::hint::spin_loop();
            }
            store.put(&put)?;
            let end = Instant::now();
            let latency = (end - due).as_nanos() as u64;
            due = self.interval.map_or(end, |interval| due + interval);
            histogram.record(latency)?;
            window_worst = window_worst.max(latency);
            if (n + 1) % window == 0 {
                timeline.push((
                    (end - start).as_secs_f64(),
                    std::mem::take(&mut window_worst) as f64,
                ));
            }
            if end - start > self.time_limit {
                break;
            }
        }
        Ok(Latencies {
            histogram,
            timeline,
        })
    }

    /// Checks that the table holds what the first `puts` puts must leave.
    pub fn check(self, store: &dyn Store, puts: u64) -> Result<()> {
        let version = |id| puts / self.records + u64::from(id < puts % self.records);
        let expected = Answer::of_puts((0..self.records).map(|id| Put::new(id, version(id))));
        store
            .scan()?
            .must_be(expected)
            .context("scanning after the puts")
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    let records = bench.options.size / 5;
    let closed = measure(
        bench,
        Engine::ALL,
        Stream::closed_loop(records, 4 * records),
    )?;
    let tenth = [Beat(10.0, &[Fjall])];
    closed.print(
        bench,
        "buffered put, sustained",
        &[Beat(2.0, &[Fjall])],
        &tenth,
    );
    let [by_calls, as_pages] = &closed.written;
    bench.table.row(
        "bytes written per byte put, by write calls",
        Unit::Number,
        by_calls,
        &[],
    );
    bench.table.row(
        "bytes written per byte put, as dirtied pages",
        Unit::Number,
        as_pages,
        &[],
    );

    let interval = Some(Duration::from_secs_f64(1.0 / bench.options.rate as f64));
    let paced = measure(
        bench,
        REBUILDING,
        Stream {
            interval,
            ..Stream::closed_loop(records, 3 * records)
        },
    )?;
    let rate = count(bench.options.rate);
    paced.print(
        bench,
        &format!("buffered put, arriving at {rate}/s"),
        &[],
        &tenth,
    );
    let title = format!("Worst put latency in each window, at {rate} puts a second");
    bench.draw(
        "write-latency.svg",
        &Plot {
            title,
            across: Across::Seconds,
            lines: paced.timelines,
        },
    )
}

#[derive(Default)]
struct Measured {
    mean: Scores,
    tail: Scores,
    worst: Scores,
    written: [Scores; 2],
    /// Of the first round.
    timelines: Vec<(Engine, Vec<(f64, f64)>)>,
}

impl Measured {
    fn print(&self, bench: &Bench, name: &str, mean_targets: &[Target], tail_targets: &[Target]) {
        bench.time_row(&format!("{name}: mean"), &self.mean, mean_targets);
        bench.time_row(&format!("{name}: p99.99"), &self.tail, tail_targets);
        bench.time_row(&format!("{name}: worst"), &self.worst, tail_targets);
    }
}

fn measure(bench: &Bench, engines: &[Engine], stream: Stream) -> Result<Measured> {
    let (engines, mut measured) = (bench.engines(engines), Measured::default());
    for round in 0..bench.options.long_rounds {
        for &engine in rotated(&engines, round) {
            let folder = bench.stores.private(engine, Load::sorted(stream.records))?;
            let store = engine.open(folder.path(), Settings::default())?.store;
            let time_limit = if REBUILDING.contains(&engine) {
                Duration::MAX
            } else {
                8 * bench.race.turn_limit
            };
            settle()?;
            let before = bytes_written()?;
            let Latencies {
                histogram,
                timeline,
            } = Stream {
                time_limit,
                ..stream
            }
            .write(&*store)?;
            store.sync()?;
            settle()?;
            let (after, puts) = (bytes_written()?, histogram.len());
            stream
                .check(&*store, puts)
                .with_context(|| engine.to_string())?;

            measured.mean.push(engine, histogram.mean());
            measured
                .tail
                .push(engine, histogram.value_at_quantile(0.9999) as f64);
            measured.worst.push(engine, histogram.max() as f64);
            // A run that was cut short says nothing about write amplification.
            if REBUILDING.contains(&engine) {
                for (kind, scores) in measured.written.iter_mut().enumerate() {
                    scores.push(
                        engine,
                        (after[kind] - before[kind]) as f64 / (puts * EXACT_RECORD_BYTES) as f64,
                    );
                }
            }
            if round == 0 {
                measured.timelines.push((engine, timeline));
            }
        }
    }
    Ok(measured)
}
