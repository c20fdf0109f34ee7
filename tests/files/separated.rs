//! A data file and its logs, parted by a rename, a copy, a restore or a link. No commit is
//! destroyed, and the error says what to do.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use dictdb::simulation::{Fault, SimulatedDisk};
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

    /// Makes a closed file what version 0.1.0 would have left.
    fn forget_retired_salt(&self, name: &str) {
        const ROOT_BYTES: usize = 4096;
        const RETIRED_SALT: std::ops::Range<usize> = 88..96;
        let mut closed = fs::read(self.path(name)).unwrap();
        for root in closed.chunks_mut(ROOT_BYTES).skip(1).take(2) {
            assert_ne!(root[RETIRED_SALT], [0; 8]);
            root[RETIRED_SALT].fill(0);
            let (content, checksum) = root.split_last_chunk_mut().unwrap();
            *checksum = crc32fast::hash(content).to_le_bytes();
        }
        fs::write(self.path(name), closed).unwrap();
    }

    fn salvage_loses_commits(&self, name: &str) -> bool {
        let report = dictdb::salvage(self.path(name), self.path("salvaged")).unwrap();
        fs::remove_file(self.path("salvaged")).unwrap();
        report.commits_lost()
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
        self.assert_refused("x.old", "bring its own");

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
fn logs_that_a_crash_left_after_closing_are_replaced_or_set_aside() {
    for root_names_them in [true, false] {
        let scene = Scene::new();
        let db = scene.write("x", 500);
        db.compact().unwrap();
        let mut files = scene.files();
        db.close().unwrap();
        if !root_names_them {
            scene.forget_retired_salt("x");
        }
        files.remove(&scene.path("x"));
        for (path, bytes) in files {
            fs::write(path, bytes).unwrap();
        }
        assert_eq!(scene.records("x"), 500);
        assert_eq!(scene.files().len(), if root_names_them { 1 } else { 3 });
    }
}

#[test]
fn a_copy_or_a_hard_link_of_a_crashed_file_asks_for_its_logs() {
    let scene = Scene::new();
    scene.kill(scene.write("x", 5));
    scene.copy("x", "copy");
    fs::hard_link(scene.path("x"), scene.path("link")).unwrap();
    scene.assert_refused("copy", "bring its own");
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

#[test]
fn logs_are_set_aside_if_the_root_does_not_say_which_it_took_in() {
    let scene = Scene::new();
    for number in 0..2 {
        drop(scene.write("x", 1));
        let before = scene.records("x");
        scene.copy("x", "y");
        drop(scene.write("y", 2));
        scene.forget_retired_salt("y");
        scene.kill(scene.write("x", 1));
        scene.rename("x", "x.old", &[""]);
        scene.rename("y", "x", &[""]);
        assert!(scene.salvage_loses_commits("x"));
        assert_eq!(scene.records("x"), before + 2);

        // The first pair stays, and must not be replaced by the second.
        for log in LOGS {
            scene.copy(&format!("x-aside{number}{log}"), &format!("x.old{log}"));
        }
        assert_eq!(scene.records("x.old"), before + 1);
    }
}

#[test]
fn check_and_salvage_report_the_logs_of_a_file_that_was_overwritten() {
    let scene = Scene::new();
    drop(scene.write("x", 3));
    scene.copy("x", "x.bak");
    scene.kill(scene.write("x", 1));
    scene.copy("x.bak", "x");
    scene.assert_refused("x", "if it was overwritten");
    assert!(scene.salvage_loses_commits("x") && !scene.salvage_loses_commits("x.bak"));
    let reader = Options::new().read_only(true).open(scene.path("x"));
    let report = reader.unwrap().check().unwrap();
    assert!(matches!(report.problems(), [log] if log.to_string().contains("may hold commits")));
}

#[test]
fn a_copy_from_before_a_change_that_bypassed_the_log_does_not_get_the_commits_after_it() {
    let changes: [fn(&Database); 4] = [
        |db| {
            db.bulk_insert(&db.near_table("t").unwrap(), [(9u64, "loaded")])
                .unwrap()
        },
        |db| db.drop_table("other").unwrap(),
        |db| db.clear_table("other").unwrap(),
        |db| _ = db.exact_table("new").unwrap(),
    ];
    for change in changes {
        let scene = Scene::new();
        let db = scene.write("x", 0);
        db.exact_table("other").unwrap();
        scene.copy("x", "x.bak");
        change(&db);
        let records = add_one(&db);
        scene.kill(db);
        scene.rename("x", "x.old", &[""]);
        scene.copy("x.bak", "x");
        scene.assert_refused("x", "newer than the data file");
        assert!(scene.salvage_loses_commits("x"));
        scene.rename("x", "x.old", &LOGS);
        assert_eq!(scene.records("x.old"), records);
    }
}

/// Commits a record durably, and returns how many there are.
fn add_one(db: &Database) -> usize {
    let (table, mut tx) = (db.near_table("t").unwrap(), db.write().unwrap());
    tx.insert(&table, 0u64, "value").unwrap();
    tx.commit().unwrap();
    db.read().unwrap().len(&table).unwrap() as usize
}

#[test]
fn a_file_recovered_from_copies_of_the_logs_does_not_replace_them_once_they_have_gone_on() {
    let scene = Scene::new();
    let db = scene.write("x", 3);
    for suffix in ["", LOGS[0], LOGS[1]] {
        scene.copy(&format!("x{suffix}"), &format!("y{suffix}"));
    }
    assert_eq!((scene.records("y"), add_one(&db)), (3, 4));
    scene.kill(db);
    scene.copy("y", "x");
    scene.assert_refused("x", "move both logs to that file");
}

/// For a moment, a copy that is being recovered names the original's logs as spent.
#[test]
fn nor_does_one_whose_recovery_was_cut_short() {
    let options = |disk: &SimulatedDisk| {
        let options = Options::new().rebuild(Rebuild::Manual);
        options.buffer_bytes(4096).simulated_disk(disk)
    };
    for calls in 0.. {
        let disk = SimulatedDisk::new(0);
        let copy = |from: &str, to: &str| disk.write_file(to, &disk.read_file(from).unwrap());
        let db = options(&disk).open("x").unwrap();
        add_one(&db);
        for suffix in ["", LOGS[0], LOGS[1]] {
            copy(&format!("x{suffix}"), &format!("y{suffix}"));
        }
        assert_eq!(add_one(&db), 2);
        disk.kill();

        let recovering = disk.new_process();
        recovering.schedule(calls, Fault::Kill);
        if options(&recovering).open("y").is_ok() {
            return assert!(calls > 20);
        }
        copy("y", "x");
        let logs = || LOGS.map(|log| disk.read_file(format!("x{log}")).unwrap());
        let before = logs();
        match options(&disk.new_process()).open("x") {
            Ok(db) => assert_eq!(add_one(&db), 3, "after a kill at {calls}"),
            Err(_) => assert!(logs() == before, "after a kill at {calls}"),
        }
    }
}

#[test]
fn a_crashed_file_in_the_place_of_another_has_that_ones_logs_moved_first() {
    let scene = Scene::new();
    scene.kill(scene.write("x", 3));
    scene.kill(scene.write("y", 5));
    scene.rename("x", "x.old", &[""]);
    scene.rename("y", "x", &[""]);
    scene.assert_refused("x", "first move any other file's logs");
    scene.rename("x", "x.old", &LOGS);
    scene.rename("y", "x", &LOGS);
    assert_eq!((scene.records("x.old"), scene.records("x")), (3, 5));
}

#[test]
fn stale_logs_beside_a_closed_file_are_refused_until_they_are_deleted() {
    let scene = Scene::new();
    scene.kill(scene.write("x", 3));
    for log in LOGS {
        scene.copy(&format!("x{log}"), &format!("mirror{log}"));
    }
    drop(scene.write("x", 2));
    scene.copy("x", "mirror");
    scene.assert_refused("mirror", "deleting them");
    for log in LOGS {
        fs::remove_file(scene.path(&format!("mirror{log}"))).unwrap();
    }
    assert_eq!(scene.records("mirror"), 5);
}
