//! The `dictdb` program, run as its users run it.

mod commands;
mod inspect;
mod interchange;
mod join;
mod join_model;
mod json;
mod keys;
mod library_tables;
mod messy_input;
mod real_data;
mod sandbox;
mod tolerances;
mod transcripts;
