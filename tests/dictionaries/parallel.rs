//! `Parallel` on real threads.

use std::collections::BTreeMap;

use dictdb::dict::{Instruction, Parallel};
use rand::{Rng, SeedableRng, rngs::StdRng};

#[test]
fn a_round_removes_then_inserts_then_looks_up() {
    let mut rng = StdRng::seed_from_u64(1);
    let dictionary = Parallel::with_seed(1);
    let mut model = BTreeMap::new();
    for size in [0, 1, 100, 20_000, 20_000, 100] {
        let draw = |_| match (rng.random_range(0..3), rng.random_range(0..5_000)) {
            (0, key) => Instruction::Remove(key),
            (1, key) => Instruction::Insert(key, rng.random::<u64>()),
            (_, key) => Instruction::Get(key),
        };
        let round: Vec<_> = (0..size).map(draw).collect();
        let mut expected = vec![None; size];
        for turn in 0..3 {
            for (instruction, result) in round.iter().zip(&mut expected) {
                match (turn, instruction) {
                    (0, Instruction::Remove(key)) => *result = model.remove(key),
                    (1, Instruction::Insert(key, value)) => *result = model.insert(*key, *value),
                    (2, Instruction::Get(key)) => *result = model.get(key).copied(),
                    _ => {}
                }
            }
        }
        assert!(dictionary.round(round) == expected);
        assert_eq!(dictionary.len(), model.len());
    }
}

#[test]
fn threads_lose_no_update_while_shards_grow_and_shrink() {
    const KEYS: u64 = 20_000;
    let dictionary = Parallel::with_seed(2);
    let work = |thread: u64| {
        let own = (0..KEYS).map(move |at| 4 * at + thread);
        let inserted = dictionary.round(own.clone().map(|key| Instruction::Insert(key, !key)));
        assert!(inserted.iter().all(Option::is_none));
        for key in own.skip(10) {
            assert_eq!(dictionary.get(key), Some(!key));
            assert_eq!(dictionary.remove(key), Some(!key));
        }
    };
    std::thread::scope(|scope| (0..4).for_each(|thread| _ = scope.spawn(move || work(thread))));
    assert_eq!(dictionary.len(), 40);
    assert!((0..40).all(|key| dictionary.get(key) == Some(!key)));
    assert_eq!(dictionary.statistics().rebuilds(), 0);
}
