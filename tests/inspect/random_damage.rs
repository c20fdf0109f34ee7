//! Whatever is done to the files, nothing panics, and salvage keeps its promises.

use dictdb::Error;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::fixture::{CLOSED, CRASHED, PAGE, options};

fn damage(bytes: &mut Vec<u8>, rng: &mut StdRng) {
    let pages = bytes.len() / PAGE;
    if pages < 4 {
        return;
    }
    // The header and the roots get more than their share.
    let [a, b] = [(); 2].map(|()| {
        let among = if rng.random_ratio(1, 5) { 3 } else { pages };
        PAGE * rng.random_range(0..among)
    });
    match rng.random_range(0..12) {
        0..4 => bytes[a + rng.random_range(0..200)] ^= rng.random_range(1..=255),
        4..6 => rng.fill(&mut bytes[a + 512..a + 1024]),
        6..8 => bytes[a..a + PAGE].fill(0),
        8 => bytes[a.min(b)..a.max(b)].fill(0),
        9 | 10 => bytes.copy_within(a..a + PAGE, b),
        _ => bytes.truncate(a + rng.random_range(0..PAGE)),
    }
}

#[test]
fn randomly_damaged_files_are_inspected_and_salvaged() {
    let (mut incomplete, mut searched) = (0, 0);
    for seed in 0..200 {
        let mut rng = StdRng::seed_from_u64(seed);
        let whole = if seed % 2 == 0 { &*CRASHED } else { &*CLOSED };
        let damaged = whole.with("db", |bytes| {
            (0..1 + seed % 8).for_each(|_| damage(bytes, &mut rng))
        });
        let inspector = match options(&damaged.disk()).inspect("db") {
            Err(Error::NotADatabase { .. } | Error::Damaged { .. } | Error::Unsupported { .. }) => {
                continue;
            }
            inspector => inspector.unwrap(),
        };
        let summary = inspector.summary().unwrap();
        for table in summary.statistics().tables() {
            inspector.plot(table.name(), None).unwrap();
        }
        for region in inspector.regions() {
            inspector.page(rng.random_range(region.pages())).unwrap();
        }

        let report = damaged.salvage().report;
        assert!(
            report.is_complete() || !summary.problems().is_empty(),
            "seed {seed}"
        );
        incomplete += usize::from(!report.is_complete());
        searched += usize::from(report.directory_lost());
    }
    assert!(
        incomplete > 100 && searched > 20,
        "{incomplete}, {searched}"
    );
}
