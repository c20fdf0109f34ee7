//! Near keys and tolerances, from text.
//!
//! `number` and `time` read one spelling each, and `survey` finds which of them a column uses. What
//! they read is worked on as an exact `decimal`, and only then becomes a key's `rank`.

pub mod argument;
pub mod decimal;
pub mod number;
pub mod rank;
pub mod survey;
pub mod time;
pub mod tolerance;
