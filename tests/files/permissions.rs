//! Logs and backups are open to the users of their database, and to nobody else.
#![cfg(target_os = "linux")]

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::path::{Path, PathBuf};

use dictdb::Database;
use rustix::fs::{Gid, Uid, XattrFlags, setxattr};
use rustix::thread::{set_thread_gid, set_thread_groups, set_thread_uid};
use tempfile::TempDir;

const COMPANIONS: [&str; 4] = ["db-log0", "db-log1", "backup", "salvaged"];
const TEAM: u32 = 61_000;

/// A user id, which is also that of the user's own group, and further groups.
#[derive(Clone, Copy, Debug)]
struct User(u32, &'static [u32]);

const ROOT: User = User(0, &[]);
const OWNER: User = User(61_001, &[]);
const MEMBER: User = User(61_002, &[TEAM]);
const GUEST: User = User(61_003, &[]);
/// In the own groups of those who make files, and in no other.
const STRANGER: User = User(61_004, &[ROOT.0, OWNER.0, MEMBER.0, GUEST.0]);

impl User {
    /// On Linux each thread has credentials of its own.
    fn does<T: Send>(self, work: impl FnOnce() -> T + Send) -> T {
        let run = || {
            let groups: Vec<_> = self.1.iter().map(|&id| Gid::from_raw(id)).collect();
            set_thread_groups(&groups).unwrap();
            set_thread_gid(Gid::from_raw(self.0)).unwrap();
            set_thread_uid(Uid::from_raw(self.0)).unwrap();
            work()
        };
        std::thread::scope(|scope| scope.spawn(run).join().unwrap())
    }

    /// Whether the user can read the file, and write it.
    fn rights(self, path: &Path) -> [bool; 2] {
        let can_open = |write: bool| fs::File::options().read(!write).write(write).open(path);
        self.does(|| [false, true].map(|write| can_open(write).is_ok()))
    }
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

/// Lets the owner and `user` read and write, and the group read.
fn set_acl(path: &Path, kind: &str, user: User) {
    let mut bytes = 2u32.to_le_bytes().to_vec();
    for (tag, rights, id) in [
        (1, 6, !0),
        (2, 6, user.0),
        (4, 4, !0),
        (16, 6, !0),
        (32, 0, !0),
    ] {
        bytes.extend([tag, 0, rights, 0].into_iter().chain(u32::to_le_bytes(id)));
    }
    let name = format!("system.posix_acl_{kind}");
    setxattr(path, name, &bytes, XattrFlags::empty()).unwrap();
}

fn closed_database(mode: u32) -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    Database::open(&path).unwrap().close().unwrap();
    set_mode(folder.path(), 0o777);
    set_mode(&path, mode);
    (folder, path)
}

fn open_and_copy(path: &Path) -> Database {
    let db = Database::open(path).unwrap();
    db.backup(path.with_file_name("backup")).unwrap();
    let report = dictdb::salvage(path, path.with_file_name("salvaged"));
    assert!(report.unwrap().is_complete());
    db
}

#[track_caller]
fn assert_same_users(path: &Path, maker: User) {
    chown(path, Some(OWNER.0), Some(TEAM)).unwrap();
    let _db = maker.does(|| open_and_copy(path));
    for user in [OWNER, MEMBER, GUEST, STRANGER] {
        for name in COMPANIONS {
            let rights = user.rights(&path.with_file_name(name));
            assert_eq!(rights, user.rights(path), "{name} by {maker:?} to {user:?}");
        }
    }
}

#[test]
fn the_umask_does_not_narrow_them() {
    let (folder, path) = closed_database(0o666);
    let _db = open_and_copy(&path);
    for name in COMPANIONS {
        let mode = fs::metadata(folder.path().join(name)).unwrap().mode();
        assert_eq!(mode & 0o777, 0o666, "{name}");
    }
}

#[test]
#[ignore = "needs root, to act as other users"]
fn what_root_makes_belongs_to_the_databases_owner_and_group() {
    let (folder, path) = closed_database(0o640);
    assert_same_users(&path, ROOT);
    let backup = fs::metadata(folder.path().join("backup")).unwrap();
    assert_eq!((backup.uid(), backup.gid()), (OWNER.0, TEAM));
}

#[test]
#[ignore = "needs root, to act as other users"]
fn an_acl_stands_in_for_an_owner_or_a_group_that_cannot_be_given() {
    for maker in [OWNER, MEMBER] {
        assert_same_users(&closed_database(0o660).1, maker);
    }
    let (folder, shuts_the_group_out) = closed_database(0o606);
    chown(&shuts_the_group_out, Some(OWNER.0), Some(TEAM)).unwrap();
    let _db = GUEST.does(|| open_and_copy(&shuts_the_group_out));
    let backup = folder.path().join("backup");
    for member in [MEMBER, User(MEMBER.0, &[TEAM, GUEST.0])] {
        assert_eq!(member.rights(&backup), [false; 2]);
    }
}

#[test]
#[ignore = "needs root, to act as other users"]
fn the_databases_acl_is_copied_and_the_directorys_is_not() {
    for maker in [ROOT, OWNER, GUEST] {
        let (folder, path) = closed_database(0o640);
        set_acl(&path, "access", GUEST);
        set_acl(folder.path(), "default", STRANGER);
        assert_same_users(&path, maker);
    }
    let (folder, path) = closed_database(0o640);
    set_acl(folder.path(), "default", STRANGER);
    assert_same_users(&path, ROOT);
}

#[test]
#[ignore = "needs root, to act as other users"]
fn another_users_logs_in_a_sticky_directory_are_called_spent_once_they_are() {
    let (folder, path) = closed_database(0o660);
    set_mode(folder.path(), 0o1777);
    chown(&path, Some(OWNER.0), Some(TEAM)).unwrap();
    let files = ["db", "db-log0", "db-log1"].map(|name| folder.path().join(name));
    MEMBER.does(|| {
        let db = Database::open(&path).unwrap();
        let (table, mut tx) = (db.exact_table("t").unwrap(), db.write().unwrap());
        tx.put(&table, "key", "value").unwrap();
        tx.commit().unwrap();
        let killed = files.each_ref().map(|file| fs::read(file).unwrap());
        drop(db);
        for (file, bytes) in files.iter().zip(killed) {
            let mut open = fs::File::options();
            let mut file = open.write(true).create(*file != path).open(file).unwrap();
            std::io::Write::write_all(&mut file, &bytes).unwrap();
        }
    });
    for _ in 0..2 {
        let refusal = OWNER.does(|| Database::open(&path).unwrap_err().to_string());
        assert!(refusal.contains("owner or root must delete"), "{refusal}");
    }
    files[1..]
        .iter()
        .for_each(|log| fs::remove_file(log).unwrap());
    let db = OWNER.does(|| Database::open(&path).unwrap());
    let table = db.exact_table("t").unwrap();
    assert_eq!(db.read().unwrap().len(&table).unwrap(), 1);
}
