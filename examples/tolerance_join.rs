//! Loads a table of compounds, and matches measured peaks to them within 5 ppm.
//!
//! `cargo run --example tolerance_join -- lipids.tsv exactmass peaks.csv mass`

use std::fs::File;
use std::io::{self, Write};

use dictdb::rows::{Join, Load, RowTable, Search};

type Failure = Box<dyn std::error::Error>;

fn main() -> Result<(), Failure> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [compounds, mass, peaks, measured] = &arguments[..] else {
        return Err("expected a file and its column of masses, then another of each".into());
    };
    let folder = tempfile::tempdir()?;

    let db = dictdb::Database::open(folder.path().join("compounds.dictdb"))?;
    let load = Load::near(mass).read(File::open(compounds)?)?;
    load.commit(&db, "compounds")?;

    let table = RowTable::open(&db, "compounds")?;
    let joined = Join::on(measured, Search::within("5ppm")).read(File::open(peaks)?, &table)?;
    println!("{}", joined.columns().join("\t"));
    joined.for_each(|row| {
        let fields: Vec<String> = row.iter().map(ToString::to_string).collect();
        writeln!(io::stdout(), "{}", fields.join("\t")).map_err(Failure::from)
    })?;
    Ok(())
}
