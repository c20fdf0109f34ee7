//! What the allocator sees.

use allocation_counter::measure;
use dictdb::dict::{Deterministic, Dictionary, DynamicPerfect, NonExpansive, RealTime, TwoWay};

use crate::model::PATTERNS;

/// Inserts and then removes `keys` keys, and checks the bytes held after every update. Returns the
/// most bytes that one update allocated and freed.
fn grow_and_shrink(
    mut dictionary: impl Dictionary<u64>,
    keys: u64,
    most_bytes_per_key: i64,
) -> u64 {
    let (mut held, mut most_moved) = (0, 0);
    for at in 0..2 * keys {
        let key = PATTERNS[0](at % keys);
        let update = measure(|| {
            _ = if at < keys {
                dictionary.insert(key, at)
            } else {
                dictionary.remove(key)
            }
        });
        let freed = update
            .bytes_total
            .checked_add_signed(-update.bytes_current)
            .unwrap();
        most_moved = most_moved.max(update.bytes_total + freed);
        held += update.bytes_current;
        let len = dictionary.len() as i64;
        assert!(
            held <= most_bytes_per_key * len + 100_000,
            "{held} bytes for {len} keys"
        );
    }
    most_moved
}

#[test]
fn memory_follows_the_keys_down_to_none() {
    grow_and_shrink(DynamicPerfect::with_seed(1), 100_000, 400);
    grow_and_shrink(NonExpansive::with_seed(1), 100_000, 450);
    grow_and_shrink(Deterministic::new(), 20_000, 1_000);
}

#[test]
fn no_real_time_or_two_way_update_allocates_or_frees_more_than_a_few_chunks() {
    let real_time = grow_and_shrink(RealTime::with_seed(1), 400_000, 700);
    let two_way = grow_and_shrink(TwoWay::with_seed(1), 400_000, 600);
    println!(
        "most bytes allocated and freed in one update: RealTime {real_time}, TwoWay {two_way}"
    );
    assert!(real_time < 1 << 20 && two_way < 1 << 20);
}
