//! The seed corpus of each fuzz target: a file of its name, with one input in hex on each line.
//! `tools/campaign --update-seeds` writes them.

use std::panic::{AssertUnwindSafe, catch_unwind};

pub fn of(target: &str) -> Vec<Vec<u8>> {
    let path = format!("{}/tests/corpus/{target}.hex", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(path).unwrap();
    let inputs: Vec<_> = text.lines().map(|it| hex::decode(it).unwrap()).collect();
    assert!(!inputs.is_empty(), "{target} has no corpus");
    inputs
}

/// Runs each input, and says how to look into the first that fails.
pub fn replay(target: &str, inputs: &[Vec<u8>], mut run: impl FnMut(&[u8])) {
    for input in inputs {
        if catch_unwind(AssertUnwindSafe(|| run(input))).is_err() {
            let input = hex::encode(input);
            panic!("to see the steps: tools/campaign --replay {input} {target}");
        }
    }
}
