//! `dictdb completions`

use std::io::{self, Write};

use clap::CommandFactory;

use crate::failure::Result;

const EXAMPLES: &str = "\
Examples:
  source <(dictdb completions bash)
  dictdb completions fish > ~/.config/fish/completions/dictdb.fish";

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Completions {
    /// The shell to write it for
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result<()> {
        // The generator panics if a write fails, so it is given memory and not the pipe.
        let mut script = Vec::new();
        clap_complete::generate(
            self.shell,
            &mut crate::Command::command(),
            "dictdb",
            &mut script,
        );
        Ok(io::stdout().write_all(&script)?)
    }
}
