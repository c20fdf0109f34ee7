//! `dictdb compact`

use indicatif::HumanBytes;

use crate::failure::{Failure, Result};
use crate::open::WriteArgs;
use crate::output::progress::Bar;
use crate::output::terminal;

/// Merge each table into one level, and give free space back to the file system
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dictdb compact quakes.dictdb")]
pub struct Compact {
    #[command(flatten)]
    db: WriteArgs,
}

impl Compact {
    pub fn run(self) -> Result<()> {
        let before = self.db.update(|db| {
            let (before, bar) = (self.file_size()?, Bar::steps("compacting"));
            db.compact_with_progress(|progress| bar.update(progress))?;
            Ok(before)
        })?;
        terminal::note(format_args!(
            "compacted from {before} to {}",
            self.file_size()?
        ));
        Ok(())
    }

    fn file_size(&self) -> Result<HumanBytes> {
        let path = &self.db.path;
        Ok(HumanBytes(
            path.metadata().map_err(Failure::io(path.display()))?.len(),
        ))
    }
}
