//! Each fault that the harness has found, as a test of its own.

use dictdb::Options;
use dictdb::simulation::SimulatedDisk;

#[test]
fn salvage_reports_a_commit_whose_sync_frame_was_written_into_it() {
    let disk = SimulatedDisk::new(0);
    let db = Options::new().simulated_disk(&disk).open("db").unwrap();
    let table = db.exact_table("table").unwrap();
    let mut tx = db.write().unwrap();
    tx.put(&table, "key", [7; 2000]).unwrap();
    tx.commit().unwrap();
    disk.kill();

    let mut log = disk.read_file("db-log0").unwrap();
    let (sectors, _) = log.as_chunks_mut::<512>();
    let inside = sectors.iter().position(|it| *it == [7; 512]).unwrap();
    let sync_frame = sectors.iter().rposition(|it| *it != [0; 512]).unwrap();
    sectors.swap(inside, sync_frame);
    disk.write_file("db-log0", &log);

    let options = Options::new().simulated_disk(&disk.new_process());
    let report = options.salvage("db", "salvaged").unwrap();
    assert!(report.commits_lost());
}
