//! What a table's cell holds: a key, and the position of its value in the dictionary's entries.

/// Twelve bytes, since most cells of a perfect hash table are vacant.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
pub(super) struct KeyRecord {
    pub(super) key: u64,
    position: u32,
}

const VACANT: u32 = u32::MAX;
const DELETED: u32 = u32::MAX - 1;

impl KeyRecord {
    pub(super) const VACANT: Self = Self {
        key: 0,
        position: VACANT,
    };

    pub(super) fn new(key: u64, position: usize) -> Self {
        debug_assert!(position < DELETED as usize);
        Self {
            key,
            position: position as u32,
        }
    }

    /// The papers' tag "deleted". It hides older records of the key.
    pub(super) fn deleted(key: u64) -> Self {
        Self {
            key,
            position: DELETED,
        }
    }

    /// A record for each of `keys`, in their order.
    pub(super) fn numbered(keys: &[u64]) -> Vec<Self> {
        keys.iter()
            .enumerate()
            .map(|(position, &key)| Self::new(key, position))
            .collect()
    }

    /// Vacates a cell, and returns what it held.
    pub(super) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::VACANT)
    }

    #[inline]
    pub(super) fn is_vacant(self) -> bool {
        self.position == VACANT
    }

    #[inline]
    pub(super) fn is_live(self) -> bool {
        self.position < DELETED
    }

    /// Whether this is a record of `key`, live or deleted.
    #[inline]
    pub(super) fn is_of(self, key: u64) -> bool {
        self.key == key && !self.is_vacant()
    }

    #[inline]
    pub(super) fn position(self) -> Option<usize> {
        self.is_live().then_some(self.position as usize)
    }
}
