//! The data file: opening it, its roots, and its free space.

mod folder;
mod handle;
pub(crate) mod roots;
mod space;
mod store;

pub(crate) use folder::Folder;
pub(crate) use handle::Handle;
pub(crate) use space::{Lease, Leased, Space};
pub(crate) use store::Store;
