//! Sets each in-memory dictionary beside `HashMap`, and prints a table for each size.
//!
//! `cargo bench --bench dictionaries -- [--sizes N,N] [--only NAME,NAME] [--deterministic-up-to N]`
//!
//! Every operation is timed by itself in three identical runs, and its least time counts: a stall
//! of the machine rarely hits it three times, while a stall of the dictionary always does. Each run
//! is a new process, so that none inherits memory that another has already faulted in.

use std::collections::HashMap;
use std::error::Error;
use std::hash::{BuildHasherDefault, DefaultHasher};
use std::hint::black_box;
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Instant;

use dictdb::dict::{
    Deterministic, Dictionary, Displaced, DynamicPerfect, Fks, NonExpansive, Parallel, RealTime,
    StaticDeterministic, StaticNonExpansive, TwoWay,
};
use rand::{Rng, SeedableRng, rngs::StdRng};

const RUNS: usize = 3;
const LOOKUPS: usize = 1_000_000;
/// Short enough that a stall spoils few loops, long enough that the clock does not count.
const LOOKUPS_PER_LOOP: usize = 500;
const SEED: u64 = 1;
/// Those that `--deterministic-up-to` limits.
const SLOW_TO_BUILD: [&str; 3] = ["Deterministic", "StaticDeterministic", "Displaced"];

type Result<T> = std::result::Result<T, Box<dyn Error>>;
/// What `HashMap` uses by default, SipHash-1-3, but with the same key in every run.
type StdMap = HashMap<u64, u64, BuildHasherDefault<DefaultHasher>>;
type Contender = (&'static str, fn(&[u64]) -> Run);

macro_rules! dynamic {
    ($name:ident, $new:expr) => {
        (stringify!($name), |keys| {
            Run::dynamic(
                keys,
                || $new,
                |map, key| _ = map.insert(key, key),
                |map, key| map.get(key).copied(),
            )
        })
    };
}

macro_rules! fixed {
    ($name:ident, $build:ident $(, $seed:expr)?) => {
        (stringify!($name), |keys| {
            let build = || $name::$build(keys.iter().map(|&key| (key, key)) $(, $seed)?);
            Run::fixed(keys, build, |map, key| map.get(key).copied())
        })
    };
}

const CONTENDERS: [Contender; 11] = [
    ("HashMap", |keys| {
        Run::dynamic(
            keys,
            StdMap::default,
            |map, key| _ = map.insert(key, key),
            |map, key| map.get(&key).copied(),
        )
    }),
    dynamic!(TwoWay, TwoWay::with_seed(SEED)),
    dynamic!(RealTime, RealTime::with_seed(SEED)),
    ("Parallel", |keys| {
        Run::dynamic(
            keys,
            || Parallel::with_seed(SEED),
            |map, key| _ = map.insert(key, key),
            Parallel::get,
        )
    }),
    dynamic!(DynamicPerfect, DynamicPerfect::with_seed(SEED)),
    dynamic!(NonExpansive, NonExpansive::with_seed(SEED)),
    dynamic!(Deterministic, Deterministic::new()),
    fixed!(Fks, with_seed, SEED),
    fixed!(StaticNonExpansive, with_seed, SEED),
    fixed!(StaticDeterministic, from_iter),
    fixed!(Displaced, from_iter),
];

/// Nanoseconds, except for `bytes`.
struct Run {
    bytes: u64,
    peak_bytes: u64,
    lookups: Vec<u64>,
    /// As many lookups again, back to back, so that the processor can overlap them.
    loops: Vec<u64>,
    /// A static dictionary has one: its construction.
    inserts: Vec<u64>,
}

impl Run {
    fn dynamic<D>(
        keys: &[u64],
        new: impl Fn() -> D,
        insert: impl Fn(&mut D, u64),
        get: impl Fn(&D, u64) -> Option<u64>,
    ) -> Self {
        let fill = |inserts: &mut Vec<u64>| {
            let mut map = new();
            inserts.extend(keys.iter().map(|&key| timed(|| insert(&mut map, key)).1));
            map
        };
        Self::measure(keys, fill, get)
    }

    fn fixed<D>(keys: &[u64], build: impl Fn() -> D, get: impl Fn(&D, u64) -> Option<u64>) -> Self {
        let fill = |inserts: &mut Vec<u64>| {
            let (map, time) = timed(build);
            inserts.push(time);
            map
        };
        Self::measure(keys, fill, get)
    }

    fn measure<D>(
        keys: &[u64],
        fill: impl FnOnce(&mut Vec<u64>) -> D,
        get: impl Fn(&D, u64) -> Option<u64>,
    ) -> Self {
        let mut inserts = Vec::with_capacity(keys.len());
        let mut filled = None;
        let memory = allocation_counter::measure(|| filled = Some(fill(&mut inserts)));
        let map = filled.expect("measure calls its closure");

        let mut rng = StdRng::seed_from_u64(SEED + 1);
        let mut draw =
            || Vec::from_iter((0..LOOKUPS).map(|_| keys[rng.random_range(0..keys.len())]));
        let look_up = |&key: &u64| assert_eq!(get(&map, black_box(key)), Some(key));
        let (singly, together) = (draw(), draw());
        Self {
            bytes: memory.bytes_current.unsigned_abs(),
            peak_bytes: memory.bytes_max,
            lookups: singly.iter().map(|key| timed(|| look_up(key)).1).collect(),
            loops: together
                .chunks(LOOKUPS_PER_LOOP)
                .map(|keys| timed(|| keys.iter().for_each(look_up)).1)
                .collect(),
            inserts,
        }
    }

    fn to_words(&self) -> Vec<u64> {
        [
            &[self.bytes, self.peak_bytes],
            &self.lookups[..],
            &self.loops,
            &self.inserts,
        ]
        .concat()
    }

    fn from_words(words: &[u64]) -> Self {
        let (lookups, rest) = words[2..].split_at(LOOKUPS);
        let (loops, inserts) = rest.split_at(LOOKUPS / LOOKUPS_PER_LOOP);
        Self {
            bytes: words[0],
            peak_bytes: words[1],
            lookups: lookups.to_vec(),
            loops: loops.to_vec(),
            inserts: inserts.to_vec(),
        }
    }

    /// The least of each figure over several processes.
    fn least(name: &str, size: usize) -> Result<Self> {
        let mut least: Vec<u64> = Vec::new();
        for _ in 0..RUNS {
            let mut command = Command::new(std::env::current_exe()?);
            command.args(["--sizes", &size.to_string(), "--only", name, "--child"]);
            let output = command.stderr(Stdio::inherit()).output()?;
            if !output.status.success() {
                return Err(format!("{name} at {size} keys: {}", output.status).into());
            }
            let words: Vec<u64> = bytemuck::pod_collect_to_vec(&output.stdout);
            least.resize(words.len(), u64::MAX);
            least
                .iter_mut()
                .zip(words)
                .for_each(|(least, word)| *least = word.min(*least));
        }
        Ok(Self::from_words(&least))
    }

    fn print(mut self, name: &str, size: usize) {
        let inserts = summary(&mut self.inserts, size);
        let lookups = summary(&mut self.lookups, LOOKUPS);
        let in_a_loop = duration(self.loops.iter().sum::<u64>() / LOOKUPS as u64);
        let [bytes, peak] = [self.bytes, self.peak_bytes].map(|bytes| bytes / size as u64);
        println!("| `{name}` | {inserts} | {lookups} | {in_a_loop} | {bytes} | {peak} |");
    }
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, u64) {
    let start = Instant::now();
    let result = black_box(work());
    (result, start.elapsed().as_nanos() as u64)
}

/// Mean, 99.99th percentile and worst, as table cells.
fn summary(times: &mut [u64], operations: usize) -> String {
    let mean = duration(times.iter().sum::<u64>() / operations as u64);
    if times.len() < operations {
        return format!("{mean} | – | –");
    }
    times.sort_unstable();
    let rank = |ten_thousandths: usize| {
        duration(times[(operations * ten_thousandths).div_ceil(10_000) - 1])
    };
    format!("{mean} | {} | {}", rank(9_999), rank(10_000))
}

fn duration(nanoseconds: u64) -> String {
    match nanoseconds {
        0..1_000 => format!("{nanoseconds} ns"),
        1_000..1_000_000 => format!("{:.1} µs", nanoseconds as f64 / 1e3),
        _ => format!("{:.1} ms", nanoseconds as f64 / 1e6),
    }
}

struct Options {
    sizes: Vec<usize>,
    contenders: Vec<Contender>,
    deterministic_up_to: usize,
    is_child: bool,
}

impl Options {
    fn parse() -> Result<Self> {
        let mut options = Self {
            sizes: vec![10_000, 1_000_000],
            contenders: CONTENDERS.to_vec(),
            deterministic_up_to: 1_000_000,
            is_child: false,
        };
        let size = |text: &str| -> Result<usize> {
            let size = text.parse().ok().filter(|&size| size > 0);
            Ok(size.ok_or(format!("`{text}` is not a number of keys"))?)
        };
        let contender = |name: &str| -> Result<Contender> {
            let found = CONTENDERS.into_iter().find(|contender| contender.0 == name);
            Ok(found.ok_or(format!("no dictionary is called `{name}`"))?)
        };
        let mut arguments = std::env::args().skip(1);
        while let Some(flag) = arguments.next() {
            let mut value = || arguments.next().ok_or(format!("{flag} needs a value"));
            match flag.as_str() {
                "--sizes" => {
                    options.sizes = value()?.split(',').map(size).collect::<Result<_>>()?
                }
                "--only" => {
                    options.contenders =
                        value()?.split(',').map(contender).collect::<Result<_>>()?
                }
                "--deterministic-up-to" => options.deterministic_up_to = size(&value()?)?,
                "--child" => options.is_child = true,
                // Cargo passes this to every benchmark.
                "--bench" => {}
                _ => return Err(format!("unknown option `{flag}`").into()),
            }
        }
        Ok(options)
    }
}

fn main() -> Result<()> {
    let options = Options::parse()?;
    if options.is_child {
        let keys = Vec::from_iter(
            StdRng::seed_from_u64(SEED + 2)
                .random_iter()
                .take(options.sizes[0]),
        );
        let words = options.contenders[0].1(&keys).to_words();
        return Ok(std::io::stdout().write_all(bytemuck::cast_slice(&words))?);
    }
    let clock = (0..LOOKUPS).map(|_| timed(|| ()).1).min().unwrap_or(0);
    println!("A timing of one operation includes {clock} ns for the clock.");
    for size in options.sizes {
        println!("\n{size} keys\n");
        println!(
            "| | insert | p99.99 | worst | lookup | p99.99 | worst | in a loop | bytes a key | peak |"
        );
        println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|");
        for (name, _) in &options.contenders {
            if !SLOW_TO_BUILD.contains(name) || size <= options.deterministic_up_to {
                Run::least(name, size)?.print(name, size);
            }
        }
    }
    Ok(())
}
