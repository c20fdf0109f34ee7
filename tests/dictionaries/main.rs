//! The in-memory dictionaries against a model, and against their theorems.

mod bounds;
mod circuit;
mod memory;
mod model;
mod parallel;
mod seeded;
