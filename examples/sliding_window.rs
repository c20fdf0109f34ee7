//! Keeps the last 30 days of earthquakes, and reports each strong one with what led up to it.
//!
//! `cargo run --release --example sliding_window -- quakes.csv`
//!
//! The file is an export of the USGS earthquake catalogue, in order of time.

use std::time::{Duration, SystemTime};

use dictdb::{Database, Durability, Timestamp};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args()
        .nth(1)
        .ok_or("expected the path of quakes.csv")?;
    let mut file = csv::Reader::from_path(path)?;
    let header = file.headers()?.clone();
    let column = |name| {
        header
            .iter()
            .position(|other| other == name)
            .ok_or("a column is missing")
    };
    let (time, magnitude, place) = (column("time")?, column("mag")?, column("place")?);

    let folder = tempfile::tempdir()?;
    let db = Database::open(folder.path().join("window.dictdb"))?;
    let recent = db.near_table::<Timestamp>("recent")?;

    let mut seen = 0;
    for row in file.records() {
        let row = row?;
        let micros = row[time].parse::<jiff::Timestamp>()?.as_microsecond();
        let now = SystemTime::from(Timestamp::from_micros(micros));
        let ago = |days| Timestamp::from(now - DAY * days);
        let mut tx = db.write()?;
        if row[magnitude].parse::<f64>()? >= 8.0 {
            let week = tx.range(&recent, ago(7)..ago(0))?.count();
            println!(
                "{} M{} {}: {week} in the week before",
                ago(0),
                &row[magnitude],
                &row[place]
            );
            if let Some((at, place)) = tx.range(&recent, ..ago(0))?.next_back().transpose()? {
                println!("    the last of them at {at}, {}", str::from_utf8(place)?);
            }
        }
        tx.insert(&recent, ago(0), &row[place])?;
        tx.remove_range(&recent, ..ago(30))?;
        tx.commit_with(Durability::Buffered)?;
        seen += 1;
    }

    println!("{} of {seen} are in the window", db.read()?.len(&recent)?);
    Ok(db.close()?)
}
