//! What a step of a merge builds: segments, and the extents that they own.

use std::mem::{replace, take};

use super::page_writer::{PageWriter, Written};
use crate::engine::catalog::{Entry, SharedExtent, Slice, Table, Value};
use crate::engine::task::Task;
use crate::error::{Error, Result};
use crate::format::record::{ExtentPointer, Form, Record};
use crate::segment::{Builder, Geometry, Label};

/// Takes merged entries, and makes slices of them.
pub(super) struct Output<'a> {
    label: Label<'a>,
    geometry: Geometry,
    /// In order: the segments that are written, the one being written, and the one being built.
    slices: Vec<Slice>,
    writing: Option<Task<Written>>,
    builder: Builder<'a>,
    /// Those of the segment being built.
    extents: Vec<SharedExtent>,
}

impl<'a> Output<'a> {
    pub(super) fn new(table: &'a Table, level: usize, page_writer: &mut PageWriter) -> Self {
        let label = Label {
            id: page_writer.store.header.id,
            table: table.id,
            name: &table.name,
            kind: table.kind,
            level,
            generation: page_writer.next_generation(),
        };
        Self {
            label,
            geometry: page_writer.geometry,
            slices: Vec::new(),
            writing: None,
            builder: new_builder(label, page_writer),
            extents: Vec::new(),
        }
    }

    /// The bytes to be copied for `entry`.
    #[inline]
    pub(super) fn cost(&self, entry: &Entry<'_>) -> usize {
        self.key_len(entry)
            + match entry.value {
                Value::Bytes(value) => value.len(),
                Value::Extent(_) => self.geometry.extent_charge(),
                Value::Tombstone => 0,
            }
    }

    #[inline]
    pub(super) fn has_room(&self, entry: &Entry<'_>) -> bool {
        let (form, value_len) = match entry.value {
            Value::Bytes(value) if value.len() <= self.geometry.extent_bytes => {
                (Form::Plain, value.len())
            }
            Value::Bytes(_) | Value::Extent(_) => (Form::Extent, size_of::<ExtentPointer>()),
            Value::Tombstone => (Form::Tombstone, 0),
        };
        self.builder.has_room(form, self.key_len(entry), value_len)
    }

    /// A series' name is not stored with each of its records.
    #[inline]
    fn key_len(&self, entry: &Entry<'_>) -> usize {
        if self.label.kind.is_series() {
            0
        } else {
            entry.key.len()
        }
    }

    #[inline]
    pub(super) fn push(&mut self, entry: &Entry<'_>, page_writer: &mut PageWriter) -> Result<()> {
        let &Entry {
            position,
            key,
            series_key,
            value,
        } = entry;
        match value {
            Value::Bytes(value) if value.len() > self.geometry.extent_bytes => {
                let extent = page_writer.write_extent(value, 0);
                let extent = extent.map_err(|error| self.first_cause(error))?;
                self.push_extent(entry, extent);
            }
            Value::Bytes(value) => self.builder.push(
                position,
                Record {
                    form: Form::Plain,
                    key,
                    series_key,
                    value,
                },
            ),
            Value::Tombstone => self.builder.push(
                position,
                Record {
                    form: Form::Tombstone,
                    key,
                    series_key,
                    value: &[],
                },
            ),
            Value::Extent(extent) => self.push_extent(entry, extent.clone()),
        }
        Ok(())
    }

    #[cold]
    fn push_extent(&mut self, entry: &Entry<'_>, extent: SharedExtent) {
        let pointer = ExtentPointer {
            ordinal: self.extents.len() as u32,
            len: extent.item.len,
            checksum: extent.item.checksum,
        };
        let record = Record {
            form: Form::Extent,
            key: entry.key,
            series_key: entry.series_key,
            value: bytemuck::bytes_of(&pointer),
        };
        self.builder.push(entry.position, record);
        self.extents.push(extent);
    }

    /// Writing may have been stopped by a failure on the other thread.
    #[cold]
    fn first_cause(&mut self, error: Error) -> Error {
        match (error, self.writing.take().map(Task::wait)) {
            (Error::Poisoned { .. }, Some(Err(cause))) | (cause, _) => cause,
        }
    }

    /// Has the full segment written by another thread, while this one builds the next.
    #[cold]
    pub(super) fn begin_another(&mut self, page_writer: &mut PageWriter) -> Result<()> {
        let next = new_builder(self.label, page_writer);
        let image = replace(&mut self.builder, next).finish(&mut page_writer.rng);
        self.slices.extend(
            self.writing
                .take()
                .map(|started| page_writer.finish_slice(started))
                .transpose()?,
        );
        let extents = take(&mut self.extents);
        self.writing = image
            .map(|image| page_writer.start_slice(image, extents))
            .transpose()?;
        Ok(())
    }

    pub(super) fn finish(mut self, page_writer: &mut PageWriter) -> Result<Vec<Slice>> {
        let image = self.builder.finish(&mut page_writer.rng);
        self.slices.extend(
            self.writing
                .map(|started| page_writer.finish_slice(started))
                .transpose()?,
        );
        self.slices.extend(
            image
                .map(|image| page_writer.write_slice(image, self.extents))
                .transpose()?,
        );
        debug_assert!(self.slices.iter().all(|slice| slice.live.entries > 0));
        Ok(self.slices)
    }
}

fn new_builder<'a>(label: Label<'a>, page_writer: &mut PageWriter) -> Builder<'a> {
    Builder::new(
        label,
        page_writer.geometry,
        page_writer.spares.pop().unwrap_or_default(),
    )
}
