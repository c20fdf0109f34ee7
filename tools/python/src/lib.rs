//! `dictdb._native`: what the Python package needs from Rust. The package is the public face, and
//! `_native.pyi` lists what is here.
//!
//! Two rules keep threads and forks safe. Whatever can wait for another thread runs without the
//! GIL. And a mutex is either held only with the GIL, or never waited for, so that a forked child
//! cannot hang on one.

mod capsule;
mod cursor;
mod database;
mod errors;
mod handle;
mod input;
mod interpreter;
mod keys;
mod load;
mod lookup;
mod requests;
mod session;
mod stream;
mod table;
mod transaction;
mod view;
mod watch;
mod worker;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use crate::{
        capsule::Batches, cursor::Cursor, database::Connection, handle::Handle,
        interpreter::note_exit, lookup::Lookup, session::note_fork, stream::Stream, table::Table,
        view::View,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
