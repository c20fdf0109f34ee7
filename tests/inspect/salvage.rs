//! Salvage after each kind of damage. `Fixture::salvage` checks every report against the truth.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use dictdb::inspect::{Key, Role};
use dictdb::simulation::{CallKind, Fault, SimulatedDisk};
use dictdb::{Durability, Error, Options, Rebuild};

use crate::fixture::{
    CLOSED, CRASHED, Fixture, LOGS, PAGE, checked_records, damaged_pages, options,
};

#[test]
fn a_whole_database_comes_out_whole() {
    for fixture in [&*CRASHED, &*CLOSED] {
        let salvaged = fixture.salvage();
        assert!(salvaged.report.is_complete() && salvaged.report.problems().is_empty());
        assert_eq!(salvaged.metadata(), b"columns");
    }
}

#[test]
fn a_damaged_page_costs_only_what_depends_on_it() {
    let (mut stale, mut doubtful, mut missing, mut cases) = (0, 0, 0, 0);
    for region in CRASHED.regions(Role::Segment) {
        for page in region.pages() {
            let salvaged = CRASHED.flipped(page, 2000).salvage();
            assert_eq!(
                damaged_pages(salvaged.report.problems()),
                [(page, region.table())]
            );
            let tables = salvaged.report.tables().iter();
            doubtful += tables.map(|table| table.doubtful() as usize).sum::<usize>();
            (stale, missing, cases) = (
                stale + salvaged.stale,
                missing + salvaged.missing,
                cases + 1,
            );
        }
    }
    assert!(
        stale > 0,
        "no old record came back, so the warning was not put to the test"
    );
    assert!(
        doubtful / cases < CRASHED.len() / 20,
        "{doubtful} doubtful in {cases} cases"
    );
    // A page holds 80 records, and a near segment's first page has its offsets.
    assert!(missing / cases < 120, "{missing} missing in {cases} cases");
}

#[test]
fn one_wrong_byte_in_a_trailer_or_the_directory_costs_nothing() {
    let regions = [
        CRASHED.regions(Role::Trailer),
        CRASHED.regions(Role::Directory),
    ]
    .concat();
    for (region, offset) in regions
        .iter()
        .zip([0, 9, 15, 60, 95, 120, 4000].into_iter().cycle())
    {
        let page = region.pages().start;
        let report = CRASHED.flipped(page, offset).salvage().report;
        assert!(report.is_complete(), "{report:?}");
        assert_eq!(damaged_pages(report.problems()), [(page, region.table())]);
    }
}

#[test]
fn a_destroyed_trailer_costs_its_segment() {
    for region in CRASHED.regions(Role::Trailer) {
        let report = CRASHED.zeroed(region.pages()).salvage().report;
        let hit = report.tables().iter().filter(|table| table.lost() > 0);
        assert_eq!(
            hit.map(|table| table.name()).collect::<Vec<_>>(),
            [region.table().unwrap()]
        );
    }
}

#[test]
fn a_damaged_large_value_is_named_and_no_older_value_takes_its_place() {
    for region in CLOSED.regions(Role::LargeValue) {
        let salvaged = CLOSED.flipped(region.pages().end - 1, 5).salvage();
        let table = salvaged
            .report
            .tables()
            .iter()
            .find(|table| table.lost() == 1)
            .unwrap();
        assert_eq!(
            (Some(table.name()), table.lost_keys().len()),
            (region.table(), 1)
        );
        let is_exact = matches!(table.lost_keys()[0].start(), Key::Bytes(_));
        assert_eq!((is_exact, salvaged.stale), (table.name() == "exact", 0));
    }
}

#[test]
fn the_loss_of_page_0_or_of_one_root_costs_nothing() {
    for page in 0..3 {
        for damaged in [CRASHED.zeroed(page..page + 1), CRASHED.flipped(page, 8)] {
            let report = damaged.salvage().report;
            assert!(report.is_complete(), "{report:?}");
            assert_eq!(damaged_pages(report.problems()), [(page, None)]);
        }
    }
}

#[test]
fn without_page_0_damaged_pages_are_still_accounted_for() {
    let headless = CRASHED.zeroed(0..1);
    for region in CRASHED.regions(Role::Segment) {
        let page = region.pages().start;
        assert_eq!(
            headless
                .zeroed(page..page + 1)
                .salvage()
                .report
                .problems()
                .len(),
            2
        );
    }
}

#[test]
fn without_roots_the_directory_is_found_but_not_vouched_for() {
    for pages in [1..3, 0..3] {
        let salvaged = CLOSED.zeroed(pages.clone()).salvage();
        assert!(salvaged.report.directory_lost() && !salvaged.report.is_complete());
        assert_eq!((salvaged.missing, salvaged.stale), (0, 0));
        assert_eq!(salvaged.metadata(), b"columns");
        assert!(CRASHED.zeroed(pages).salvage().missing < CRASHED.len() / 50);
    }
}

#[test]
fn without_a_directory_the_segments_are_found() {
    for fixture in [
        &*CRASHED,
        &*CLOSED,
        &Fixture::new(3, true),
        &Fixture::new(4, false),
    ] {
        let mut damaged = fixture.clone();
        // Older copies too, until there is none.
        while let Some(found) = damaged
            .inspector()
            .regions()
            .iter()
            .find(|r| r.role() == Role::Directory)
        {
            damaged = damaged.zeroed(found.pages());
        }
        let salvaged = damaged.salvage();
        assert!(salvaged.report.directory_lost());
        let wrong = (salvaged.missing, salvaged.stale);
        assert!(
            wrong.0 + wrong.1 < fixture.len() / 20,
            "{wrong:?} of {}",
            fixture.len()
        );
    }
}

#[test]
fn equal_near_records_survive_the_loss_of_the_directory() {
    let disk = SimulatedDisk::new(0);
    let db = options(&disk).open("db").unwrap();
    let table = db.near_table("near").unwrap();
    // The second load rewrites the first's segment, which stays behind in free pages.
    db.bulk_insert(&table, [(1i64, "a"), (1, "b"), (1, "a")])
        .unwrap();
    db.bulk_insert(&table, [(1, "a"), (2, "c")]).unwrap();
    db.close().unwrap();
    let (truth, mut bytes) = (checked_records(&disk, "db"), disk.read_file("db").unwrap());
    for region in options(&disk).inspect("db").unwrap().regions() {
        if region.role() == Role::Directory {
            bytes[region.pages().start as usize * PAGE..][..PAGE].fill(0);
        }
    }
    disk.write_file("db", &bytes);
    assert!(
        options(&disk)
            .salvage("db", "new")
            .unwrap()
            .directory_lost()
    );
    assert_eq!(checked_records(&disk, "new"), truth);
}

#[test]
fn a_cut_file_gives_what_lies_before_the_cut() {
    let len = CLOSED.files["db"].len();
    let missing = [
        len - 100,
        len * 3 / 4,
        len / 2 + 17,
        len / 4,
        3 * PAGE,
        PAGE + 1,
    ]
    .map(|len| {
        CLOSED
            .with("db", |bytes| bytes.truncate(len))
            .salvage()
            .missing
    });
    assert!(
        missing.is_sorted() && missing[1] < CLOSED.len() * 3 / 4,
        "{missing:?}"
    );
    assert_eq!(missing[5], CLOSED.len());
}

#[test]
fn missing_or_foreign_logs_put_every_record_in_doubt() {
    let other = Fixture::new(5, false);
    let (mut missing, mut foreign) = (CRASHED.clone(), CRASHED.clone());
    for log in LOGS {
        missing.files.remove(log);
        foreign
            .files
            .insert(log.to_owned(), other.files[log].clone());
        foreign.files.get_mut(log).unwrap()[600..].rotate_left(1);
    }
    for damaged in [missing, foreign] {
        let salvaged = damaged.salvage();
        assert!(salvaged.report.commits_lost() && !salvaged.report.directory_lost());
        assert!(matches!(salvaged.report.problems()[0], Error::Log { .. }));
        assert!((1..CRASHED.len() / 10).contains(&salvaged.missing));
    }
}

#[test]
fn damage_in_the_log_costs_at_most_the_commit_that_it_hits() {
    let mut lossy = 0;
    for log in LOGS {
        for at in (3..CRASHED.files[log].len().min(8000)).step_by(211) {
            let salvaged = CRASHED.with(log, |bytes| bytes[at] ^= 1).salvage();
            assert!(
                salvaged.missing <= 8,
                "{} missing after byte {at}",
                salvaged.missing
            );
            lossy += usize::from(salvaged.report.commits_lost());
        }
    }
    assert!(lossy > 5);
}

/// The log of a writer that was killed after ten buffered commits. Commit `n` puts key `n`, and the
/// fifth also deletes key 1.
fn killed_after_buffered_commits() -> (SimulatedDisk, Vec<u8>) {
    let disk = SimulatedDisk::new(0);
    let db = options(&disk).open("db").unwrap();
    let table = db.exact_table("exact").unwrap();
    for key in 1..=10 {
        let mut tx = db.write().unwrap();
        if key == 5 {
            tx.delete(&table, "1").unwrap();
        }
        tx.put(&table, key.to_string(), format!("value {key:02}"))
            .unwrap();
        tx.commit_with(Durability::Buffered).unwrap();
    }
    disk.kill();
    (disk.new_process(), disk.read_file(LOGS[0]).unwrap())
}

fn find(log: &[u8], text: &str) -> usize {
    let mut places = log.windows(text.len());
    places.position(|bytes| bytes == text.as_bytes()).unwrap()
}

#[test]
fn damage_among_unsynced_commits_is_reported_and_later_ones_are_kept() {
    let (disk, mut log) = killed_after_buffered_commits();
    let at = find(&log, "value 02");
    log[at] ^= 1;
    disk.write_file(LOGS[0], &log);

    let report = options(&disk).salvage("db", "new").unwrap();
    assert!(report.commits_lost() && !report.is_complete());
    let problem = report.problems()[0].to_string();
    assert!(
        problem.contains("lost 1 of its unsynced commits, from commit 2 on"),
        "{problem}"
    );
    let records = &checked_records(&disk, "new")["exact"];
    assert!(records.iter().map(|(key, _)| *key).eq(3..=10));
}

#[test]
fn no_flipped_bit_in_unsynced_commits_loses_one_in_silence() {
    let (disk, log) = killed_after_buffered_commits();
    assert!(options(&disk).salvage("db", "all").unwrap().is_complete());
    let truth = checked_records(&disk, "all");
    for at in 1024..find(&log, "value 10") + 8 {
        let (disk, mut log) = killed_after_buffered_commits();
        log[at] ^= 1 << (at % 8);
        disk.write_file(LOGS[0], &log);
        let report = options(&disk).salvage("db", "new").unwrap();
        let records = checked_records(&disk, "new");
        assert!(report.commits_lost() || records == truth, "byte {at}");
        assert!(records["exact"].len() >= 7, "byte {at}");
    }
}

#[test]
fn a_large_value_is_in_memory_once_and_so_is_the_log() {
    const LARGE: usize = 8 << 20;
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let options = Options::new().rebuild(Rebuild::Manual);
    let db = options.open(path("db")).unwrap();
    let table = db.exact_table("exact").unwrap();
    let mut tx = db.write().unwrap();
    for key in 0..3 {
        tx.put(&table, [key], vec![key; LARGE]).unwrap();
    }
    tx.commit().unwrap();

    let peak_of_salvage_to = |name| {
        let salvage = || {
            assert!(
                options
                    .salvage(path("db"), path(name))
                    .unwrap()
                    .is_complete()
            )
        };
        let peak = allocation_counter::measure(salvage).bytes_max as usize;
        let new = options.open(path(name)).unwrap();
        let (table, snapshot) = (new.exact_table("exact").unwrap(), new.read().unwrap());
        for key in 0..3 {
            assert!(snapshot.get(&table, [key]).unwrap() == Some(&vec![key; LARGE][..]));
        }
        peak
    };
    let peak = peak_of_salvage_to("from-log");
    assert!(peak < 3 * LARGE + LARGE / 2, "{peak}");
    db.close().unwrap();
    let peak = peak_of_salvage_to("from-segments");
    assert!(peak < LARGE + LARGE / 2, "{peak}");
}

#[test]
fn pages_that_the_disk_cannot_read_are_lost_like_any_others() {
    let (disk, reads) = (CLOSED.disk(), AtomicU64::new(0));
    disk.set_hook(move |_, call| {
        let is_read =
            call.kind() == CallKind::Read && call.path().ends_with("db") && !call.is_midway();
        let number = is_read.then(|| reads.fetch_add(1, Relaxed))?;
        (number > 20 && number % 9 < 2).then_some(Fault::Io)
    });
    let report = options(&disk).salvage("db", "new").unwrap();
    let missing = CLOSED.judge(report, disk).missing;
    assert!((1..CLOSED.len() / 4).contains(&missing), "{missing}");
}

#[test]
fn one_failed_read_of_the_roots_or_a_log_costs_nothing() {
    // The first reads are of the header, the roots, the logs and the directory.
    for failing in 0..30 {
        let (disk, reads) = (CRASHED.disk(), AtomicU64::new(0));
        disk.set_hook(move |_, call| {
            let of_source = !call.path().ends_with("new-partial0");
            let is_read = call.kind() == CallKind::Read && of_source && !call.is_midway();
            (is_read && reads.fetch_add(1, Relaxed) == failing).then_some(Fault::Io)
        });
        let report = options(&disk).salvage("db", "new").unwrap();
        assert!(report.is_complete(), "read {failing}: {report:?}");
        assert_eq!(CRASHED.judge(report, disk).missing, 0);
    }
}

#[test]
fn what_is_no_database_is_refused_and_nothing_is_made() {
    let disk = SimulatedDisk::new(0);
    disk.write_file("db", "name,mass\n".repeat(5000).as_bytes());
    let refusal = options(&disk).salvage("db", "new").unwrap_err();
    assert!(matches!(refusal, Error::NotADatabase { .. }));
    assert_eq!(disk.files().len(), 1);
}
