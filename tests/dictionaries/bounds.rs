//! Each theorem's bound, on counted work. `--nocapture` prints the counts.

use dictdb::dict::{
    BuildError, Deterministic, Dictionary, Displaced, DynamicPerfect, Fks, NonExpansive, RealTime,
    StaticDeterministic, StaticNonExpansive, Statistics, TwoWay,
};

use crate::model::PATTERNS;

const KEYS: u64 = 20_000;

/// The worst counts over all patterns of keys.
#[derive(Debug, Default)]
struct Worst {
    probes: usize,
    tables: usize,
    chain: usize,
    cells_per_key: f64,
}

impl Worst {
    /// Looks up keys of which half are among the first `len`, and so present.
    fn observe(
        &mut self,
        len: u64,
        key_at: fn(u64) -> u64,
        statistics: Statistics,
        probes: impl Fn(u64) -> usize,
    ) {
        self.probes = (0..2 * len)
            .map(key_at)
            .map(probes)
            .fold(self.probes, usize::max);
        self.tables = self.tables.max(statistics.tables());
        self.chain = self.chain.max(statistics.longest_chain());
        self.cells_per_key = self
            .cells_per_key
            .max(statistics.cells() as f64 / len as f64);
    }
}

/// Observes a dictionary at many sizes, so as to catch it in the middle of rebuilding.
fn worst_while_growing<D: Dictionary<()>>(patterns: &[fn(u64) -> u64], new: fn(u64) -> D) -> Worst {
    let mut worst = Worst::default();
    for (seed, &key_at) in (0..).zip(patterns) {
        let mut dictionary = new(seed);
        for len in 1..=KEYS {
            dictionary.insert(key_at(len - 1), ());
            if len >= KEYS / 2 && len % 1_100 == 0 {
                worst.observe(len, key_at, dictionary.statistics(), |key| {
                    dictionary.probes(key)
                });
            }
        }
    }
    println!("{}: {worst:?}", std::any::type_name::<D>());
    worst
}

/// The most cells a key, as dictionaries of several sizes are emptied down to 1,000 keys.
fn most_cells_while_shrinking<D: Dictionary<()>>(new: fn(u64) -> D) -> f64 {
    let mut most: f64 = 0.0;
    for (seed, key_at) in (0..).zip(PATTERNS) {
        let (mut dictionary, keys) = (new(seed), KEYS / (1 + seed));
        (0..keys).for_each(|at| _ = dictionary.insert(key_at(at), ()));
        for at in 0..keys - 1_000 {
            dictionary.remove(key_at(at));
            if at % 16 == 0 {
                most = most.max(dictionary.statistics().cells() as f64 / dictionary.len() as f64);
            }
        }
    }
    let name = std::any::type_name::<D>();
    println!("{name}: {most:.1} cells a key under removals");
    most
}

macro_rules! worst_of_static {
    ($build:expr) => {{
        let mut worst = Worst::default();
        for key_at in PATTERNS {
            let dictionary = $build((0..KEYS).map(|at| (key_at(at), ())));
            worst.observe(KEYS, key_at, dictionary.statistics(), |key| {
                dictionary.probes(key)
            });
        }
        println!("{}: {worst:?}", stringify!($build));
        worst
    }};
}

/// The counts after inserting `keys` keys, and after removing them again.
fn grow_and_shrink(mut dictionary: impl Dictionary<()>, keys: u64) -> [Statistics; 2] {
    (0..keys).for_each(|key| assert_eq!(dictionary.insert(key, ()), None));
    let grown = dictionary.statistics();
    (0..keys).for_each(|key| assert_eq!(dictionary.remove(key), Some(())));
    [grown, dictionary.statistics()]
}

#[test]
fn fks_takes_two_probes_and_linear_space() {
    let worst = worst_of_static!(|pairs| Fks::with_seed(pairs, 1));
    assert!(worst.probes == 2 && worst.cells_per_key <= 2.0);
    // On keys with a pattern, the space varies widely from one function to the next.
    for (seed, key_at) in (0..100).flat_map(|seed| PATTERNS.map(|key_at| (seed, key_at))) {
        let dictionary = Fks::with_seed((0..500).map(|at| (key_at(at), ())), seed);
        assert!(dictionary.statistics().cells() <= 2 * 500);
    }
    let random = Fks::with_seed((0..KEYS).map(|at| (PATTERNS[0](at), ())), 1);
    assert!((random.statistics().cells() as f64 / KEYS as f64 - 1.5).abs() < 0.05);
}

#[test]
fn dynamic_perfect_hashing_takes_two_probes_linear_space_and_few_rehashes() {
    let worst = worst_while_growing(&PATTERNS, DynamicPerfect::with_seed);
    assert!(worst.probes == 2 && worst.cells_per_key <= 30.0);
    assert!(worst_while_growing(&PATTERNS[..1], DynamicPerfect::with_seed).cells_per_key < 9.0);
    // Each phase adds half of the keys: 1.5^23 · 6 > 20,000.
    let [grown, _] = grow_and_shrink(DynamicPerfect::with_seed(1), KEYS);
    assert!((15..=25).contains(&grown.rebuilds()), "{grown:?}");
}

#[test]
fn dynamic_perfect_hashing_has_at_most_30_cells_a_key_after_every_update() {
    for (seed, key_at) in (0..8).flat_map(|seed| PATTERNS.map(|key_at| (seed, key_at))) {
        let mut dictionary = DynamicPerfect::with_seed(seed);
        for at in 0..10_000 {
            match at {
                ..5_000 => dictionary.insert(key_at(at), ()),
                _ => dictionary.remove(key_at(at - 5_000)),
            };
            let (counts, len) = (dictionary.statistics(), dictionary.len());
            assert!(counts.cells() <= 30 * len.max(4), "{len} keys: {counts:?}");
        }
        // The bound is not bought with rehashes: 17 phases grow the table, and 11 shrink it.
        assert!(dictionary.statistics().rebuilds() <= 40);
    }
}

#[test]
fn space_stays_linear_under_removals() {
    let most = [
        most_cells_while_shrinking(DynamicPerfect::with_seed),
        most_cells_while_shrinking(RealTime::with_seed),
        most_cells_while_shrinking(TwoWay::with_seed),
        most_cells_while_shrinking(NonExpansive::with_seed),
        most_cells_while_shrinking(|_| Deterministic::new()),
    ];
    let limits = [30.0, 35.0, 8.0, 32.0, 25.0];
    assert!(most.iter().zip(limits).all(|(&most, limit)| most <= limit));
}

#[test]
fn real_time_lookups_and_space_are_bounded() {
    let worst = worst_while_growing(&PATTERNS, RealTime::with_seed);
    assert!(worst.tables == 7 && worst.probes <= 4 * 16 + 3 * 2 && worst.cells_per_key < 12.0);
}

#[test]
fn real_time_takes_the_same_most_steps_at_a_thousand_keys_and_at_a_million() {
    for keys in [1_000, 1_000_000] {
        let counts = grow_and_shrink(RealTime::with_seed(1), keys);
        assert_eq!(counts.map(|counts| counts.most_steps()), [81, 162]);
        assert_eq!(counts[1].rebuilds(), 0, "the steps did not suffice");
    }
}

#[test]
fn two_way_takes_the_same_most_steps_at_a_thousand_keys_and_at_a_million() {
    for keys in [1_000, 1_000_000] {
        let [grown, shrunk] = grow_and_shrink(TwoWay::with_seed(1), keys);
        assert_eq!([grown.most_steps(), shrunk.most_steps()], [24, 24]);
        // The steps sufficed, both to reassign and to resize.
        assert!(
            grown.longest_chain() <= 6 && shrunk.buckets() <= 64,
            "{grown:?} {shrunk:?}"
        );
    }
}

#[test]
fn two_way_chains_stay_within_theorem_1_under_growth_and_churn() {
    // A table takes at most 1.2 insertions a chain, so ⌈s/m⌉ + 3 = 6.
    let worst = worst_while_growing(&PATTERNS, TwoWay::with_seed);
    assert!(worst.chain <= 6 && worst.probes <= 2 * (2 + 2 * 6) && worst.cells_per_key <= 1.0);

    let mut dictionary = TwoWay::with_seed(1);
    for key in 0..10 * KEYS {
        dictionary.insert(key, ());
        dictionary.remove(key.wrapping_sub(KEYS / 4));
        if key % 1_000 == 0 {
            let counts = dictionary.statistics();
            assert!(
                counts.longest_chain() <= 6 && counts.cells() < 2 * KEYS as usize,
                "{counts:?}"
            );
        }
    }
}

#[test]
fn the_trie_has_constant_depth_and_linear_size() {
    // At most 7 symbols of 4 bits, one more where a word ends, and two probes for each.
    let worst = worst_of_static!(StaticDeterministic::from_iter);
    assert!(worst.probes <= 2 * (7 + 3) && worst.cells_per_key < 5.0);
}

#[test]
fn double_displacement_takes_one_square_and_linear_space() {
    let worst = worst_of_static!(Displaced::from_iter);
    assert!(worst.probes == 3 && worst.cells_per_key < 4.0);
}

#[test]
fn deterministic_lookups_visit_a_constant_number_of_tries() {
    let worst = worst_while_growing(&PATTERNS[..1], |_| Deterministic::new());
    assert!(worst.tables <= 11 && worst.probes <= 100 && worst.cells_per_key < 5.0);
}

#[test]
fn a_deterministic_update_grows_far_slower_than_the_keys() {
    let steps = |keys| {
        Deterministic::from_iter((0..keys).map(|key| (key, ())))
            .statistics()
            .most_steps()
    };
    let (few, many) = (steps(1_000), steps(32_000));
    println!("Deterministic: most steps {few} at 1,000 keys and {many} at 32,000");
    assert!(many <= 4 * few);
}

#[test]
fn non_expansive_lookups_take_one_probe_in_each_of_a_few_tables() {
    let random = worst_while_growing(&PATTERNS[..1], NonExpansive::with_seed);
    assert!(random.tables <= 4 && random.probes == random.tables && random.cells_per_key <= 16.0);
    let dynamic = worst_while_growing(&PATTERNS, NonExpansive::with_seed);
    let fixed = worst_of_static!(|pairs| StaticNonExpansive::with_seed(pairs, 1));
    for worst in [dynamic, fixed] {
        assert!(worst.tables <= 9 && worst.probes == worst.tables && worst.cells_per_key <= 36.0);
    }
}

#[test]
fn a_single_non_expansive_table_takes_one_probe_and_refuses_too_many_keys() {
    for key_at in PATTERNS {
        let pairs = |keys| (0..keys).map(|at| (key_at(at), ()));
        let table = StaticNonExpansive::single_table(pairs(100), 1).unwrap();
        assert_eq!((table.probes(5), table.statistics().cells()), (1, 90_000));
        let refused = StaticNonExpansive::single_table(pairs(1_001), 1).unwrap_err();
        assert!(matches!(
            refused,
            BuildError::TooManyKeys { keys: 1_001, .. }
        ));
    }
}
