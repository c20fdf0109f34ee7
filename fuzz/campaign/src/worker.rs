//! Runs libFuzzer processes. Those of one target share its corpus, and stop together.

use std::fs::{self, File};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::build::Program;
use crate::target::work_folder;

/// What one process did.
pub struct Outcome {
    pub failed: bool,
    pub log: PathBuf,
    pub executions: u64,
    pub recoveries: u64,
    pub elapsed: Duration,
    pub processor: Duration,
}

/// Returns the outcomes of each program's workers.
pub fn run_all(
    programs: &[Program],
    time: Duration,
    jobs: NonZeroUsize,
) -> Result<Vec<Vec<Outcome>>> {
    let workers = (jobs.get() / programs.len()).max(1);
    for program in programs {
        // Usually there is none.
        let _ = fs::remove_file(stop_file(program)?);
    }
    let queue = (0..programs.len()).flat_map(|nth| (0..workers).map(move |worker| (nth, worker)));
    let queue = Mutex::new(queue);
    let outcomes = Mutex::new(Vec::from_iter(programs.iter().map(|_| Vec::new())));
    let work = || -> Result<()> {
        for (nth, worker) in std::iter::from_fn(|| queue.lock().unwrap().next()) {
            let outcome = run(&programs[nth], worker, time)?;
            outcomes.lock().unwrap()[nth].push(outcome);
        }
        Ok(())
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (0..jobs.get()).map(|_| scope.spawn(work)).collect();
        threads.into_iter().try_for_each(|it| it.join().unwrap())
    })?;
    Ok(outcomes.into_inner()?)
}

fn run(program: &Program, worker: usize, time: Duration) -> Result<Outcome> {
    let (target, seconds) = (&program.target, time.as_secs());
    let log = work_folder()?.join(format!("{}-{worker}.log", target.name));
    let recoveries = log.with_extension("recoveries");
    fs::write(&recoveries, "0")?;
    let mut command = program.command();
    command.arg(target.corpus()?).arg("-print_final_stats=1");
    command.arg(format!(
        "-artifact_prefix={}/",
        target.artifacts()?.display()
    ));
    command.arg(format!("-stop_file={}", stop_file(program)?.display()));
    command.arg(match seconds {
        0 => "-runs=0".into(),
        _ => format!("-max_total_time={seconds}"),
    });
    if target.is_structured() {
        // The entropic schedule's own bookkeeping takes a fifth of the time, with so many features.
        command.args(["-entropic=0", "-max_len=1024", "-reload=20"]);
    }
    let file = File::create(&log)?;
    command.stdout(file.try_clone()?).stderr(file);

    eprintln!("Running {} for {seconds} s", target.name);
    let started = Instant::now();
    let status = command.env("DICTDB_RECOVERIES", &recoveries).status()?;
    if !status.success() {
        // libFuzzer ignores an empty one.
        fs::write(stop_file(program)?, "stop")?;
    }
    let text = String::from_utf8_lossy(&fs::read(&log)?).into_owned();
    let executions = executions_in(&text).unwrap_or(0);
    ensure!(
        executions > 0 || !status.success(),
        "nothing ran; see {log:?}"
    );
    Ok(Outcome {
        failed: !status.success(),
        executions,
        recoveries: fs::read_to_string(recoveries)?.trim().parse().unwrap_or(0),
        elapsed: started.elapsed(),
        processor: processor_time_in(&text).unwrap_or_default(),
        log,
    })
}

fn stop_file(program: &Program) -> Result<PathBuf> {
    Ok(work_folder()?.join(format!("{}.stop", program.target.name)))
}

fn executions_in(log: &str) -> Option<u64> {
    let (_, rest) = log.split_once("stat::number_of_executed_units:")?;
    rest.split_whitespace().next()?.parse().ok()
}

/// The shell's `times` ends with its children's user and system time, as in `1m2.5s 0m0.1s`.
fn processor_time_in(log: &str) -> Option<Duration> {
    let parse = |time: &str| {
        let (minutes, seconds) = time.strip_suffix('s')?.split_once('m')?;
        let seconds: f64 = seconds.replace(',', ".").parse().ok()?;
        Duration::try_from_secs_f64(60.0 * minutes.parse::<f64>().ok()? + seconds).ok()
    };
    log.lines().last()?.split_whitespace().map(parse).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_read_from_a_log() {
        let log = "stat::number_of_executed_units: 812\n0m0.00s 0m0.00s\n1m2.50s 0m0,25s\n";
        assert_eq!(executions_in(log), Some(812));
        assert_eq!(processor_time_in(log), Some(Duration::from_millis(62_750)));
    }
}
