//! Linial and Sasson's scheme ("Non-Expansive Hashing"), one key to a cell.
//!
//! Each table's function moves one cell when the key moves by one. So the keys within Δ of `x` lie
//! within Δ cells of where `x` would, in one of a few tables.

mod dynamic;
mod tables;

use rand::{SeedableRng, rngs::StdRng};

use super::BuildError;
use super::frozen::{Distinct, Frozen, static_dictionary};
use super::indexed::{Indexed, indexed_dictionary};
use super::record::KeyRecord;
use dynamic::ZigZagIndex;
use tables::ZigZagTables;

/// With this many keys a single table takes about 100 MB.
const MOST_KEYS_IN_A_SINGLE_TABLE: usize = 1_000;

/// A dynamic dictionary that also finds the keys near a given one (section 4.2).
///
/// Updates take constant time on average, but now and then one rebuilds all tables.
///
/// ```
/// use dictdb::dict::NonExpansive;
///
/// let notes: NonExpansive<_> = [(392, "G"), (440, "A"), (494, "B")].into_iter().collect();
/// assert_eq!(notes.near(450, 50), [(440, &"A"), (494, &"B")]);
/// ```
pub struct NonExpansive<V>(Indexed<ZigZagIndex, V>);

impl<V> NonExpansive<V> {
    /// An empty dictionary with a random seed.
    pub fn new() -> Self {
        Self::with_seed(rand::random())
    }

    /// An empty dictionary whose random choices follow from `seed`.
    pub fn with_seed(seed: u64) -> Self {
        Self(Indexed::new(ZigZagIndex::new(StdRng::seed_from_u64(seed))))
    }

    /// The entries whose keys are at most `distance` from `key`, in key order.
    ///
    /// Reads one run of at most `2 · distance + 1` cells in each table.
    pub fn near(&self, key: u64, distance: u64) -> Vec<(u64, &V)> {
        self.0
            .index
            .tables
            .near(key, distance, |position| &self.0.entries[position].1)
    }
}

indexed_dictionary!(NonExpansive);

/// A static dictionary that also finds the keys near a given one (section 3.2). Build it with
/// `collect`; of pairs with one key, the last stays.
pub struct StaticNonExpansive<V>(Frozen<ZigZagTables, V>);

impl<V> StaticNonExpansive<V> {
    /// A dictionary of `pairs` whose random choices follow from `seed`.
    pub fn with_seed(pairs: impl IntoIterator<Item = (u64, V)>, seed: u64) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        Self(Distinct::new(pairs).index(|keys| {
            ZigZagTables::several(&KeyRecord::numbered(keys), tables::USUAL_LIMIT, rng)
        }))
    }

    /// The same in one table of `9n²` cells, so that a query reads one run (section 3.1).
    ///
    /// # Errors
    ///
    /// If there are more than 1,000 distinct keys.
    pub fn single_table(
        pairs: impl IntoIterator<Item = (u64, V)>,
        seed: u64,
    ) -> Result<Self, BuildError> {
        let entries = Distinct::new(pairs);
        let (keys, most) = (entries.len(), MOST_KEYS_IN_A_SINGLE_TABLE);
        if keys > most {
            return Err(BuildError::TooManyKeys { keys, most });
        }
        let rng = &mut StdRng::seed_from_u64(seed);
        Ok(Self(entries.index(|keys| {
            ZigZagTables::single(&KeyRecord::numbered(keys), rng)
        })))
    }

    /// The entries whose keys are at most `distance` from `key`, in key order.
    ///
    /// Reads one run of at most `2 · distance + 1` cells in each table.
    pub fn near(&self, key: u64, distance: u64) -> Vec<(u64, &V)> {
        self.0
            .index
            .near(key, distance, |position| &self.0.entries[position].1)
    }
}

impl<V> FromIterator<(u64, V)> for StaticNonExpansive<V> {
    fn from_iter<I: IntoIterator<Item = (u64, V)>>(pairs: I) -> Self {
        Self::with_seed(pairs, rand::random())
    }
}

static_dictionary!(StaticNonExpansive);
