//! A crate's modules, the types that each defines, and which names it takes from which.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use syn::visit::{self, Visit};
use syn::{Attribute, Expr, ExprLit, Item, ItemMod, ItemUse, Lit, Meta, UseTree, Visibility};

/// The names on the way from the crate's root to a module or an item.
pub type Route = Vec<String>;

/// Every module that has a file, but for those of tests.
pub struct Modules(pub BTreeMap<Route, Module>);

#[derive(Default)]
pub struct Module {
    pub file: PathBuf,
    pub types: Vec<Definition>,
    /// What each `use` brings in, under the name that it is given.
    imports: BTreeMap<String, Route>,
    /// Every path in the file, as it is written.
    paths: BTreeSet<Route>,
    /// How many inline modules the visit is inside. They count as part of their file.
    depth: usize,
}

/// A struct, enum, union, trait or type alias.
pub struct Definition {
    pub name: String,
    pub is_shared: bool,
    pub is_documented: bool,
}

/// Gives a file's text, if there is such a file.
pub type Source<'a> = &'a dyn Fn(&Path) -> Option<String>;

impl Modules {
    pub fn read(root_file: &str, source: Source) -> Result<Self> {
        let mut modules = Self(BTreeMap::new());
        modules.add(Route::new(), root_file.into(), source)?;
        Ok(modules)
    }

    /// Each name that the module at `route` takes from another, with the module that defines it.
    pub fn dependencies(&self, route: &Route) -> BTreeSet<(Route, String)> {
        let paths = self.0[route].paths.iter();
        let named = paths.filter_map(|path| {
            // Of `Options::new`, the type.
            let name = path
                .iter()
                .find(|name| name.starts_with(char::is_uppercase));
            Some((self.resolve(route, path)?, name.or(path.last())?))
        });
        named
            .filter(|(home, _)| home != route)
            .map(|(home, name)| (home, name.clone()))
            .collect()
    }

    /// The module that defines what `path` names in `from`, through any re-exports.
    /// `None` for what is not of this crate.
    fn resolve(&self, from: &Route, path: &[String]) -> Option<Route> {
        let mut at = from.clone();
        for (index, name) in path.iter().enumerate() {
            let child = [&at[..], std::slice::from_ref(name)].concat();
            match name.as_str() {
                "crate" => at.clear(),
                "self" => {}
                "super" => _ = at.pop(),
                _ if self.0.contains_key(&child) => at = child,
                // `use anyhow::anyhow` would lead back to itself.
                _ => match self.0[&at].imports.get(name).filter(|to| to[0] != *name) {
                    Some(to) => return self.resolve(&at, &[to, &path[index + 1..]].concat()),
                    None => return (index > 0 || self.0[&at].defines(name)).then_some(at),
                },
            }
        }
        Some(at)
    }

    fn add(&mut self, route: Route, file: PathBuf, source: Source) -> Result<()> {
        let text = source(&file).with_context(|| format!("cannot read {}", file.display()))?;
        let syntax = syn::parse_file(&text).with_context(|| file.display().to_string())?;
        let beside = file.parent().unwrap_or(&file);
        let folder = if route.is_empty() || file.ends_with("mod.rs") {
            beside.to_owned()
        } else {
            file.with_extension("")
        };
        for item in &syntax.items {
            let Item::Mod(child) = item else { continue };
            if child.content.is_some() || is_for_tests(&child.attrs) {
                continue;
            }
            let name = child.ident.to_string();
            let flat = folder.join(format!("{name}.rs"));
            let child_file = match stated_path(&child.attrs) {
                Some(path) => beside.join(path),
                None if source(&flat).is_some() => flat,
                None => folder.join(&name).join("mod.rs"),
            };
            self.add([&route[..], &[name]].concat(), child_file, source)?;
        }
        let mut module = Module {
            file,
            ..Module::default()
        };
        module.visit_file(&syntax);
        self.0.insert(route, module);
        Ok(())
    }
}

impl Module {
    fn defines(&self, name: &str) -> bool {
        self.types.iter().any(|definition| definition.name == name)
    }

    /// Records a path, as it would be written at the top of the file.
    fn mention(&mut self, mut path: Route) {
        let inner = path.iter().take(self.depth);
        let supers = inner.take_while(|name| *name == "super").count();
        path[..supers].fill("self".into());
        self.paths.insert(path);
    }

    fn import(&mut self, mut path: Route, tree: &UseTree) {
        let (last, name) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.import(path, &step.tree);
            }
            UseTree::Group(group) => {
                let branches = group.items.iter();
                return branches.for_each(|tree| self.import(path.clone(), tree));
            }
            UseTree::Glob(_) => return self.mention(path),
            UseTree::Name(name) => (&name.ident, None),
            UseTree::Rename(rename) => (&rename.ident, Some(rename.rename.to_string())),
        };
        path.extend((last != "self").then(|| last.to_string()));
        let name = name.or_else(|| path.last().cloned());
        if let (Some(name), 0) = (name, self.depth) {
            self.imports.insert(name, path.clone());
        }
        self.mention(path);
    }
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &Item) {
        let (attributes, visibility, name) = match item {
            Item::Struct(item) => (&item.attrs, &item.vis, &item.ident),
            Item::Enum(item) => (&item.attrs, &item.vis, &item.ident),
            Item::Union(item) => (&item.attrs, &item.vis, &item.ident),
            Item::Trait(item) => (&item.attrs, &item.vis, &item.ident),
            Item::Type(item) => (&item.attrs, &item.vis, &item.ident),
            Item::Mod(ItemMod { attrs, .. }) | Item::Use(ItemUse { attrs, .. })
                if is_for_tests(attrs) =>
            {
                return;
            }
            _ => return visit::visit_item(self, item),
        };
        self.types.push(Definition {
            name: name.to_string(),
            is_shared: matches!(visibility, Visibility::Restricted(_)),
            is_documented: attributes.iter().any(|one| one.path().is_ident("doc")),
        });
        visit::visit_item(self, item);
    }

    fn visit_item_mod(&mut self, item: &ItemMod) {
        self.depth += 1;
        visit::visit_item_mod(self, item);
        self.depth -= 1;
    }

    fn visit_item_use(&mut self, item: &ItemUse) {
        self.import(Route::new(), &item.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            let names = path.segments.iter().map(|step| step.ident.to_string());
            self.mention(names.collect());
        }
        visit::visit_path(self, path);
    }

    /// `pub(in crate::engine)` takes nothing from `engine`.
    fn visit_visibility(&mut self, _: &Visibility) {}
}

fn is_for_tests(attributes: &[Attribute]) -> bool {
    let needs_test = |condition: &str| condition == "test" || condition.starts_with("all (test ,");
    attributes.iter().any(|attribute| {
        matches!(&attribute.meta, Meta::List(list)
            if list.path.is_ident("cfg") && needs_test(&list.tokens.to_string()))
    })
}

fn stated_path(attributes: &[Attribute]) -> Option<String> {
    let attribute = attributes.iter().find(|one| one.path().is_ident("path"))?;
    match &attribute.meta.require_name_value().ok()?.value {
        Expr::Lit(ExprLit {
            lit: Lit::Str(path),
            ..
        }) => Some(path.value()),
        _ => None,
    }
}
