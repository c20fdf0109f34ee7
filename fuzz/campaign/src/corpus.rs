//! Moves inputs between the committed seeds, a line of hex for each, and libFuzzer's folders.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};

use anyhow::{Context, Result, ensure};

use crate::build::{Program, output_of};
use crate::target::{Target, files_in, reset, work_folder};

/// The most that one target's file of seeds may take.
const MAX_SEED_BYTES: usize = 400_000;

pub fn unpack_seeds(target: &Target) -> Result<()> {
    let (path, corpus) = (target.seeds(), target.corpus()?);
    let seeds = fs::read_to_string(&path).with_context(|| format!("cannot read {path:?}"))?;
    for (number, line) in (1..).zip(seeds.lines()) {
        let input = hex::decode(line).with_context(|| format!("line {number} of {path:?}"))?;
        let mut hasher = DefaultHasher::new();
        input.hash(&mut hasher);
        fs::write(corpus.join(format!("seed-{:016x}", hasher.finish())), input)?;
    }
    Ok(())
}

/// Keeps few inputs that together take every branch that the corpus takes. How often they take
/// each is ignored, or there would be ten times as many.
pub fn update_seeds(program: &Program) -> Result<()> {
    let (target, kept) = (&program.target, work_folder()?.join("kept"));
    reset(&kept)?;
    let mut merge = program.command();
    merge.args(["-set_cover_merge=1", "-use_counters=0"]);
    output_of(merge.arg(&kept).arg(target.corpus()?))?;

    let read = |path| Ok(hex::encode(fs::read(path)?) + "\n");
    let lines = files_in(&kept)?.into_iter().map(read);
    let mut lines = lines.collect::<Result<Vec<_>>>()?;
    lines.sort();
    let (count, text) = (lines.len(), lines.concat());
    let (name, bytes) = (&target.name, text.len());
    ensure!(
        bytes <= MAX_SEED_BYTES,
        "the seeds of {name} would take {bytes} bytes"
    );
    eprintln!("Keeping {count} seeds of {name}, in {bytes} bytes");
    Ok(fs::write(target.seeds(), text)?)
}
