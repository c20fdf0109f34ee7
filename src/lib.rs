//! An embedded, crash-safe storage engine.

pub mod dict;
mod disk;
mod hash;
