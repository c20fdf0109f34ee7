//! Rows whose columns have types, as Arrow and Parquet bring them.
//!
//! Nothing here needs the Arrow crates, so every build reads such tables.

// Only a build with Arrow writes them.
#![cfg_attr(not(feature = "arrow"), allow(dead_code, unused_imports))]

mod encoding;
mod scalar;
mod text;
mod types;
mod typing;

pub use self::encoding::{NULL_NAME, RecordKeys, StoredCell};
pub use self::scalar::{Scalar, nanos};
pub use self::types::{Family, StringLayout, Tick, ValueType};
pub use self::typing::{Categories, TypedColumn, Typing};
