//! Near keys and tolerances, from text.
//!
//! A `spelling` reads a key through `number`, `time`, `pattern` or `epoch`, and a `survey` finds
//! which spelling a column uses. What is read is worked on as an exact `decimal`, and only then is
//! `fit` to a key's `rank`.

pub mod argument;
pub mod decimal;
mod epoch;
pub mod fit;
pub mod moment;
pub mod number;
pub mod pattern;
pub mod rank;
pub mod spelling;
pub mod standard;
pub mod survey;
pub mod time;
pub mod tolerance;
pub mod unit;
pub mod zone;
