//! Crash-tests a program that embeds dictdb, on the simulated disk.
//!
//! The program is a job queue. The test kills it at each of its I/O calls in turn, cuts the power,
//! and checks what it finds after a restart. One way of finishing a job passes. The other has a
//! bug that no ordinary test would meet, and the crash test finds it.
//!
//! ```sh
//! cargo run --features simulation --example crash_test
//! ```

use dictdb::simulation::{Fault, SimulatedDisk, Survival};
use dictdb::{Database, ExactTable, NearTable, Options, Rebuild, Result};

/// The program under test. It takes its `Options` from the caller, which is all that a test needs.
struct JobQueue {
    db: Database,
    waiting: NearTable<u64>,
    results: ExactTable,
}

impl JobQueue {
    fn open(options: &Options) -> Result<Self> {
        let db = options.open("jobs.dictdb")?;
        Ok(Self {
            waiting: db.near_table("waiting")?,
            results: db.exact_table("results")?,
            db,
        })
    }

    fn submit(&self, job: u64) -> Result<()> {
        let mut tx = self.db.write()?;
        tx.insert(&self.waiting, job, [0; 200])?;
        tx.commit()
    }

    fn finish(&self, job: u64) -> Result<()> {
        let mut tx = self.db.write()?;
        tx.remove(&self.waiting, job)?;
        tx.put(&self.results, job.to_be_bytes(), "done")?;
        tx.commit()
    }

    /// The bug: between its two commits, the job is nowhere.
    fn finish_in_two_commits(&self, job: u64) -> Result<()> {
        let mut tx = self.db.write()?;
        tx.remove(&self.waiting, job)?;
        tx.commit()?;
        let mut tx = self.db.write()?;
        tx.put(&self.results, job.to_be_bytes(), "done")?;
        tx.commit()
    }

    /// In how many places the job is: it should be waiting or done, and not both.
    fn places_of(&self, job: u64) -> Result<usize> {
        let snapshot = self.db.read()?;
        let waiting = snapshot.near(&self.waiting, job, 0)?.next().transpose()?;
        let result = snapshot.get(&self.results, job.to_be_bytes())?;
        Ok(usize::from(waiting.is_some()) + usize::from(result.is_some()))
    }
}

type Finish = fn(&JobQueue, u64) -> Result<()>;

#[derive(Debug)]
enum Verdict {
    Survived { crashes: u64 },
    Mislaid { job: u64, call: u64 },
}

/// With no thread and a fixed seed, a run repeats exactly. The small buffer brings the flushes and
/// merges of a large database into a short test.
fn options(disk: &SimulatedDisk) -> Options {
    let options = Options::new().simulated_disk(disk).buffer_bytes(1024);
    options.rebuild(Rebuild::Manual).seed(1)
}

/// Adds each job to `accepted` once the queue has promised to keep it.
fn workload(disk: &SimulatedDisk, finish: Finish, accepted: &mut Vec<u64>) -> Result<()> {
    let queue = JobQueue::open(&options(disk))?;
    for job in 0..10 {
        queue.submit(job)?;
        accepted.push(job);
        if job % 2 == 1 {
            finish(&queue, job / 2)?;
        }
    }
    queue.db.close()
}

fn crash_test(finish: Finish) -> Result<Verdict> {
    let mut call = 0;
    loop {
        let (disk, mut accepted) = (SimulatedDisk::new(call), Vec::new());
        disk.schedule(call, Fault::Kill);
        let outcome = workload(&disk, finish, &mut accepted);
        if !disk.is_killed() {
            return outcome.map(|()| Verdict::Survived { crashes: call });
        }
        let queue = JobQueue::open(&options(&disk.after_power_cut(Survival::Random)))?;
        for job in accepted {
            if queue.places_of(job)? != 1 {
                return Ok(Verdict::Mislaid { job, call });
            }
        }
        call += 1;
    }
}

fn main() -> Result<()> {
    let ways: [(&str, Finish); 2] = [
        ("one commit", JobQueue::finish),
        ("two commits", JobQueue::finish_in_two_commits),
    ];
    for (name, finish) in ways {
        match crash_test(finish)? {
            Verdict::Survived { crashes } => println!("{name}: survived {crashes} crashes"),
            Verdict::Mislaid { job, call } => {
                println!("{name}: mislaid job {job} in a crash at I/O call {call}");
            }
        }
    }
    Ok(())
}

#[test]
fn only_the_faulty_queue_mislays_a_job() -> Result<()> {
    let sound = crash_test(JobQueue::finish)?;
    assert!(matches!(sound, Verdict::Survived { crashes: 100.. }));
    let faulty = crash_test(JobQueue::finish_in_two_commits)?;
    assert!(matches!(faulty, Verdict::Mislaid { job: 0, .. }));
    Ok(())
}
