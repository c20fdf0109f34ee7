//! The simulated disk must be as cruel as it claims, or the tests on top of it prove nothing.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::path::Path;

use super::mirror::POISON;
use super::{Fate, Fault, SimulatedDisk, Survival};
use crate::disk::{Access, File};

/// A disk with the durable file "f".
fn disk_with(bytes: &[u8], seed: u64) -> (SimulatedDisk, Box<dyn File>) {
    let disk = SimulatedDisk::new(seed);
    disk.write_file("f", bytes);
    let file = open(&disk, Access::Write);
    (disk, file)
}

fn open(disk: &SimulatedDisk, access: Access) -> Box<dyn File> {
    disk.as_disk().open(Path::new("f"), access).unwrap()
}

fn after(disk: &SimulatedDisk, survival: Survival) -> Vec<u8> {
    disk.after_power_cut(survival).read_file("f").unwrap()
}

fn outcomes<T: Ord>(disk: &SimulatedDisk, observe: impl Fn(SimulatedDisk) -> T) -> BTreeSet<T> {
    let images = (0..5000).map(|_| disk.after_power_cut(Survival::Random));
    images.map(observe).collect()
}

#[test]
fn only_a_sync_makes_a_write_certain() {
    let (disk, file) = disk_with(b"old", 0);
    file.write_at(b"newer", 0).unwrap();
    assert_eq!(after(&disk, Survival::Nothing), b"old");
    assert_eq!(after(&disk, Survival::Everything), b"newer");
    file.sync().unwrap();
    let seen = outcomes(&disk, |image| image.read_file("f").unwrap());
    assert_eq!(seen, [b"newer".to_vec()].into());
}

#[test]
fn each_touched_sector_is_kept_lost_or_garbled_and_no_other() {
    let (disk, file) = disk_with(&[1; 2048], 0);
    file.write_at(&[2; 1024], 512).unwrap();
    let seen = outcomes(&disk, |image| {
        let fate = |sector: &[u8]| match sector {
            _ if sector == [1; 512] => 'o',
            _ if sector == [2; 512] => 'n',
            _ => 'x',
        };
        let bytes = image.read_file("f").unwrap();
        bytes.chunks(512).map(fate).collect::<String>()
    });
    let expected = "oooo oono ooxo onoo onno onxo oxoo oxno oxxo";
    assert_eq!(seen, expected.split(' ').map(String::from).collect());
}

#[test]
fn a_write_endangers_the_synced_bytes_that_share_its_sector() {
    let (disk, file) = disk_with(&[1; 100], 0);
    file.write_at(&[2; 100], 100).unwrap();
    let intact = outcomes(&disk, |image| image.read_file("f").unwrap()[0] == 1);
    assert_eq!(intact, [false, true].into());
}

#[test]
fn the_caller_can_choose_the_fate_of_each_write() {
    let (disk, file) = disk_with(&[0; 1536], 0);
    for sector in 0..3 {
        file.write_at(&[1; 512], sector * 512).unwrap();
    }
    let mut fates = [Fate::Kept, Fate::Lost, Fate::Kept].into_iter();
    let image = disk.after_power_cut_with(|path| {
        assert_eq!(path, Path::new("/f"));
        fates.next().unwrap()
    });
    let expected = [[1; 512], [0; 512], [1; 512]].concat();
    assert_eq!(image.read_file("f").unwrap(), expected);
}

#[test]
fn changes_of_length_may_be_lost() {
    let (disk, file) = disk_with(&[1; 1000], 0);
    file.set_len(10).unwrap();
    file.write_at(&[2; 1024], 1024).unwrap();
    let lengths = outcomes(&disk, |image| image.read_file("f").unwrap().len());
    assert_eq!(lengths, [10, 1000, 1536, 2048].into());
}

#[test]
fn changes_of_names_may_be_lost_until_their_directory_is_synced() {
    let (disk, _file) = disk_with(b"", 0);
    disk.write_file("gone", b"");
    let names = disk.as_disk();
    let created = names.create(Path::new("new"), None).unwrap();
    created.sync().unwrap();
    names.rename(Path::new("f"), Path::new("g")).unwrap();
    names.remove(Path::new("gone")).unwrap();
    names.sync_directory(Path::new("elsewhere/f")).unwrap();
    assert_eq!(outcomes(&disk, |image| image.files()).len(), 8);
    names.sync_directory(Path::new("f")).unwrap();
    let settled = vec!["/g".into(), "/new".into()];
    assert_eq!(outcomes(&disk, |image| image.files()), [settled].into());
}

#[test]
fn a_failed_sync_drops_data_that_the_cache_still_shows() {
    let dropped = (0..20).filter(|&seed| {
        let (disk, file) = disk_with(b"old", seed);
        file.write_at(b"new", 0).unwrap();
        disk.schedule(0, Fault::Io);
        file.sync().unwrap_err();
        file.sync().unwrap();
        assert_eq!(disk.read_file("f").unwrap(), b"new");
        let stored = after(&disk, Survival::Everything);
        disk.evict_cache();
        assert_eq!(disk.read_file("f").unwrap(), stored);
        stored == b"old"
    });
    assert!((1..20).contains(&dropped.count()));
}

#[test]
fn a_write_that_fails_midway_is_short() {
    let (disk, file) = disk_with(b"", 3);
    disk.schedule(1, Fault::NoSpace);
    let error = file.write_at(&[7; 5000], 0).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::StorageFull);
    assert!((1..5000).contains(&file.len().unwrap()));
}

#[test]
fn a_full_disk_takes_overwrites_and_counts_open_files_without_a_name() {
    let (disk, file) = disk_with(&[1; 4096], 0);
    disk.set_capacity(Some(8192));
    let error = file.write_at(&[2; 9000], 0).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::StorageFull);
    assert_eq!(disk.read_file("f").unwrap(), [2; 8192]);
    disk.as_disk().remove(Path::new("f")).unwrap();
    assert_eq!(disk.used_bytes(), 8192);
    drop(file);
    assert_eq!(disk.used_bytes(), 0);
}

#[test]
fn a_view_shows_later_writes_and_is_poisoned_by_truncation() {
    let (_disk, file) = disk_with(b"abcdefgh", 0);
    let view = file.view(2, 4).unwrap();
    file.write_at(b"XY", 1).unwrap();
    assert_eq!(*view, *b"Ydef");
    file.set_len(4).unwrap();
    assert_eq!(*view, [b'Y', b'd', POISON, POISON]);
    file.write_at(b"Z", 5).unwrap();
    assert_eq!(*view, *b"Yd\0Z");
}

#[test]
fn a_killed_process_leaves_its_writes_and_loses_its_locks() {
    let (disk, file) = disk_with(b"old", 0);
    let other = open(&disk.new_process(), Access::Write);
    assert!(file.try_lock_writer().unwrap());
    file.pin(7).unwrap();
    file.write_at(b"new", 0).unwrap();
    assert!(!other.try_lock_writer().unwrap());
    assert!(other.is_pinned(7..8).unwrap() && !other.is_pinned(0..7).unwrap());
    assert!(!file.is_pinned(7..8).unwrap() && !file.has_writer().unwrap());

    disk.kill();
    file.sync().unwrap_err();
    assert!(other.try_lock_writer().unwrap() && !other.is_pinned(7..8).unwrap());
    assert_eq!(disk.read_file("f").unwrap(), b"new");
    assert_eq!(after(&disk, Survival::Nothing), b"old");
}

#[test]
fn a_hook_sees_a_write_half_done() {
    let (disk, file) = disk_with(&[1; 4096], 3);
    let (sender, seen) = std::sync::mpsc::channel();
    disk.set_hook(move |disk, call| {
        let bytes = disk.read_file(call.path()).unwrap();
        let ends = (bytes[0], bytes[4095]);
        sender.send((call.is_midway(), ends)).unwrap();
        None
    });
    file.write_at(&[2; 4096], 0).unwrap();
    let seen: Vec<_> = seen.try_iter().collect();
    assert_eq!(seen, [(false, (1, 1)), (true, (2, 1))]);
}

#[test]
fn a_hook_sees_an_open_file_under_its_new_name() {
    let (disk, file) = disk_with(b"", 0);
    let names = disk.as_disk();
    names.rename(Path::new("f"), Path::new("g")).unwrap();
    disk.set_hook(|_, call| (call.path() == Path::new("/g")).then_some(Fault::Io));
    file.sync().unwrap_err();
}

#[test]
fn a_file_opened_for_reading_refuses_changes() {
    let (disk, _file) = disk_with(b"old", 0);
    let reader = open(&disk, Access::Read);
    reader.write_at(b"new", 0).unwrap_err();
    reader.set_len(0).unwrap_err();
    assert_eq!(disk.read_file("f").unwrap(), b"old");
}
