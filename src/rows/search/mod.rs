//! Finds the records around a place: all within a tolerance, or the closest few.

mod batch;
mod descending;
mod request;
mod searcher;

pub use self::batch::Answers;
pub use self::request::Search;
pub use self::searcher::Searcher;
