//! Works out the tables when no root leads to a directory.
//!
//! A directory found in the file is used if no segment is newer than it. Otherwise every segment
//! found is used, leftovers too, in the order most likely to be their age. Neither can be proved
//! right, so whoever uses the result must say so.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::search::{Finds, FoundSegment};
use super::{Basis, FileSurvey, Source, TableSurvey};
use crate::engine::catalog::Table;
use crate::engine::catalog::directory::Directory;
use crate::format::operation::Scope;
use crate::format::root::Root;
use crate::format::{KeyType, LEVELS, TableId, TableKind};

impl FileSurvey {
    pub(super) fn guess_tables(&mut self, mut finds: Finds) {
        let id = self.store.header.id;
        // What was built for a later generation than the root's was never published.
        let published = self.root.map_or(u64::MAX, |root| root.generation);
        finds
            .segments
            .retain(|found| found.header.id == id && found.header.generation <= published);
        let newest = finds
            .segments
            .iter()
            .map(|found| found.header.generation)
            .max();

        let directories = finds.directories.iter().filter_map(|&directory| {
            let mut root = Root::first(id);
            (root.directory, root.pages) = (directory, u64::MAX);
            let fetch = |chunk: &_| self.pages().chunk(chunk, &mut Vec::new());
            Directory::read_with(&self.store, &root, fetch).ok()
        });
        let directory = directories
            .filter(|directory| generation_of(directory) <= published)
            .max_by_key(|directory| {
                let metadata = directory
                    .tables
                    .iter()
                    .map(|stored| stored.table.metadata.len());
                (
                    generation_of(directory),
                    directory.next_id,
                    metadata.sum::<usize>(),
                )
            });
        let is_recent = directory
            .as_ref()
            .is_some_and(|found| Some(generation_of(found)) >= newest);
        if let Some(directory) = directory {
            self.adopt(directory);
        }
        if is_recent {
            self.basis = Basis::FoundDirectory;
        } else {
            self.basis = Basis::Segments;
            let ours = finds.extents.iter().filter(|(owner, _)| *owner == id);
            self.loose_extents = ours.map(|&(_, item)| item).collect();
            self.loose_extents
                .sort_by_key(|item| (item.len, item.checksum));
            self.take_segments(finds.segments);
        }
        self.name_logged_tables();
    }

    /// Puts `found` in place of the tables' sources. Their metadata stays.
    fn take_segments(&mut self, found: Vec<FoundSegment>) {
        let known = self
            .tables
            .drain(..)
            .map(|old| (old.table.id, TableSurvey::new(old.table)));
        let mut tables: BTreeMap<_, _> = known.collect();
        for FoundSegment {
            header,
            name,
            kind,
            slice,
            series,
        } in found
        {
            let new_table = || TableSurvey::new(bare_table(header.table, &name, kind));
            let owner = tables.entry(header.table).or_insert_with(new_table);
            owner
                .sources
                .extend((owner.table.kind == kind).then(|| Source {
                    level: header.level.into(),
                    slice,
                    series: series.map(Into::into),
                    extents: Vec::new(),
                    removed: Default::default(),
                }));
        }
        // Ids only grow, so of two tables with one name the later has it now. The earlier was
        // dropped or renamed, and nothing here tells which.
        let mut by_name = BTreeMap::new();
        for mut owner in tables.into_values().rev() {
            let mut spare = format!("table-{}", owner.table.id.0);
            while by_name.contains_key(&owner.table.name) {
                owner.table.name = spare.as_str().into();
                spare.push('_');
            }
            by_name.insert(owner.table.name.clone(), owner);
        }
        self.tables = by_name.into_values().collect();
        self.tables
            .iter_mut()
            .for_each(|owner| order_by_age(&mut owner.sources));
    }

    /// A table that has records only in the log has its name and key type only in the directory.
    fn name_logged_tables(&mut self) {
        let logged = self
            .log
            .operations()
            .map(|operation| (operation.table, operation.scope));
        for (id, scope) in logged.collect::<BTreeMap<_, _>>() {
            if self.tables.iter().all(|known| known.table.id != id) {
                let mut name = format!("table-{}", id.0);
                while self.tables.iter().any(|known| *known.table.name == name) {
                    name.push('_');
                }
                let kind = match scope {
                    Scope::Exact => TableKind::Exact,
                    Scope::Near => TableKind::Near(KeyType::Uint),
                    Scope::Series(_) | Scope::EverySeries => TableKind::Series(KeyType::Uint),
                };
                self.tables
                    .push(TableSurvey::new(bare_table(id, &name, kind)));
            }
        }
    }
}

/// A merge into a level takes in what lies above, so later segments mostly hold later values.
/// The exception is a top segment that nothing has taken in: the bottom is rebuilt without it.
fn order_by_age(sources: &mut Vec<Source>) {
    sources.sort_by_key(|source| (source.slice.place.generation, Reverse(source.level)));
    let is_on_top = |(index, source): (usize, &Source)| {
        let takes_it_in = |later: &Source| later.level < LEVELS - 1 && later.overlaps(source);
        source.level == 0 && !sources[index + 1..].iter().any(takes_it_in)
    };
    let on_top: Vec<bool> = sources.iter().enumerate().map(is_on_top).collect();
    let mut on_top = on_top.into_iter();
    let top: Vec<Source> = sources
        .extract_if(.., |_| on_top.next() == Some(true))
        .collect();
    sources.extend(top);
}

/// A directory does not say its generation, but it is no older than its newest segment.
fn generation_of(directory: &Directory) -> u64 {
    let slices = directory
        .tables
        .iter()
        .flat_map(|stored| stored.levels.iter().flatten());
    slices
        .map(|slice| slice.item.place.generation)
        .max()
        .unwrap_or(0)
}

fn bare_table(id: TableId, name: &str, kind: TableKind) -> Table {
    Table {
        id,
        kind,
        levels: Default::default(),
        merge_cursors: Default::default(),
        name: name.into(),
        metadata: Default::default(),
    }
}
