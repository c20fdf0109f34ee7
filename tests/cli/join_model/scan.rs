//! What each combination of flags means, worked out by looking at every pair of rows.

use bigdecimal::{BigDecimal, Signed, Zero};
use dictdb::Direction;
use dictdb::rows::Search;

use super::scene::{Line, Scene};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pick {
    All,
    Nearest { count: usize, ties: bool },
    Asof,
}

/// The flags that `near` and `join` share.
#[derive(Clone, Debug)]
pub struct Flags {
    pub pick: Pick,
    /// `Nearest` looks on both sides.
    pub direction: Direction,
    pub within: Option<String>,
    pub at_least: Option<String>,
    pub no_exact: bool,
}

/// A stored row, seen from a query.
pub struct Candidate<'a> {
    pub line: &'a Line,
    /// Its place in the table's order.
    pub place: usize,
    pub difference: BigDecimal,
    pub distance: BigDecimal,
}

impl Flags {
    pub fn all(scene: &Scene) -> Vec<Self> {
        let nearest = |count, ties| Pick::Nearest { count, ties };
        let picks = [
            Pick::All,
            Pick::Asof,
            nearest(1, false),
            nearest(1, true),
            nearest(3, false),
            nearest(3, true),
        ];
        let share = if scene.is_time() {
            scene.steps(0.5)
        } else {
            "50%".into()
        };
        let tolerances = [
            (None, None),
            (Some("0".into()), None),
            (Some(scene.steps(1.5)), None),
            (Some(share.clone()), None),
            (Some(share), Some(scene.steps(2.0))),
        ];
        let mut all = Vec::new();
        for pick in picks {
            for direction in [Direction::Backward, Direction::Forward, Direction::Nearest] {
                for (within, at_least) in &tolerances {
                    all.extend([false, true].map(|no_exact| Self {
                        pick,
                        direction,
                        within: within.clone(),
                        at_least: at_least.clone(),
                        no_exact,
                    }));
                }
            }
        }
        all
    }

    pub fn search(&self) -> Search {
        let mut search = Search::within(self.within.as_deref().unwrap_or("inf"));
        if let Some(floor) = &self.at_least {
            search = search.at_least(floor);
        }
        search = match self.pick {
            Pick::All => search,
            Pick::Nearest { count, ties } => search.keep_nearest(count).ties(ties),
            Pick::Asof => return search.keep_asof(self.direction).no_exact(self.no_exact),
        };
        match self.direction {
            Direction::Backward => search.backward(),
            Direction::Forward => search.forward(),
            Direction::Nearest => search,
        }
        .no_exact(self.no_exact)
    }

    /// The matches of `query` among `candidates`, which are in the table's order.
    pub fn choose<'c, 'a>(
        &self,
        query: &Line,
        candidates: impl Iterator<Item = &'c Candidate<'a>>,
    ) -> Vec<&'c Candidate<'a>> {
        let reach = self.reach(query);
        let is_below = |row: &&Candidate| !row.difference.is_positive();
        let is_above = |row: &&Candidate| !row.difference.is_negative();
        let mut rows: Vec<_> = candidates
            .filter(|row| reach.as_ref().is_none_or(|reach| row.distance <= *reach))
            .filter(|row| !(self.no_exact && row.distance.is_zero()))
            .filter(|row| self.direction != Direction::Backward || is_below(row))
            .filter(|row| self.direction != Direction::Forward || is_above(row))
            .collect();
        match self.pick {
            Pick::All => {}
            Pick::Nearest { count, ties } => {
                rows.sort_by_key(|&row| &row.distance);
                let last = rows.get(count - 1).filter(|_| ties);
                let tied =
                    last.map(|last| rows.partition_point(|row| row.distance <= last.distance));
                rows.truncate(tied.unwrap_or(count));
            }
            Pick::Asof => {
                let backward = rows.iter().copied().rfind(is_below);
                let forward = rows.iter().copied().find(is_above);
                let chosen = match self.direction {
                    Direction::Backward => backward,
                    Direction::Forward => forward,
                    Direction::Nearest => backward
                        .into_iter()
                        .chain(forward)
                        .min_by_key(|&row| &row.distance),
                };
                rows = chosen.into_iter().collect();
            }
        }
        rows
    }

    fn reach(&self, query: &Line) -> Option<BigDecimal> {
        let number = |text: &str| text.parse::<BigDecimal>().unwrap();
        let within = self.within.as_deref()?;
        let reach = match within.strip_suffix('%') {
            Some(share) => query.number().abs() * number(&format!("{share}e-2")),
            None => number(within),
        };
        Some(reach.max(number(self.at_least.as_deref().unwrap_or("0"))))
    }
}

/// Every stored row, in order of key, then of series, then of loading.
pub fn candidates<'a>(scene: &'a Scene, query: &Line) -> Vec<Candidate<'a>> {
    let mut lines: Vec<&Line> = scene.stored.iter().collect();
    lines.sort_by_cached_key(|line| (line.number(), name(scene.series(line))));
    let candidate = |(place, line): (usize, &'a Line)| {
        let difference = match line.key.ends_with("inf") {
            true => line.number(),
            false => line.number() - query.number(),
        };
        Candidate {
            line,
            place,
            distance: difference.abs(),
            difference,
        }
    };
    lines.into_iter().enumerate().map(candidate).collect()
}

/// A series' name, as `docs/cli.md` gives it.
pub fn name(values: &[&str]) -> String {
    if let [only] = values {
        return only.to_string();
    }
    let escape = |value: &&str| value.replace('\\', r"\\").replace('\t', r"\t");
    values.iter().map(escape).collect::<Vec<_>>().join("\t")
}
