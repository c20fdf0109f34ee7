//! Finds the records around a place: all within a tolerance, the closest few, or the one as of it.
//!
//! A `request` is a `rule`, which says which records are taken, and a tolerance, from which comes a
//! `ruler` to measure with. The rule answers one query by walking, and a `matcher` many at once.

mod batch;
mod matcher;
mod request;
mod rule;
mod ruler;

pub use self::matcher::{Condition, Matcher, Query};
pub use self::request::Search;
pub use self::rule::{Pick, Rule, Side};
#[cfg_attr(not(feature = "arrow"), allow(unused_imports))]
pub use self::ruler::{DecimalRuler, FloatRuler, RankRuler, Ruler};
