//! What each page of the file is for.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::format::Run;
use crate::format::directory::ExtentItem;
use crate::format::root::ROOT_PAGES;
use crate::inspect::survey::{Basis, FileSurvey};

/// Consecutive pages with one purpose.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    pages: Range<u64>,
    role: Role,
    owner: Option<(Arc<str>, u8)>,
    /// Where the thing starts that these pages are a part of: a segment, for its trailer.
    pub(super) origin: u64,
}

/// What a page is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Says what the file is.
    Header,
    /// One of the two copies of the root.
    Root,
    /// Lists the tables and their segments.
    Directory,
    /// A segment's records, and the index that finds them.
    Segment,
    /// A segment's label, its pages' checksums, and its fences or spans.
    Trailer,
    /// A value with pages of its own.
    LargeValue,
    /// Nothing that the root reaches. An older snapshot may still hold it.
    Free,
    /// The directory is lost, and nothing else says.
    Unknown,
}

impl Region {
    /// Its pages, counted from the start of the file.
    pub fn pages(&self) -> Range<u64> {
        self.pages.clone()
    }

    /// What they are for.
    pub fn role(&self) -> Role {
        self.role
    }

    /// The table that they belong to.
    pub fn table(&self) -> Option<&str> {
        self.owner.as_ref().map(|(table, _)| &**table)
    }

    /// Their level in that table, from 0 (the newest) to 2.
    pub fn level(&self) -> Option<u8> {
        self.owner.as_ref().map(|&(_, level)| level)
    }

    fn new(run: Run, role: Role, owner: Option<(Arc<str>, u8)>) -> Self {
        Self {
            pages: run.start..run.end(),
            role,
            owner,
            origin: run.start,
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Header => "header",
            Self::Root => "root",
            Self::Directory => "directory",
            Self::Segment => "segment",
            Self::Trailer => "segment trailer",
            Self::LargeValue => "large value",
            Self::Free => "free",
            Self::Unknown => "unknown",
        })
    }
}

/// Covers the file exactly. Leftovers that were found by searching can overlap, and are clipped.
pub(super) fn regions(survey: &FileSurvey) -> Vec<Region> {
    let mut claims = claims(survey);
    claims.sort_by_key(|claim| claim.pages.start);
    let rest = if survey.basis == Basis::Root {
        Role::Free
    } else {
        Role::Unknown
    };
    let between = |start, end| {
        Region::new(
            Run {
                start,
                pages: end - start,
            },
            rest,
            None,
        )
    };

    let (mut regions, mut end) = (Vec::new(), 0);
    for mut claim in claims {
        claim.pages = claim.pages.start.max(end)..claim.pages.end.min(survey.file_pages);
        if !claim.pages.is_empty() {
            regions.extend((end < claim.pages.start).then(|| between(end, claim.pages.start)));
            end = claim.pages.end;
            regions.push(claim);
        }
    }
    regions.extend((end < survey.file_pages).then(|| between(end, survey.file_pages)));
    regions
}

fn claims(survey: &FileSurvey) -> Vec<Region> {
    let page = |start, role| Region::new(Run { start, pages: 1 }, role, None);
    let large = |item: &ExtentItem, owner| Region::new(item.run(), Role::LargeValue, owner);
    let mut claims = vec![page(0, Role::Header)];
    claims.extend(ROOT_PAGES.map(|start| page(start, Role::Root)));
    claims.extend(
        survey
            .directory
            .iter()
            .map(|&run| Region::new(run, Role::Directory, None)),
    );
    claims.extend(survey.loose_extents.iter().map(|item| large(item, None)));
    for found in &survey.tables {
        for source in &found.sources {
            let (place, owner) = (
                source.slice.place,
                Some((found.table.name.clone(), source.level as u8)),
            );
            let mut body = Region::new(place.run(), Role::Segment, owner.clone());
            let mut trailer = Region::new(place.run(), Role::Trailer, owner.clone());
            body.pages.end = place.start.saturating_add(place.body_pages.into());
            trailer.pages.start = body.pages.end;
            claims.extend([body, trailer]);
            claims.extend(source.extents.iter().map(|item| large(item, owner.clone())));
        }
    }
    claims
}
