//! Keys and values, to and from Python. Times cross as counts of their unit.

use std::borrow::Cow;
use std::time::Duration;

use dictdb::{KeyType, NearKey, Timestamp, TimestampNanos};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyMemoryView};

use crate::errors::{ArgumentError, Result, raise};

/// A key that was read, of any table.
#[derive(IntoPyObject)]
pub enum Key<'a> {
    Bytes(&'a [u8]),
    Int(i64),
    Uint(u64),
    Float(f64),
}

/// The key of a near table.
pub trait PythonKey: NearKey {
    fn from_python(key: &Bound<'_, PyAny>) -> PyResult<Self>;
    fn distance_from_python(distance: &Bound<'_, PyAny>) -> PyResult<Self::Distance>;
    fn to_python(self) -> Key<'static>;
}

macro_rules! python_key {
    ($type:ty, $from_number:expr, $distance:expr, $to_python:expr) => {
        impl PythonKey for $type {
            fn from_python(key: &Bound<'_, PyAny>) -> PyResult<Self> {
                key.extract().map($from_number)
            }

            fn distance_from_python(distance: &Bound<'_, PyAny>) -> PyResult<Self::Distance> {
                distance.extract().map($distance)
            }

            fn to_python(self) -> Key<'static> {
                $to_python(self)
            }
        }
    };
}

python_key!(i64, i64::into, u64::into, Key::Int);
python_key!(u64, u64::into, u64::into, Key::Uint);
python_key!(f64, f64::into, f64::into, Key::Float);
python_key!(
    Timestamp,
    Timestamp::from_micros,
    Duration::from_micros,
    |time: Timestamp| Key::Int(time.as_micros())
);
python_key!(
    TimestampNanos,
    TimestampNanos::from_nanos,
    Duration::from_nanos,
    |time: TimestampNanos| Key::Int(time.as_nanos())
);

pub fn key_type(name: &str) -> Result<KeyType> {
    use KeyType::{Float, Int, Time, TimeNanos, Uint};
    let types = [Int, Uint, Float, Time, TimeNanos];
    match types.into_iter().find(|it| it.to_string() == name) {
        Some(key_type) => Ok(key_type),
        None => raise!(
            ArgumentError,
            "key_type must be 'int', 'uint', 'float', 'time' or 'time-ns', not '{name}'"
        ),
    }
}

/// What another thread could change is copied.
#[inline]
pub fn bytes<'a>(object: &'a Bound<'_, PyAny>) -> Result<Cow<'a, [u8]>> {
    if let Ok(bytes) = object.cast::<PyBytes>() {
        return Ok(bytes.as_bytes().into());
    }
    if object.is_instance_of::<PyByteArray>() || object.is_instance_of::<PyMemoryView>() {
        return Ok(PyByteArray::from(object)?.to_vec().into());
    }
    let found = object.get_type().name()?;
    raise!(PyTypeError, "keys and values are bytes, not {found}")
}
