//! The one way into Python from code that may not have the GIL.
//!
//! Once the interpreter is finalizing, it ends or hangs any other thread that asks for the GIL.
//! That would abort a program, or hang a library that waits for its threads. So shortly before,
//! visits are turned away, and those under way are given time to end.

use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicIsize};
use std::thread;
use std::time::{Duration, Instant};

use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::errors::{ClosedError, Result, raise};

/// How long exiting waits, since a visit may be blocked for good.
const PATIENCE: Duration = Duration::from_secs(1);

static IS_EXITING: AtomicBool = AtomicBool::new(false);
static VISITS: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    /// That thread may still have exit handlers to run.
    static IS_EXITING_THREAD: Cell<bool> = const { Cell::new(false) };
}

/// Runs among Python's exit handlers.
#[pyfunction]
pub fn note_exit(py: Python<'_>) {
    IS_EXITING_THREAD.set(true);
    IS_EXITING.store(true, SeqCst);
    let started = Instant::now();
    py.detach(|| {
        while VISITS.load(SeqCst) > 0 && started.elapsed() < PATIENCE {
            thread::sleep(Duration::from_millis(1));
        }
    });
}

/// A forked child has none of the threads that were visiting.
pub fn forget_visits() {
    VISITS.store(0, SeqCst);
}

/// Does `work` with the GIL, whether or not this thread has it.
pub fn visit<T>(work: impl FnOnce(Python<'_>) -> Result<T>) -> Result<T> {
    let Some(_visit) = Visit::begin() else {
        raise!(ClosedError, "the interpreter is exiting");
    };
    Python::attach(work)
}

/// Calls a function that may run a user's code, and so may block until the interpreter ends.
#[allow(unsafe_code)]
pub fn call<'py>(
    function: &Bound<'py, PyAny>,
    arguments: impl IntoPyObject<
        'py,
        Target = PyTuple,
        Output = Bound<'py, PyTuple>,
        Error: Into<PyErr>,
    >,
) -> PyResult<Bound<'py, PyAny>> {
    // PyO3's own declaration says that it never unwinds.
    unsafe extern "C-unwind" {
        fn PyObject_CallObject(
            function: *mut ffi::PyObject,
            arguments: *mut ffi::PyObject,
        ) -> *mut ffi::PyObject;
    }
    let arguments = arguments.into_pyobject(function.py()).map_err(Into::into)?;
    let trap = ExitTrap;
    // SAFETY: both are live objects, the second is a tuple, and `Bound` proves that we have the GIL.
    let outcome = unsafe { PyObject_CallObject(function.as_ptr(), arguments.as_ptr()) };
    std::mem::forget(trap);
    // SAFETY: the call returns a new reference, or null with an exception set.
    unsafe { Bound::from_owned_ptr_or_err(function.py(), outcome) }
}

/// Holds the GIL. PyO3 goes by a count of its own, which is wrong when Python code that we called
/// has let go of the GIL and then calls us, as a consumer of an Arrow stream does.
struct Visit(Option<ffi::PyGILState_STATE>);

#[allow(unsafe_code)]
impl Visit {
    fn begin() -> Option<Self> {
        VISITS.fetch_add(1, SeqCst);
        let mut visit = Self(None);
        // SAFETY: this may be called at any time.
        let is_running = unsafe { ffi::Py_IsInitialized() } != 0;
        if !is_running || (IS_EXITING.load(SeqCst) && !IS_EXITING_THREAD.get()) {
            return None;
        }
        // SAFETY: the interpreter is running, and any thread may ask, with the GIL or without.
        visit.0 = Some(unsafe { ffi::PyGILState_Ensure() });
        Some(visit)
    }
}

#[allow(unsafe_code)]
impl Drop for Visit {
    fn drop(&mut self) {
        if let Some(state) = self.0 {
            // SAFETY: it came from this thread's last `PyGILState_Ensure` that is still in force.
            unsafe { ffi::PyGILState_Release(state) }
        }
        VISITS.fetch_sub(1, SeqCst);
    }
}

/// Before 3.14, Python ends a thread that outlasts it by unwinding its stack, and what is dropped
/// on the way would use the GIL without having it. In our innermost frame, this hangs the thread
/// instead, as 3.14 does.
struct ExitTrap;

impl Drop for ExitTrap {
    fn drop(&mut self) {
        loop {
            thread::park();
        }
    }
}
