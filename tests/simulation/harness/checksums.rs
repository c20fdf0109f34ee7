//! Finds what the checksums of sound files cover, and makes them right again after a change, so
//! that damage gets past them to the parsers. The offsets are those of docs/format.md.

use std::ops::Range;

use crc32fast::{Hasher, hash};

pub const PAGE: usize = 4096;
pub const SECTOR: usize = 512;
const ROOT_DIRECTORY: usize = 56;
const CHUNK: usize = 16;
const FRAME_HEADER: usize = 32;

/// Each checksummed part of a data file that its root reaches, before the part that holds its
/// checksum.
pub fn data_file_parts(file: &[u8]) -> Vec<Range<usize>> {
    let chunk_at = |at: usize| {
        let start = number::<8>(file, at) * PAGE;
        start..start + number::<4>(file, at + 8)
    };
    let list = chunk_at(PAGE + ROOT_DIRECTORY);
    let chunks: Vec<_> = list.clone().step_by(CHUNK).map(chunk_at).collect();
    let is_listed = |checksum_at: usize| {
        let mut words = chunks.iter().flat_map(|it| file[it.clone()].windows(4));
        words.any(|word| word == &file[checksum_at..][..4])
    };
    let (mut extents, mut bodies, mut trailers) = (Vec::new(), Vec::new(), Vec::new());
    for at in (0..file.len() / PAGE).map(|page| page * PAGE) {
        if file[at..].starts_with(b"dictextn") && is_listed(at + 28) {
            extents.push(at + 32..at + 32 + number::<4>(file, at + 24));
        } else if file[at..].starts_with(b"dictsegm") && is_listed(at + 8) {
            let body = at - number::<4>(file, at + 56) * PAGE..at;
            bodies.extend(body.step_by(PAGE).map(|page| page..page + PAGE));
            trailers.push(at + 12..at + number::<4>(file, at + 60) * PAGE);
        }
    }
    let sealed = [1, 2, 0].map(|page| page * PAGE..(page + 1) * PAGE - 4);
    let mut parts = [extents, bodies, trailers, chunks, vec![list], sealed.into()].concat();
    parts.retain(|part| !part.is_empty() && part.end <= file.len());
    parts
}

/// `changed` is as long as `sound`. A checksum is found by its old value, wherever it is kept.
pub fn repair_data_file(sound: &[u8], changed: &mut [u8]) {
    for part in data_file_parts(sound) {
        let old = hash(&sound[part.clone()]).to_le_bytes();
        let new = hash(&changed[part]).to_le_bytes();
        if old != new {
            for at in
                (0..sound.len() - 3).filter(|&at| sound[at] == old[0] && sound[at..at + 4] == old)
            {
                changed[at..at + 4].copy_from_slice(&new);
            }
        }
    }
}

/// A log's identity, its stamp, and then its frames.
pub fn log_parts(log: &[u8]) -> Vec<Range<usize>> {
    if log.len() < 2 * SECTOR {
        return Vec::new();
    }
    let frames = (2 * SECTOR..=log.len() - FRAME_HEADER).step_by(8);
    let frames = frames.filter(|&at| {
        number::<8>(log, at + 8) != 0 && header_checksum(log, at) == log[at + 28..][..4]
    });
    let frames = frames.map(|at| match number::<8>(log, at) {
        usize::MAX => at..at + FRAME_HEADER,
        len => at..log.len().min(at + FRAME_HEADER + len),
    });
    [0..32, SECTOR..SECTOR + 16]
        .into_iter()
        .chain(frames)
        .collect()
}

pub fn repair_log(sound: &[u8], changed: &mut [u8]) {
    let parts = log_parts(sound);
    let Some(frames) = parts.get(2..) else {
        return;
    };
    for sector in changed.chunks_mut(SECTOR).take(2) {
        let (content, checksum) = sector.split_at_mut(SECTOR - 4);
        checksum.copy_from_slice(&hash(content).to_le_bytes());
    }
    let mut previous = 0;
    for frame in frames {
        let at = frame.start;
        let claimed = at.saturating_add(FRAME_HEADER.saturating_add(number::<8>(changed, at)));
        let operations = changed.get(at + FRAME_HEADER..claimed).unwrap_or_default();
        let chained = checksum_after(previous, operations);
        changed[at + 24..][..4].copy_from_slice(&chained);
        let own = header_checksum(changed, at);
        changed[at + 28..][..4].copy_from_slice(&own);
        previous = u32::from_le_bytes(own);
    }
}

fn frame_seed(log: &[u8]) -> u32 {
    hash(&log[SECTOR..][..16])
}

fn header_checksum(log: &[u8], at: usize) -> [u8; 4] {
    checksum_after(frame_seed(log), &log[at..at + FRAME_HEADER - 4])
}

fn checksum_after(earlier: u32, bytes: &[u8]) -> [u8; 4] {
    let mut hasher = Hasher::new_with_initial(earlier);
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}

fn number<const BYTES: usize>(file: &[u8], at: usize) -> usize {
    let mut word = [0; 8];
    word[..BYTES].copy_from_slice(&file[at..at + BYTES]);
    u64::from_le_bytes(word) as usize
}
