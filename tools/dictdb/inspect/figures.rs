//! The figures that the text and the web page both work out from a summary.

use dictdb::inspect::{SeriesStatistics, Shape, Statistics, TableStatistics};

use crate::output::terminal;
use crate::output::words::{count, percent};

/// The parts of the data file, which add up to its size.
pub fn parts(statistics: &Statistics) -> [(&'static str, u64); 4] {
    let tables = statistics.tables().iter().map(TableStatistics::bytes).sum();
    let (free, held) = (statistics.free_bytes(), statistics.held_bytes());
    let rest = statistics.file_bytes().saturating_sub(tables + free + held);
    [
        ("tables", tables),
        ("free", free),
        ("held by readers", held),
        ("roots and directory", rest),
    ]
}

/// The mean of a distribution whose element `n` counts the value `n`.
pub fn mean(counts: &[u64]) -> f64 {
    let sum: u64 = counts
        .iter()
        .zip(0..)
        .map(|(count, value)| count * value)
        .sum();
    sum as f64 / counts.iter().sum::<u64>().max(1) as f64
}

/// The least value that at least `share` of the distribution does not exceed.
pub fn quantile(counts: &[u64], share: f64) -> usize {
    let (wanted, mut seen) = (counts.iter().sum::<u64>() as f64 * share, 0);
    let is_reached = |count: &u64| {
        seen += count;
        seen > 0 && seen as f64 >= wanted
    };
    counts.iter().position(is_reached).unwrap_or(0)
}

pub fn page_fill(shape: &Shape) -> String {
    let fill = shape.page_fill();
    format!(
        "{:.1}% on average, over {} pages",
        mean(fill),
        count(fill.iter().sum())
    )
}

pub fn bucket_sizes(shape: &Shape) -> String {
    let sizes = shape.bucket_sizes();
    let empty = percent(sizes.first().copied().unwrap_or(0), sizes.iter().sum());
    let (most, largest) = (quantile(sizes, 0.99), quantile(sizes, 1.0));
    format!(
        "mean {:.1}, 99% at most {most}, largest {largest}, {empty} empty",
        mean(sizes)
    )
}

/// A near table's entries by where they are. Empty for an exact table.
pub fn homes(shape: &Shape) -> Vec<(String, u64)> {
    let tables = shape.hash_table_entries().iter().enumerate();
    let tables = tables.map(|(number, &entries)| (format!("table {number}"), entries));
    let heaps = (!shape.hash_table_entries().is_empty())
        .then(|| ("heaps".to_owned(), shape.heap_entries()));
    tables.chain(heaps).collect()
}

/// How many series there are, and which is the largest.
pub fn series(series: &SeriesStatistics) -> String {
    let largest = series.largest().map(|(name, records)| {
        format!(
            "; the largest is \"{}\", with {}",
            terminal::escape(name),
            count(records)
        )
    });
    format!("{}{}", count(series.count()), largest.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_distribution_gives_its_mean_and_quantiles() {
        let counts = [0, 90, 9, 0, 1, 0];
        assert_eq!(mean(&counts), 1.12);
        assert_eq!(
            [0.0, 0.5, 0.99, 1.0].map(|share| quantile(&counts, share)),
            [1, 1, 2, 4]
        );
    }
}
