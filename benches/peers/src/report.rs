//! The Markdown table, printed a row at a time. In every row, less is better.

use crate::engines::Engine;

#[derive(Clone, Copy)]
pub enum Unit {
    Nanoseconds,
    Bytes,
    Number,
}

impl Unit {
    pub fn show(self, value: f64) -> String {
        let names: &[&str] = match self {
            Self::Nanoseconds => &["ns", "µs", "ms", "s"],
            Self::Bytes => &["B", "kB", "MB", "GB"],
            Self::Number => return format!("{value:.2}"),
        };
        let thousands = ((value.log10() / 3.0) as usize).min(names.len() - 1);
        let value = value / 1000f64.powi(thousands as i32);
        let decimals = 2usize.saturating_sub(value.log10() as usize);
        format!("{value:.decimals$} {}", names[thousands])
    }
}

/// Each engine's measurements of one thing, one a round.
#[derive(Default)]
pub struct Scores(Vec<(Engine, f64)>);

impl Scores {
    /// Measurements of dictdb alone.
    pub fn ours(values: impl IntoIterator<Item = f64>) -> Self {
        Self(
            values
                .into_iter()
                .map(|value| (Engine::Dictdb, value))
                .collect(),
        )
    }

    pub fn push(&mut self, engine: Engine, value: f64) {
        self.0.push((engine, value));
    }

    pub fn median(&self, engine: Engine) -> Option<f64> {
        median(&self.of(engine))
    }

    fn of(&self, engine: Engine) -> Vec<f64> {
        self.0
            .iter()
            .filter(|score| score.0 == engine)
            .map(|score| score.1)
            .collect()
    }

    /// How many times better dictdb is than the best of `peers` that ran.
    fn lead_over(&self, peers: &[Engine]) -> Option<(f64, Engine)> {
        let medians = peers
            .iter()
            .filter_map(|&peer| Some((self.median(peer)?, peer)));
        let (best, peer) = medians.min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some((best / self.median(Engine::Dictdb)?, peer))
    }
}

#[derive(Clone, Copy)]
pub enum Target {
    /// At least this many times better than the best of these peers.
    Beat(f64, &'static [Engine]),
    AtMost(f64),
    /// At most this many times a named baseline.
    Within(f64, &'static str, f64),
}

impl Target {
    fn describe(self, unit: Unit) -> String {
        match self {
            Self::Beat(times, [peer]) => format!("{times}× {peer}"),
            Self::Beat(times, peers) => {
                format!(
                    "{times}× best of {}",
                    join(peers.iter().map(Engine::to_string), "/")
                )
            }
            Self::AtMost(limit) => format!("≤ {}", unit.show(limit)),
            Self::Within(times, name, _) => format!("≤ {times}× {name}"),
        }
    }

    /// The ratio to show, if any, and whether the target is met. `None` if an engine did not run.
    fn judge(self, scores: &Scores) -> Option<(Option<String>, bool)> {
        let ours = scores.median(Engine::Dictdb)?;
        Some(match self {
            Self::Beat(times, peers) => {
                let (lead, peer) = scores.lead_over(peers)?;
                let all_ran = peers.iter().all(|&peer| scores.median(peer).is_some());
                all_ran.then(|| (Some(format!("{lead:.2}× {peer}")), lead >= times))?
            }
            Self::AtMost(limit) => (None, ours <= limit),
            Self::Within(times, name, baseline) => (
                Some(format!("{:.2}× {name}", ours / baseline)),
                ours <= times * baseline,
            ),
        })
    }
}

/// The table's columns: the engines of this run.
pub struct Table(Vec<Engine>);

impl Table {
    pub fn start(engines: &[Engine]) -> Self {
        let names = join(engines.iter().map(Engine::to_string), " | ");
        println!("| workload | {names} | ratio | target | result |");
        println!("|---|{}---|---|---|", "--:|".repeat(engines.len()));
        Self(engines.to_vec())
    }

    pub fn row(&self, name: &str, unit: Unit, scores: &Scores, targets: &[Target]) {
        let cells = join(
            self.0.iter().map(|&engine| cell(&scores.of(engine), unit)),
            " | ",
        );
        let verdicts: Vec<_> = targets.iter().map(|target| target.judge(scores)).collect();
        let mut ratios = join(verdicts.iter().flatten().filter_map(|v| v.0.clone()), ", ");
        if let (true, Some((lead, peer))) = (ratios.is_empty(), scores.lead_over(&Engine::ALL[1..]))
        {
            ratios = format!("{lead:.2}× {peer}");
        }
        let results = verdicts.iter().map(|verdict| match verdict {
            Some((_, true)) => "met".into(),
            Some((_, false)) => "MISSED".into(),
            None => "not run".into(),
        });
        let targets = join(targets.iter().map(|target| target.describe(unit)), ", ");
        println!(
            "| {name} | {cells} | {ratios} | {targets} | {} |",
            join(results, ", ")
        );
    }

    /// A row for a limit of the machine, which belongs to no engine.
    pub fn limit(&self, name: &str, nanoseconds: &[f64]) {
        let time = cell(nanoseconds, Unit::Nanoseconds);
        println!("| limit: {name}: {time} |{}", " |".repeat(self.0.len() + 3));
    }
}

pub fn median(values: &[f64]) -> Option<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let upper = sorted.get(sorted.len() / 2)?;
    Some(upper.midpoint(sorted[(sorted.len() - 1) / 2]))
}

/// 5000000 as "5M".
pub fn count(n: u64) -> String {
    match n {
        1_000_000.. if n.is_multiple_of(100_000) => format!("{}M", n as f64 / 1e6),
        1_000.. if n.is_multiple_of(100) => format!("{}k", n as f64 / 1e3),
        _ => n.to_string(),
    }
}

/// The median, and half the range of the rounds as a share of it.
fn cell(values: &[f64], unit: Unit) -> String {
    let Some(median) = median(values) else {
        return "–".into();
    };
    if values.len() == 1 {
        return unit.show(median);
    }
    let high = values.iter().copied().fold(median, f64::max);
    let low = values.iter().copied().fold(median, f64::min);
    format!(
        "{} ±{:.0}%",
        unit.show(median),
        50.0 * (high - low) / median
    )
}

fn join(parts: impl Iterator<Item = String>, separator: &str) -> String {
    parts.collect::<Vec<_>>().join(separator)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engines::Engine::{Fjall, Lmdb, Redb};

    #[test]
    fn a_target_is_judged_by_medians_against_the_best_of_all_its_peers() {
        let mut scores = Scores::ours([1.0, 90.0, 10.0]);
        scores.push(Lmdb, 50.0);
        scores.push(Redb, 30.0);
        let met = |target: Target| target.judge(&scores).map(|verdict| verdict.1);
        assert_eq!(met(Target::Beat(4.0, &[Lmdb])), Some(true));
        assert_eq!(met(Target::Beat(4.0, &[Lmdb, Redb])), Some(false));
        assert_eq!(met(Target::Beat(4.0, &[Lmdb, Fjall])), None);
        assert_eq!(met(Target::Within(1.25, "raw", 7.0)), Some(false));
        assert_eq!(met(Target::AtMost(10.0)), Some(true));
    }
}
