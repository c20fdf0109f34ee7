//! The fuzz targets, and where their files are.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

/// The targets whose input is plain bytes. The others take a list of eight-byte operations.
const UNSTRUCTURED: [&str; 2] = ["dictionaries", "load_input"];

#[derive(Clone)]
pub struct Target {
    pub name: String,
}

impl Target {
    /// All targets, if no name is given.
    pub fn choose(names: &[String]) -> Result<Vec<Self>> {
        let sources = files_in(&root().join("fuzz/fuzz_targets"))?;
        let stems = sources.iter().filter_map(|path| path.file_stem()?.to_str());
        let mut known: Vec<_> = stems.collect();
        if let Some(unknown) = names.iter().find(|name| !known.contains(&name.as_str())) {
            bail!("no target '{unknown}'; there are: {}", known.join(" "));
        }
        known.retain(|name| names.is_empty() || names.iter().any(|chosen| chosen == name));
        let targets = known.into_iter().map(|name| Self { name: name.into() });
        Ok(targets.collect())
    }

    /// Whether it is one of the harness's, which drive the engine.
    pub fn is_structured(&self) -> bool {
        !UNSTRUCTURED.contains(&self.name.as_str())
    }

    pub fn needs_rows(&self) -> bool {
        self.name == "load_input"
    }

    pub fn seeds(&self) -> PathBuf {
        root().join(format!("tests/corpus/{}.hex", self.name))
    }

    pub fn corpus(&self) -> Result<PathBuf> {
        folder(&format!("fuzz/corpus/{}", self.name))
    }

    pub fn artifacts(&self) -> Result<PathBuf> {
        folder(&format!("fuzz/artifacts/{}", self.name))
    }
}

/// The project's folder.
pub fn root() -> &'static Path {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package.ancestors().nth(2).expect("this is fuzz/campaign")
}

/// For programs, logs and reports.
pub fn work_folder() -> Result<PathBuf> {
    folder("fuzz/target/campaign")
}

/// In order of name.
pub fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing = fs::read_dir(folder).with_context(|| format!("cannot list {folder:?}"))?;
    let paths = listing.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

/// Leaves an empty folder at `path`.
pub fn reset(path: &Path) -> Result<()> {
    if path.exists() {
        fs::remove_dir_all(path).with_context(|| format!("cannot remove {path:?}"))?;
    }
    fs::create_dir_all(path).with_context(|| format!("cannot create {path:?}"))
}

fn folder(in_project: &str) -> Result<PathBuf> {
    let path = root().join(in_project);
    fs::create_dir_all(&path).with_context(|| format!("cannot create {path:?}"))?;
    Ok(path)
}
