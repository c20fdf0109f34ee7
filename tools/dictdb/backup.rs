//! `dictdb backup`

use std::path::PathBuf;

use indicatif::HumanBytes;

use crate::failure::{Failure, Result};
use crate::open::ReadArgs;
use crate::output::progress::Bar;
use crate::output::terminal;

const EXAMPLE: &str = "\
Example:
  dictdb backup quakes.dictdb /backups/quakes-monday.dictdb

The copy is a database like any other. To restore it, copy it back.";

/// Copy one consistent snapshot into a new, compact file, while writes go on
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Backup {
    #[command(flatten)]
    db: ReadArgs,
    /// The file to make; it must not exist
    #[arg(value_name = "DEST")]
    destination: PathBuf,
}

impl Backup {
    pub fn run(self) -> Result<()> {
        let (db, bar) = (self.db.open()?, Bar::steps("copying"));
        db.backup_with_progress(&self.destination, |progress| bar.update(progress))?;
        bar.clear();
        let name = self.destination.display();
        let bytes = self
            .destination
            .metadata()
            .map_err(Failure::io(&name))?
            .len();
        terminal::note(format_args!("wrote {name}, {}", HumanBytes(bytes)));
        Ok(())
    }
}
