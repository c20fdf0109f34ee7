//! An embedded, crash-safe storage engine.

mod disk;
mod hash;
