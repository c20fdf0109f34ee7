//! The calls by which a simulated process finds, makes, renames and removes files.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::CallKind;
use super::file::SimulatedFile;
use super::names::absolute;
use super::process::Process;
use crate::disk::{Access, Disk, File, Permissions};

impl Disk for Arc<Process> {
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        let path = absolute(path);
        self.admit(CallKind::Stat, &path, false)?;
        Ok(path)
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Box<dyn File>> {
        let path = absolute(path);
        self.admit(CallKind::Open, &path, false)?;
        let inode = self.machine.lock().names.get(&path)?.clone();
        Ok(SimulatedFile::boxed(self.clone(), inode, access))
    }

    fn create(&self, path: &Path, _like: Option<&Permissions>) -> io::Result<Box<dyn File>> {
        let path = absolute(path);
        let inode = self.change(CallKind::Create, &path, |machine| {
            machine.names.create(&path)
        })?;
        Ok(SimulatedFile::boxed(self.clone(), inode, Access::Write))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let (from, to) = (absolute(from), absolute(to));
        self.change(CallKind::Rename, &from, |machine| {
            machine.names.rename(&from, &to)
        })
    }

    fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()> {
        let (from, to) = (absolute(from), absolute(to));
        self.change(CallKind::Rename, &from, |machine| {
            match machine.names.get(&to) {
                Ok(_) => Err(io::ErrorKind::AlreadyExists.into()),
                Err(_) => machine.names.rename(&from, &to),
            }
        })
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let path = absolute(path);
        self.change(CallKind::Remove, &path, |machine| {
            machine.names.remove(&path)
        })
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        let path = absolute(path);
        self.change(CallKind::SyncDirectory, &path, |machine| {
            machine.names.sync_beside(&path);
            Ok(())
        })
    }
}
