//! The checks of dictdb's source that the compiler and clippy do not make.

mod api;
mod modules;
mod structure;

use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, bail};

const USAGE: &str = "usage: lint structure | lint api
  structure  layers, cycles between modules, and the names and docs of types
  api        what the last release offered and this tree does not";

fn main() -> Result<ExitCode> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let findings = match &arguments[..] {
        [check] if check == "structure" => structure::check(&root)?,
        [check] if check == "api" => api::check(&root.canonicalize()?)?,
        _ => bail!(USAGE),
    };
    findings.iter().for_each(|finding| println!("{finding}"));
    Ok(ExitCode::from(u8::from(!findings.is_empty())))
}
