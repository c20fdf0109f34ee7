//! Why a static structure could not be built.

/// The keys do not fit the structure that was asked for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// A single non-expansive table takes quadratic space, so its size is limited.
    #[error("a single table holds at most {most} keys, not {keys}")]
    #[non_exhaustive]
    TooManyKeys {
        /// How many distinct keys were given.
        keys: usize,
        /// The limit.
        most: usize,
    },
    /// A circuit's outputs must be able to number its keys, and must fit a `u64`.
    #[error("a circuit for these keys needs from {least} to 64 outputs, not {outputs}")]
    #[non_exhaustive]
    OutputsOutOfRange {
        /// How many outputs were asked for.
        outputs: u32,
        /// The fewest that would do.
        least: u32,
    },
}
