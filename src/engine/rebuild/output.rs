//! What a step of a merge builds: segments, and the extents that they own.

use std::mem::{replace, take};

use super::pager::{Pager, Written};
use crate::engine::catalog::{Entry, Part, SharedExtent, Table, Value};
use crate::engine::errand::Errand;
use crate::error::{Error, Result};
use crate::format::record::{ExtentPointer, Form, Record};
use crate::segment::{Builder, Geometry, Label};

pub(super) struct Output<'a> {
    label: Label<'a>,
    geometry: Geometry,
    /// In order: the segments that are written, the one being written, and the one being built.
    parts: Vec<Part>,
    writing: Option<Errand<Written>>,
    builder: Builder<'a>,
    /// Those of the segment being built.
    extents: Vec<SharedExtent>,
}

impl<'a> Output<'a> {
    pub(super) fn new(table: &'a Table, level: usize, pager: &mut Pager) -> Self {
        let label = Label {
            id: pager.store.header.id,
            table: table.id,
            name: &table.name,
            kind: table.kind,
            level,
            generation: pager.next_generation(),
        };
        Self {
            label,
            geometry: pager.geometry,
            parts: Vec::new(),
            writing: None,
            builder: new_builder(label, pager),
            extents: Vec::new(),
        }
    }

    /// The bytes to be copied for `entry`.
    #[inline]
    pub(super) fn cost(&self, entry: &Entry<'_>) -> usize {
        entry.key.len()
            + match entry.value {
                Value::Bytes(value) => value.len(),
                Value::Extent(_) => self.geometry.extent_charge(),
                Value::Marker => 0,
            }
    }

    #[inline]
    pub(super) fn has_room(&self, entry: &Entry<'_>) -> bool {
        let (form, value_len) = match entry.value {
            Value::Bytes(value) if value.len() <= self.geometry.extent_bytes => {
                (Form::Plain, value.len())
            }
            Value::Bytes(_) | Value::Extent(_) => (Form::Extent, size_of::<ExtentPointer>()),
            Value::Marker => (Form::Marker, 0),
        };
        self.builder.has_room(form, entry.key.len(), value_len)
    }

    #[inline]
    pub(super) fn push(&mut self, entry: &Entry<'_>, pager: &mut Pager) -> Result<()> {
        let &Entry {
            position,
            key,
            value,
        } = entry;
        match value {
            Value::Bytes(value) if value.len() > self.geometry.extent_bytes => {
                let extent = pager.write_extent(value, 0);
                let extent = extent.map_err(|error| self.first_cause(error))?;
                self.push_extent(entry, extent);
            }
            Value::Bytes(value) => self.builder.push(
                position,
                Record {
                    form: Form::Plain,
                    key,
                    value,
                },
            ),
            Value::Marker => self.builder.push(
                position,
                Record {
                    form: Form::Marker,
                    key,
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
            value: bytemuck::bytes_of(&pointer),
        };
        self.builder.push(entry.position, record);
        self.extents.push(extent);
    }

    /// Writing may have been stopped by a failure on the other thread.
    #[cold]
    fn first_cause(&mut self, error: Error) -> Error {
        match (error, self.writing.take().map(Errand::wait)) {
            (Error::Poisoned { .. }, Some(Err(cause))) | (cause, _) => cause,
        }
    }

    /// Has the full segment written by another thread, while this one builds the next.
    #[cold]
    pub(super) fn begin_another(&mut self, pager: &mut Pager) -> Result<()> {
        let next = new_builder(self.label, pager);
        let image = replace(&mut self.builder, next).finish(&mut pager.rng);
        self.parts.extend(
            self.writing
                .take()
                .map(|started| pager.finish_part(started))
                .transpose()?,
        );
        let extents = take(&mut self.extents);
        self.writing = image
            .map(|image| pager.start_part(image, extents))
            .transpose()?;
        Ok(())
    }

    pub(super) fn finish(mut self, pager: &mut Pager) -> Result<Vec<Part>> {
        let image = self.builder.finish(&mut pager.rng);
        self.parts.extend(
            self.writing
                .map(|started| pager.finish_part(started))
                .transpose()?,
        );
        self.parts.extend(
            image
                .map(|image| pager.write_part(image, self.extents))
                .transpose()?,
        );
        debug_assert!(self.parts.iter().all(|part| part.live.entries > 0));
        Ok(self.parts)
    }
}

fn new_builder<'a>(label: Label<'a>, pager: &mut Pager) -> Builder<'a> {
    Builder::new(
        label,
        pager.geometry,
        pager.spares.pop().unwrap_or_default(),
    )
}
