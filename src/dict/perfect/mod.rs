//! Two-level perfect hashing: the static scheme of Fredman, Komlós and Szemerédi, and the dynamic
//! one of Dietzfelbinger, Karlin, Mehlhorn, Meyer auf der Heide, Rohnert and Tarjan.

mod dynamic;
mod two_level;

use rand::{SeedableRng, rngs::StdRng};

use super::frozen::{Distinct, Frozen, static_dictionary};
use super::indexed::{Indexed, indexed_dictionary};
use super::record::KeyRecord;
use dynamic::PerfectIndex;
use two_level::{Sizing, TwoLevel};

/// A static dictionary whose every lookup reads one bucket and one cell. Build it with `collect`;
/// of pairs with one key, the last stays. It has at most two cells a key.
///
/// ```
/// let squares: dictdb::dict::Fks<u64> = (0..100).map(|x| (x * x, x)).collect();
/// assert_eq!(squares.get(49), Some(&7));
/// assert_eq!(squares.get(50), None);
/// ```
pub struct Fks<V>(Frozen<TwoLevel, V>);

impl<V> Fks<V> {
    /// A dictionary of `pairs` whose random choices follow from `seed`.
    pub fn with_seed(pairs: impl IntoIterator<Item = (u64, V)>, seed: u64) -> Self {
        Self(Distinct::new(pairs).index(|keys| {
            let shape = Sizing {
                buckets: (2 * keys.len().saturating_sub(1)).max(1),
                cells_for: |keys| keys * keys,
                // A cell for each key, and twice the half that collisions are expected to add.
                // So half of all functions pass.
                most_cells: 2 * keys.len(),
            };
            let records = KeyRecord::numbered(keys);
            TwoLevel::build(&records, &shape, &mut StdRng::seed_from_u64(seed))
        }))
    }
}

impl<V> FromIterator<(u64, V)> for Fks<V> {
    fn from_iter<I: IntoIterator<Item = (u64, V)>>(pairs: I) -> Self {
        Self::with_seed(pairs, rand::random())
    }
}

static_dictionary!(Fks);

/// A dynamic dictionary whose every lookup reads one bucket and one cell.
///
/// Updates take constant time on average, but now and then one rebuilds the whole table.
/// From four keys on, it has at most 30 cells a key.
pub struct DynamicPerfect<V>(Indexed<PerfectIndex, V>);

impl<V> DynamicPerfect<V> {
    /// An empty dictionary with a random seed.
    pub fn new() -> Self {
        Self::with_seed(rand::random())
    }

    /// An empty dictionary whose random choices follow from `seed`.
    pub fn with_seed(seed: u64) -> Self {
        Self(Indexed::new(PerfectIndex::new(StdRng::seed_from_u64(seed))))
    }
}

indexed_dictionary!(DynamicPerfect);
