//! `dictdb drop`

use crate::failure::Result;
use crate::open::WriteArgs;
use crate::output::terminal;
use crate::phrases::quoted;
use crate::table::TableArg;

/// Remove a table and all its rows
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dictdb drop quakes.dictdb --table by_time")]
pub struct Drop {
    #[command(flatten)]
    db: WriteArgs,
    /// The table. It must be named even if it is the only one
    #[arg(long, short, value_name = "NAME")]
    table: String,
}

impl Drop {
    pub fn run(self) -> Result<()> {
        let table = TableArg {
            name: Some(self.table.clone()),
        };
        self.db
            .update(|db| Ok(db.drop_table(table.find(&db.tables()?)?.name())?))?;
        terminal::note(format_args!("dropped table {}", quoted(&self.table)));
        Ok(())
    }
}
