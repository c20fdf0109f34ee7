//! Damaged files give the right answers or an error that names the cause (invariant 4).

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use dictdb::{Database, Error, Options, Result};
use rand::{Rng, SeedableRng, rngs::StdRng};
use tempfile::TempDir;

use crate::sample::{self, Content, FILES};

const PAGE: usize = 4096;
const DATA: usize = 0;

struct Crashed {
    folder: TempDir,
    pristine: [Vec<u8>; 3],
    /// The files after each commit.
    history: Vec<[Vec<u8>; 3]>,
    expected: Content,
}

impl Crashed {
    fn new() -> Self {
        let (folder, mut history) = (tempfile::tempdir().unwrap(), Vec::new());
        sample::write(folder.path(), |live| {
            history.push(FILES.map(|name| fs::read(live.join(name)).unwrap()))
        });
        Self {
            folder,
            pristine: history.pop().unwrap(),
            history,
            expected: sample::expected(),
        }
    }

    fn path(&self, file: usize) -> PathBuf {
        self.folder.path().join(FILES[file])
    }

    /// Puts all three files back, and changes one.
    fn change(&self, file: usize, change: impl FnOnce(&mut Vec<u8>)) {
        let mut files = self.pristine.clone();
        change(&mut files[file]);
        for (file, bytes) in files.iter().enumerate() {
            let mut open = fs::File::options();
            let open = open
                .create(true)
                .truncate(false)
                .write(true)
                .open(self.path(file))
                .unwrap();
            open.write_all_at(bytes, 0)
                .and_then(|()| open.set_len(bytes.len() as u64))
                .unwrap();
        }
    }

    /// Fails the test on a wrong answer, or an error that is not about the files.
    #[track_caller]
    fn read(&self, read_only: bool) -> Result<()> {
        let opened = Options::new()
            .create(false)
            .read_only(read_only)
            .open(self.path(DATA));
        let content = opened
            .and_then(|db| sample::read(&db))
            .inspect_err(|error| {
                use Error::{Damaged, Log, NotADatabase, Unsupported};
                assert!(
                    matches!(
                        error,
                        Damaged { .. } | Log { .. } | NotADatabase { .. } | Unsupported { .. }
                    ),
                    "{error}"
                );
            })?;
        assert!(content == self.expected, "a wrong answer");
        Ok(())
    }

    /// Both ways of opening must refuse, say `cause`, and change no file.
    #[track_caller]
    fn assert_refused(&self, cause: &str) {
        let files = || [0, 1, 2].map(|file| fs::read(self.path(file)).ok());
        let before = files();
        for read_only in [true, false] {
            let message = self.read(read_only).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
        assert!(files() == before);
    }

    fn pages(&self) -> usize {
        self.pristine[DATA].len() / PAGE
    }
}

#[test]
fn any_changed_byte_of_the_data_file_is_harmless_or_named() {
    let (crashed, mut rng) = (Crashed::new(), StdRng::seed_from_u64(1));
    let mut reported = 0;
    for page in 0..crashed.pages() {
        for within in [
            0,
            9,
            PAGE - 1,
            rng.random_range(0..64),
            rng.random_range(0..PAGE),
        ] {
            crashed.change(DATA, |bytes| {
                bytes[page * PAGE + within] ^= 1 << rng.random_range(0..8)
            });
            let Err(error) = crashed.read(within != 9) else {
                continue;
            };
            reported += 1;
            if let Error::Damaged { page: named, .. } = error {
                // A large value or a trailer has one checksum for its two pages.
                assert!(
                    (named..=named + 1).contains(&(page as u64)),
                    "page {page}: {error}"
                );
            }
            let check = Options::new()
                .read_only(true)
                .open(crashed.path(DATA))
                .and_then(|db| db.check());
            assert!(within == 9 || !check.is_ok_and(|report| report.is_ok()));
        }
    }
    assert!(reported > 2 * crashed.pages());
}

#[test]
fn zeroed_and_swapped_pages_are_harmless_or_reported() {
    let crashed = Crashed::new();
    let mut reported = 0;
    for page in 0..crashed.pages() {
        crashed.change(DATA, |bytes| bytes[page * PAGE..][..PAGE].fill(0));
        reported += usize::from(crashed.read(true).is_err());
        for other in [page + 1, page * 7 + 3].map(|other| other % crashed.pages()) {
            crashed.change(DATA, |bytes| {
                bytes.as_chunks_mut::<PAGE>().0.swap(page, other)
            });
            reported += usize::from(crashed.read(true).is_err());
        }
    }
    assert!(reported > crashed.pages());
}

#[test]
fn a_file_cut_at_any_length_is_whole_or_refused() {
    let crashed = Crashed::new();
    let lengths = (0..crashed.pages())
        .flat_map(|page| [0, 1, 10, 2000, PAGE - 1].map(|within| page * PAGE + within));
    let mut refused = 0;
    for len in lengths {
        crashed.change(DATA, |bytes| bytes.truncate(len));
        if crashed.read(true).is_err() {
            crashed.assert_refused(if len < 8 {
                "not a dictdb database"
            } else {
                "cut short"
            });
            refused += 1;
        }
    }
    assert!(refused > 3 * crashed.pages());
}

#[test]
fn either_root_can_be_destroyed_but_not_both() {
    let crashed = Crashed::new();
    for (root, fill) in [(1, 0), (1, 0xff), (2, 0), (2, 0x5a)] {
        crashed.change(DATA, |bytes| bytes[root * PAGE..][..PAGE].fill(fill));
        let problems = |options: Options| {
            options
                .open(crashed.path(DATA))
                .unwrap()
                .check()
                .unwrap()
                .problems()
                .len()
        };
        crashed.read(true).unwrap();
        assert_eq!(problems(Options::new().read_only(true)), 1);
        assert_eq!(problems(Options::new()), 0);
        crashed.read(true).unwrap();
    }
    crashed.change(DATA, |bytes| bytes[PAGE..3 * PAGE].fill(0));
    crashed.assert_refused("both copies of the root");
}

#[test]
fn junk_or_zeros_after_the_logs_last_frame_are_ignored() {
    let (crashed, mut rng) = (Crashed::new(), StdRng::seed_from_u64(2));
    for log in [1, 2] {
        // The open log's frames end with the last bytes that the last commit changed.
        let (now, before) = (
            &crashed.pristine[log],
            &crashed.history.last().unwrap()[log],
        );
        let changed = (0..now.len()).rfind(|&at| before.get(at).unwrap_or(&0) != &now[at]);
        let end = changed.map_or(now.len(), |at| (at + 1).next_multiple_of(8));
        for (read_only, junk) in [(true, false), (true, true), (false, false), (false, true)] {
            crashed.change(log, |bytes| {
                let len = bytes.len() - end + 5001;
                bytes.truncate(end);
                bytes.extend((0..len).map(|_| if junk { rng.random() } else { 0 }));
            });
            crashed.read(read_only).unwrap();
        }
    }
}

#[test]
fn any_changed_byte_of_a_synced_log_is_harmless_or_reported() {
    let crashed = Crashed::new();
    for log in [1, 2] {
        let mut reported = 0;
        for at in (0..crashed.pristine[log].len())
            .step_by(29)
            .filter(|&at| crashed.pristine[log][at] != 0)
        {
            crashed.change(log, |bytes| bytes[at] ^= 0x10);
            if crashed.read(true).is_err() {
                crashed.assert_refused("damaged");
                reported += 1;
            }
        }
        assert!(reported > 0, "log {log} holds no commit");
    }
}

#[test]
fn a_log_that_is_cut_short_after_a_sync_is_refused() {
    let crashed = Crashed::new();
    let salvaged = crashed.folder.path().join("salvaged");
    let mut undetected = Vec::new();
    for log in [1, 2] {
        for len in (0..crashed.pristine[log].len()).step_by(256) {
            crashed.change(log, |bytes| bytes.truncate(len));
            let content = Options::new()
                .read_only(true)
                .open(crashed.path(DATA))
                .and_then(|db| sample::read(&db));
            match content {
                Ok(content) => undetected.extend((content != crashed.expected).then_some(len)),
                Err(error) if error.to_string().contains("cut short") && len % 4096 == 0 => {
                    let report = dictdb::salvage(crashed.path(DATA), &salvaged).unwrap();
                    assert!(report.commits_lost());
                    fs::remove_file(&salvaged).unwrap();
                }
                Err(error) => assert!(matches!(error, Error::Log { .. }), "{error}"),
            }
        }
    }
    // Before the first frame that tells of a sync, a cut leaves what a crash could have.
    assert!(undetected.iter().all(|len| *len < 2048), "{undetected:?}");
}

#[test]
fn a_missing_foreign_or_older_log_is_refused() {
    let (crashed, other) = (Crashed::new(), Crashed::new());
    for log in [1, 2] {
        crashed.change(log, |_| {});
        fs::remove_file(crashed.path(log)).unwrap();
        crashed.assert_refused("missing");
        crashed.change(log, |bytes| bytes.clone_from(&other.pristine[log]));
        crashed.assert_refused("belongs to another database");
        crashed.change(log, |bytes| bytes.clone_from(&crashed.history[20][log]));
        crashed.assert_refused("older than the data file");
    }
    crashed.change(DATA, |bytes| bytes.clone_from(&crashed.history[20][DATA]));
    crashed.assert_refused("newer than the data file");
}

#[test]
fn logs_left_by_a_moved_database_are_not_replaced() {
    let crashed = Crashed::new();
    let elsewhere = crashed.folder.path().join("moved");
    fs::rename(crashed.path(DATA), &elsewhere).unwrap();
    let refusal = Database::open(crashed.path(DATA)).unwrap_err();
    assert!(refusal.to_string().contains("no longer here"), "{refusal}");
    fs::rename(&elsewhere, crashed.path(DATA)).unwrap();
    crashed.read(false).unwrap();
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let crashed = Crashed::new();
    crashed.change(DATA, |bytes| bytes[8] = 2);
    crashed.assert_refused("format version 2 is not supported");
}

#[test]
fn what_is_not_ours_is_left_untouched() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    for text in ["x".to_owned(), "a,b\n".repeat(10_000)] {
        fs::write(path("notes"), &text).unwrap();
        assert!(matches!(
            Database::open(path("notes")),
            Err(Error::NotADatabase { .. })
        ));
        assert_eq!(fs::read_to_string(path("notes")).unwrap(), text);
    }
    assert!(matches!(
        Database::open(folder.path()),
        Err(Error::NotADatabase { .. })
    ));
    assert!(matches!(
        Options::new().create(false).open(path("absent")),
        Err(Error::Io { .. })
    ));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);

    fs::write(path("db-log1"), "mine").unwrap();
    assert!(matches!(Database::open(path("db")), Err(Error::Log { .. })));
    assert_eq!(fs::read_to_string(path("db-log1")).unwrap(), "mine");
}

#[test]
fn an_empty_file_becomes_a_database_only_if_that_is_allowed_and_stays_private() {
    use std::os::unix::fs::MetadataExt;
    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(matches!(
        Options::new().create(false).open(&file),
        Err(Error::NotADatabase { .. })
    ));
    let db = Database::open(&file).unwrap();
    for suffix in ["", "-log0", "-log1"] {
        let mode = fs::metadata(format!("{}{suffix}", db.path().display()))
            .unwrap()
            .mode();
        assert_eq!(mode & 0o777, 0o600);
    }
}
