//! Programs written against the last release still compile.
//!
//! Signatures are compared as text, so a change that happens to be compatible is reported too.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use regex_lite::Regex;
use rustdoc_types::{Attribute, Crate, GenericBound, Id, Item, ItemEnum, StructKind};

/// The file that names the release, and the words before its commit.
const NAMED_IN: (&str, &str) = ("CONTRIBUTING.md", "The last release is commit `");
/// Marks of lines that promise nothing: a trait that a type lacks, and unstable auto traits.
const NO_PROMISE: [&str; 3] = [" !core::", "::Freeze for", "::UnsafeUnpin for"];

/// What a user cannot see, as patterns and their replacements.
const UNSEEN: [(&str, &str); 4] = [
    // A tuple struct's fields, if all are private.
    (r"^(.*pub struct .*)\(_(, _)*\)$", "$1"),
    // Whether an `impl` names its type's lifetime.
    (r"^impl<'\w+>", "impl"),
    (r"^impl<'\w+, ", "impl<"),
    (
        r"^(impl.* dictdb::[\w:]+|pub \w+ dictdb::(?:\w+::)*[A-Z]\w*)<'[a-z]\b",
        "$1<'_",
    ),
];

pub fn check(root: &Path) -> Result<Vec<String>> {
    let (file, words) = NAMED_IN;
    let text = fs::read_to_string(root.join(file)).context(file)?;
    let commit = text
        .split_once(words)
        .and_then(|(_, rest)| rest.split('`').next());
    let commit = commit.with_context(|| format!("{file} does not say \"{words}…`\""))?;

    let work = root.join("target/api");
    let released = Api::read(&document(&extract(root, commit, &work)?, &work)?)?;
    Ok(released.broken_by(&Api::read(&document(root, &work)?)?))
}

fn extract(root: &Path, commit: &str, work: &Path) -> Result<PathBuf> {
    let (tree, archive) = (work.join(commit), work.join("release.tar"));
    fs::create_dir_all(&tree)?;
    let mut git = Command::new("git");
    run(git
        .current_dir(root)
        .args(["archive", commit, "-o"])
        .arg(&archive))
    .context("the release must be in this clone's history")?;
    run(Command::new("tar")
        .current_dir(&tree)
        .arg("-xf")
        .arg(archive))?;
    Ok(tree)
}

/// Returns the path of rustdoc's JSON.
fn document(tree: &Path, work: &Path) -> Result<PathBuf> {
    let json = work.join("doc/dictdb.json");
    // Both trees write this file, and cargo could take the other's for current.
    if json.exists() {
        fs::remove_file(&json)?;
    }
    run(Command::new("cargo")
        .current_dir(tree)
        // The JSON format is unstable.
        .env("RUSTC_BOOTSTRAP", "1")
        .env("CARGO_TARGET_DIR", work)
        .args(["rustdoc", "--quiet", "--locked", "--lib", "--all-features"])
        .args(["-Zunstable-options", "--output-format=json"]))?;
    Ok(json)
}

fn run(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("{command:?}"))?;
    ensure!(status.success(), "{command:?}: {status}");
    Ok(())
}

struct Api {
    /// A line for each item and each implementation of a trait.
    items: BTreeSet<String>,
    /// The types and traits whose members a user must list in full, and those members.
    closed: BTreeMap<String, BTreeSet<String>>,
}

impl Api {
    fn read(json: &Path) -> Result<Self> {
        let stale = "reading rustdoc's JSON; a new toolchain may need a newer public-api crate";
        let docs: Crate = serde_json::from_slice(&fs::read(json)?).context(stale)?;
        let builder = public_api::Builder::from_rustdoc_json(json);
        let listing = builder.omit_blanket_impls(true).build().context(stale)?;
        let mut lines = Vec::from_iter(listing.items().map(|item| (item.id(), item.to_string())));
        for (pattern, replacement) in UNSEEN {
            let pattern = Regex::new(pattern)?;
            for (_, line) in &mut lines {
                *line = pattern.replace(line, replacement).into_owned();
            }
        }
        let lines = || lines.iter().cloned();
        let members = |id| closed_members(&docs, docs.index.get(&id)?);
        Ok(Self {
            items: lines().map(|(_, line)| line).collect(),
            closed: lines()
                .filter_map(|(id, line)| Some((line, members(id)?)))
                .collect(),
        })
    }

    fn broken_by(&self, now: &Self) -> Vec<String> {
        let gone = self.items.difference(&now.items);
        let gone = gone.filter(|line| !NO_PROMISE.iter().any(|mark| line.contains(mark)));
        let mut findings: Vec<_> = gone
            .map(|line| format!("gone or changed: {line}"))
            .collect();
        for (line, members) in &self.closed {
            match now.closed.get(line) {
                Some(now) => findings.extend(
                    (now.difference(members)).map(|new| format!("{line}: users must add {new}")),
                ),
                None if now.items.contains(line) => {
                    findings.push(format!("{line}: users can no longer make or implement it"));
                }
                None => {}
            }
        }
        findings
    }
}

/// The variants that a `match` needs, the fields that a literal needs, or the items that an `impl`
/// needs. `None` if users can write no such thing.
fn closed_members(docs: &Crate, item: &Item) -> Option<BTreeSet<String>> {
    let is_private = |id: &Id| {
        !docs.index.contains_key(id) && docs.paths.get(id).is_none_or(|path| path.crate_id == 0)
    };
    let seals = |bound: &GenericBound| matches!(bound, GenericBound::TraitBound { trait_, .. } if is_private(&trait_.id));
    let members = match &item.inner {
        _ if item.attrs.contains(&Attribute::NonExhaustive) => return None,
        ItemEnum::Enum(inner) => &inner.variants,
        ItemEnum::Struct(inner) => match &inner.kind {
            StructKind::Plain {
                fields,
                has_stripped_fields: false,
            } => fields,
            _ => return None,
        },
        ItemEnum::Trait(inner) if !inner.bounds.iter().any(seals) => &inner.items,
        _ => return None,
    };
    let required = members.iter().filter_map(|id| docs.index.get(id)).filter(
        |member| !matches!(&member.inner, ItemEnum::Function(function) if function.has_body),
    );
    Some(required.filter_map(|member| member.name.clone()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn api_of(source: &str) -> Api {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("dictdb.rs"), source).unwrap();
        let mut rustdoc = Command::new("rustdoc");
        rustdoc.current_dir(&folder).env("RUSTC_BOOTSTRAP", "1");
        run(rustdoc.args([
            "--edition=2024",
            "-Zunstable-options",
            "--output-format=json",
            "dictdb.rs",
        ]))
        .unwrap();
        Api::read(&folder.path().join("doc/dictdb.json")).unwrap()
    }

    #[test]
    fn breaks_are_found_and_additions_and_private_moves_are_not() {
        let released = api_of(
            "mod a { pub struct Db(u8); }
            pub use a::Db;
            pub fn get(db: &Db) {}
            #[derive(Debug)] pub struct Iter<'a>(&'a u8);
            pub fn put(_: u8) {}
            pub struct Shared(u8);
            pub enum Closed { A }
            #[non_exhaustive] pub enum Open { A }
            pub trait Store { fn a(); }",
        );
        let now = api_of(
            "mod b { pub struct Db(u16); }
            pub use b::Db;
            pub fn get(renamed: &Db) {}
            pub struct Iter<'a> { at: &'a u8 }
            impl std::fmt::Debug for Iter<'_> {
                fn fmt(&self, _: &mut std::fmt::Formatter<'_>) -> std::fmt::Result { Ok(()) }
            }
            pub fn put(_: u16) {}
            pub fn new() {}
            pub struct Shared(std::marker::PhantomPinned);
            pub enum Closed { A, B }
            #[non_exhaustive] pub enum Open { A, B }
            pub trait Store { fn a(); fn b(); fn provided() {} }",
        );
        let expected = [
            "gone or changed: impl core::marker::Unpin for dictdb::Shared",
            "gone or changed: pub fn dictdb::put(u8)",
            "pub enum dictdb::Closed: users must add B",
            "pub trait dictdb::Store: users must add b",
        ];
        assert_eq!(released.broken_by(&now), expected);
    }
}
