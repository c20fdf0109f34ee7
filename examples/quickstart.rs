//! Stores a million noisy readings, reopens the file, and asks it both of dictdb's questions.

use dictdb::{Database, NearKey, Options};
use rand::{Rng, SeedableRng, rngs::StdRng};

const READINGS: u32 = 1_000_000;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("readings.dictdb");

    // Reading n should have measured n / 100, give or take the instrument's noise.
    let mut noise = StdRng::seed_from_u64(1);
    let readings: Vec<(String, f64)> = (0..READINGS)
        .map(|n| {
            (
                format!("reading-{n}"),
                f64::from(n) / 100.0 + noise.random_range(-0.5..0.5),
            )
        })
        .collect();

    let db = Database::open(&path)?;
    let by_id = readings
        .iter()
        .map(|(id, value)| (id, format!("{value:.4}")));
    db.bulk_put(&db.exact_table("by_id")?, by_id)?;
    let by_value = readings.iter().map(|(id, value)| (*value, id));
    db.bulk_insert(&db.near_table("by_value")?, by_value)?;
    db.close()?;
    let megabytes = std::fs::metadata(&path)?.len() / 1_000_000;
    println!("Stored {READINGS} readings, by id and by value, in {megabytes} MB.\n");

    let db = Options::new().read_only(true).open(&path)?;
    let (by_id, by_value) = (db.exact_table("by_id")?, db.near_table::<f64>("by_value")?);
    let snapshot = db.read()?;

    let id = "reading-271828";
    let value = snapshot.get(&by_id, id)?.ok_or("the reading is missing")?;
    println!("What did {id} measure?\n  {}", str::from_utf8(value)?);
    println!(
        "  pages read: {}\n",
        snapshot.trace_get(&by_id, id)?.data_pages()
    );

    let (target, tolerance) = (1234.5, 0.03);
    println!("Which readings are within {tolerance} of {target}?");
    for hit in snapshot.near(&by_value, target, tolerance)? {
        let (value, id) = hit?;
        println!("  {value:.4}  {}", str::from_utf8(id)?);
    }
    let trace = snapshot.trace_range(&by_value, target.within(tolerance)?)?;
    println!(
        "  pages read: {} of records, {} of offsets",
        trace.data_pages(),
        trace.index_pages()
    );
    Ok(())
}
