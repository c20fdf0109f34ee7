//! Imports point down the layers and make no cycles, and each type has a name of its own.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use anyhow::Result;

use crate::modules::{Modules, Route};

/// The library's top-level modules, the highest first. One that is not named is public API.
const LAYERS: [&str; 12] = [
    "rows", PUBLIC_API, "inspect", "engine", "segment", "key", "time", "format", "disk", "dict",
    "hash", "error",
];
const PUBLIC_API: &str = "the public API";
/// Released under one name in two public modules.
const NAMESAKES: [&str; 1] = ["Statistics"];

pub fn check(root: &Path) -> Result<Vec<String>> {
    let source = |file: &Path| fs::read_to_string(root.join(file)).ok();
    let library = Modules::read("src/lib.rs", &source)?;
    let tool = Modules::read("tools/dictdb/main.rs", &source)?;
    let mut findings = upward_imports(&library);
    for modules in [&library, &tool] {
        findings.extend([cycles(modules), namesakes(modules), undocumented(modules)].concat());
    }
    Ok(findings)
}

fn layer(route: &Route) -> usize {
    let place = |name: &str| LAYERS.iter().position(|layer| *layer == name);
    let own = route.first().and_then(|top| place(top));
    own.or(place(PUBLIC_API)).unwrap_or_default()
}

fn upward_imports(modules: &Modules) -> Vec<String> {
    let mut findings = Vec::new();
    for (route, module) in &modules.0 {
        for (home, name) in modules.dependencies(route) {
            if layer(&home) < layer(route) {
                let (file, above) = (module.file.display(), LAYERS[layer(&home)]);
                findings.push(format!("layers: {file} takes {name} from {above}"));
            }
        }
    }
    findings
}

/// Between siblings, each with all that is under it. A module and its own children may use one
/// another.
fn cycles(modules: &Modules) -> Vec<String> {
    let mut edges: BTreeMap<(Route, Route), BTreeSet<String>> = BTreeMap::new();
    for route in modules.0.keys() {
        for (home, name) in modules.dependencies(route) {
            if let Some(fork) = route.iter().zip(&home).position(|(a, b)| a != b) {
                let siblings = (route[..=fork].to_vec(), home[..=fork].to_vec());
                edges.entry(siblings).or_default().insert(name);
            }
        }
    }
    let reaches = |start: &Route, goal: &Route| {
        let (mut seen, mut ahead) = (BTreeSet::new(), vec![start]);
        while let Some(at) = ahead.pop() {
            let next = edges.keys().filter(|edge| edge.0 == *at);
            ahead.extend(next.map(|edge| &edge.1).filter(|&to| seen.insert(to)));
        }
        seen.contains(goal)
    };
    let in_cycles = edges.iter().filter(|((from, to), _)| reaches(to, from));
    let describe = |((from, to), names): (&(Route, Route), &BTreeSet<String>)| {
        let names = Vec::from_iter(names.iter().map(String::as_str)).join(", ");
        let [from, to] = [from, to].map(|route| modules.0[route].file.display());
        format!("cycle: {from} takes {names} from {to}")
    };
    in_cycles.map(describe).collect()
}

fn namesakes(modules: &Modules) -> Vec<String> {
    let mut homes: BTreeMap<&str, BTreeSet<String>> = BTreeMap::new();
    for module in modules.0.values() {
        for definition in &module.types {
            let file = module.file.display().to_string();
            homes.entry(&definition.name).or_default().insert(file);
        }
    }
    homes.retain(|name, files| files.len() > 1 + usize::from(NAMESAKES.contains(name)));
    let describe =
        |(name, files)| format!("name: {name} is in {}", Vec::from_iter(files).join(", "));
    homes.into_iter().map(describe).collect()
}

/// The compiler's `missing_docs` covers public types only.
fn undocumented(modules: &Modules) -> Vec<String> {
    let mut findings = Vec::new();
    for module in modules.0.values() {
        let bare = (module.types.iter()).filter(|one| one.is_shared && !one.is_documented);
        let file = module.file.display();
        findings.extend(bare.map(|one| format!("doc: {} in {file} has none", one.name)));
    }
    findings
}

#[cfg(test)]
mod tests {
    use super::*;

    fn library(files: &[(&str, &str)]) -> Modules {
        let source = |path: &Path| {
            let file = files.iter().find(|file| Path::new(file.0) == path)?;
            Some(file.1.to_owned())
        };
        Modules::read("lib.rs", &source).unwrap()
    }

    #[test]
    fn an_upward_import_is_found_behind_a_re_export_but_not_in_a_test() {
        let modules = library(&[
            ("lib.rs", "mod disk; mod engine; pub use engine::Step;"),
            ("engine.rs", "use crate::disk::File; pub struct Step;"),
            (
                "disk/mod.rs",
                "mod os; pub struct File; #[cfg(test)] mod t { use crate::Step; }",
            ),
            (
                "disk/os.rs",
                "use std::fmt; fn f(_: crate::Step, _: fmt::Error) {}",
            ),
        ]);
        assert_eq!(
            upward_imports(&modules),
            ["layers: disk/os.rs takes Step from engine"]
        );
    }

    #[test]
    fn only_the_edges_of_a_cycle_are_reported() {
        let modules = library(&[
            ("lib.rs", "mod a; mod b; mod c; mod d; use c::C;"),
            ("a.rs", "mod inner; use crate::d::D; pub struct A;"),
            ("a/inner.rs", "use super::{A, super::b::{self, B}};"),
            ("b.rs", "use super::C; pub struct B;"),
            ("c.rs", "use crate::a::*; pub struct C;"),
            ("d.rs", "pub struct D;"),
        ]);
        let expected = [
            "cycle: a.rs takes B, b from b.rs",
            "cycle: b.rs takes C from c.rs",
            "cycle: c.rs takes a from a.rs",
        ];
        assert_eq!(cycles(&modules), expected);
    }

    #[test]
    fn an_inline_module_is_part_of_its_file() {
        let modules = library(&[
            ("lib.rs", "mod a; mod b; use a::A; use b::B;"),
            (
                "a.rs",
                "pub struct A; mod inner { use super::{A, super::B}; }",
            ),
            (
                "b.rs",
                "pub struct B; #[cfg(all(test, unix))] mod tests { use crate::A; }",
            ),
        ]);
        let taken = |name: &str| Vec::from_iter(modules.dependencies(&vec![name.into()]));
        assert_eq!(taken("a"), [(vec!["b".into()], "B".into())]);
        assert_eq!(taken("b"), []);
    }

    #[test]
    fn types_need_their_own_names_and_shared_ones_a_doc() {
        let modules = library(&[
            (
                "lib.rs",
                "mod a; struct Run; #[doc = \"Told.\"] pub(crate) struct Told;",
            ),
            ("a.rs", "pub(super) enum Run {}"),
        ]);
        assert_eq!(namesakes(&modules), ["name: Run is in a.rs, lib.rs"]);
        assert_eq!(undocumented(&modules), ["doc: Run in a.rs has none"]);
    }
}
