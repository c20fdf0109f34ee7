//! Arrow's C streams, in and out of the capsules that `__arrow_c_stream__` returns.

use std::ffi::CStr;

use arrow_array::ffi::FFI_ArrowSchema;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::{Schema, SchemaRef};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::errors::Result;
use crate::interpreter::call;

const STREAM: &CStr = c"arrow_array_stream";

/// Takes the stream of any object that has `__arrow_c_stream__`.
#[allow(unsafe_code)]
pub fn import(frame: &Bound<'_, PyAny>) -> Result<RecordBatchStreamReader> {
    let capsule = call(&frame.getattr("__arrow_c_stream__")?, ())?;
    let capsule = capsule.cast::<PyCapsule>().map_err(PyErr::from)?;
    let pointer = capsule.pointer_checked(Some(STREAM))?;
    // SAFETY: a capsule of this name holds a stream, by Arrow's PyCapsule interface. Moving out
    // marks it as released, so its destructor does nothing, and a second import is refused.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.cast().as_ptr()) };
    // A producer may need threads of its own, which may need the GIL.
    Ok(frame
        .py()
        .detach(|| RecordBatchStreamReader::try_new(stream))?)
}

pub fn export(
    py: Python<'_>,
    batches: impl RecordBatchReader + Send + 'static,
) -> PyResult<Bound<'_, PyCapsule>> {
    PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), STREAM)
}

pub fn export_schema<'py>(py: Python<'py>, schema: &Schema) -> Result<Bound<'py, PyCapsule>> {
    let schema = FFI_ArrowSchema::try_from(schema)?;
    Ok(PyCapsule::new_with_value(py, schema, c"arrow_schema")?)
}

/// Rows in memory, for a frame library to take.
#[pyclass(frozen, module = "dictdb._native")]
pub struct Batches {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

#[pymethods]
impl Batches {
    /// The interface lets a producer ignore the request.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Py<PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        let batches = self.batches.clone().into_iter().map(Ok);
        export(py, RecordBatchIterator::new(batches, self.schema.clone()))
    }

    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyCapsule>> {
        export_schema(py, &self.schema)
    }
}
