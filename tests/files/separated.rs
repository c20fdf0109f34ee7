//! A data file and its logs, parted by a rename, a copy, a restore or a link. No commit is
//! destroyed, and the error says what to do.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use dictdb::{Database, Durability, Options, Rebuild};
use tempfile::TempDir;

const LOGS: [&str; 2] = ["-log0", "-log1"];

struct Scene(TempDir);

impl Scene {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn open(&self, name: &str) -> dictdb::Result<Database> {
        let options = Options::new().rebuild(Rebuild::Manual).buffer_bytes(4096);
        options.open(self.path(name))
    }

    /// Opens `name`, and adds a record in each of `commits`.
    fn write(&self, name: &str, commits: u64) -> Database {
        let db = self.open(name).unwrap();
        let table = db.near_table("t").unwrap();
        for key in 0..commits {
            let mut tx = db.write().unwrap();
            tx.insert(&table, key, "value").unwrap();
            tx.commit_with(Durability::Buffered).unwrap();
        }
        db
    }

    /// Leaves the files as they are while `db` is open.
    fn kill(&self, db: Database) {
        let files = self.files();
        drop(db);
        for (path, bytes) in files {
            fs::write(path, bytes).unwrap();
        }
    }

    fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let paths = fs::read_dir(&self.0).unwrap().map(|it| it.unwrap().path());
        let read = |path: PathBuf| (path.clone(), fs::read(path).unwrap_or_default());
        paths.map(read).collect()
    }

    fn rename(&self, from: &str, to: &str, suffixes: &[&str]) {
        for suffix in suffixes {
            let [from, to] = [from, to].map(|name| self.path(&format!("{name}{suffix}")));
            fs::rename(from, to).unwrap();
        }
    }

    fn copy(&self, from: &str, to: &str) {
        fs::copy(self.path(from), self.path(to)).unwrap();
    }

    fn records(&self, name: &str) -> usize {
        let db = self.open(name).unwrap();
        let (table, snapshot) = (db.near_table::<u64>("t").unwrap(), db.read().unwrap());
        snapshot.range(&table, ..).unwrap().count()
    }

    #[track_caller]
    fn assert_refused(&self, name: &str, advice: &str) {
        let before = self.files();
        let error = self.open(name).unwrap_err();
        let message = format!("{error:#}");
        assert_eq!(error.is_damage(), message.contains("salvage"));
        assert!(message.contains(advice), "{message}");
        assert!(self.files() == before, "a file was changed");
    }

    /// Kills a writer of `x` after `commits`, puts `x.bak` in its place, and follows the advice.
    #[track_caller]
    fn assert_restoring_keeps(&self, commits: u64) {
        let (restored, before) = (self.files()[&self.path("x.bak")].clone(), self.records("x"));
        self.kill(self.write("x", commits));
        self.rename("x", "x.old", &[""]);
        self.assert_refused("x", "no longer here");
        fs::write(self.path("x"), restored).unwrap();
        self.assert_refused("x", "move both logs to that file");
        self.assert_refused("x.old", "bring them too");

        self.rename("x", "x.old", &LOGS);
        assert_eq!(self.records("x.old"), before + commits as usize);
        assert_eq!(self.records("x"), self.records("x.bak"));
    }
}

#[test]
fn a_restored_backup_does_not_replace_the_logs_of_the_file_before_it() {
    let scene = Scene::new();
    scene.write("x", 3).backup(scene.path("x.bak")).unwrap();
    scene.assert_restoring_keeps(5);
}

#[test]
fn nor_does_an_older_copy_of_the_same_file() {
    let scene = Scene::new();
    drop(scene.write("x", 3));
    scene.copy("x", "x.bak");
    scene.assert_restoring_keeps(5);
}

#[test]
fn nor_a_copy_that_has_since_made_more_commits_of_its_own() {
    let scene = Scene::new();
    drop(scene.write("x", 3));
    scene.copy("x", "x.bak");
    drop(scene.write("x.bak", 50));
    scene.assert_restoring_keeps(5);
}

#[test]
fn nor_a_backup_that_is_restored_for_the_second_time() {
    // After many commits, the logs no longer start where the backup ends.
    for commits in [5, 500] {
        let scene = Scene::new();
        scene.write("y", 3).backup(scene.path("x.bak")).unwrap();
        scene.copy("x.bak", "x");
        scene.kill(scene.write("x", commits));
        scene.copy("x.bak", "x");
        scene.assert_refused("x", "move both logs to that file");
    }
}

#[test]
fn logs_that_a_crash_left_after_closing_are_replaced() {
    const ROOT_BYTES: usize = 4096;
    const RETIRED_SALT: std::ops::Range<usize> = 88..96;
    for root_names_them in [true, false] {
        let scene = Scene::new();
        let db = scene.write("x", 500);
        db.compact().unwrap();
        let mut files = scene.files();
        db.close().unwrap();
        let mut closed = fs::read(scene.path("x")).unwrap();
        let roots = closed.chunks_mut(ROOT_BYTES).skip(1).take(2);
        for root in roots.filter(|_| !root_names_them) {
            assert_ne!(root[RETIRED_SALT], [0; 8]);
            root[RETIRED_SALT].fill(0);
            let (content, checksum) = root.split_last_chunk_mut().unwrap();
            *checksum = crc32fast::hash(content).to_le_bytes();
        }
        files.insert(scene.path("x"), closed);
        for (path, bytes) in files {
            fs::write(path, bytes).unwrap();
        }
        assert_eq!(scene.records("x"), 500);
        assert_eq!(scene.files().len(), 1);
    }
}

#[test]
fn a_copy_or_a_hard_link_of_a_crashed_file_asks_for_its_logs() {
    let scene = Scene::new();
    scene.kill(scene.write("x", 5));
    scene.copy("x", "copy");
    fs::hard_link(scene.path("x"), scene.path("link")).unwrap();
    scene.assert_refused("copy", "bring them too");
    scene.assert_refused("link", "use it under its old name");
    assert_eq!((scene.records("x"), scene.records("link")), (5, 5));
}

#[test]
fn a_running_writer_keeps_its_logs_when_its_file_is_renamed() {
    let scene = Scene::new();
    let db = scene.write("x", 0);
    scene.rename("x", "moved", &[""]);
    scene.assert_refused("x", "close it first");
    scene.copy("moved", "x");
    scene.assert_refused("x", "close it first");
    fs::remove_file(scene.path("x")).unwrap();

    // So large a load needs a temporary file, with the data file's permissions.
    let records = (0..1000u64).map(|key| (key, "value"));
    db.bulk_insert(&db.near_table("t").unwrap(), records)
        .unwrap();
    db.close().unwrap();
    assert_eq!((scene.records("moved"), scene.files().len()), (1000, 1));
}

#[test]
fn a_symbolic_link_leads_to_the_logs_and_a_dangling_one_is_named() {
    let scene = Scene::new();
    std::os::unix::fs::symlink("x", scene.path("link")).unwrap();
    scene.assert_refused("link", "a symbolic link to x, which does not exist");
    let refusal = scene.write("y", 0).backup(scene.path("link")).unwrap_err();
    assert!(format!("{refusal:#}").contains("remove the link"));

    scene.kill(scene.write("x", 5));
    assert_eq!(scene.records("link"), 5);
}
