//! The model, driven by seeded operations.

use rand::{Rng, SeedableRng, rngs::StdRng, seq::SliceRandom};

use crate::model::{self, Model, PATTERNS};

#[test]
fn random_operations_agree_with_a_btree_map() {
    for seed in 0..40 {
        let operations = StdRng::seed_from_u64(seed)
            .random_iter()
            .take(seed.pow(2) as usize);
        model::run(seed, &Vec::from_iter(operations));
    }
}

#[test]
fn each_pattern_of_keys_grows_and_shrinks() {
    for (seed, key_at) in (0..).zip(PATTERNS) {
        grow_and_shrink(seed, (0..3_000).map(key_at).collect());
    }
}

#[test]
fn all_patterns_together_grow_to_100_000_keys_and_shrink_to_none() {
    let mut seen = std::collections::BTreeSet::new();
    let keys = (0..).flat_map(|at| PATTERNS.map(|key_at| key_at(at)));
    grow_and_shrink(
        7,
        keys.filter(|&key| seen.insert(key)).take(100_000).collect(),
    );
}

fn grow_and_shrink(seed: u64, mut keys: Vec<u64>) {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut model = Model::new(seed);
    for (at, &key) in keys.iter().enumerate() {
        model.insert(key);
        let earlier = keys[rng.random_range(0..=at)];
        match at % 16 {
            0 => model.insert(earlier),
            1 => {
                model.remove(earlier);
                model.get(earlier);
                model.insert(earlier);
            }
            2 => model.near(earlier, rng.random_range(0..100)),
            _ => model.get(earlier),
        }
    }
    model.check_contents();
    model.check_static();

    keys.shuffle(&mut rng);
    for (left, &key) in keys.iter().enumerate().rev() {
        model.remove(key);
        model.get(keys[rng.random_range(0..keys.len())]);
        if left == 0 || left.is_power_of_two() {
            model.check_contents();
        }
    }
}
