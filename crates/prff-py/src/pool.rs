//! Runs Rust work with the GIL released.

use std::cell::RefCell;
use std::num::NonZero;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use prff::{Progress, Stage};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::python_error;

/// The size of each pool, or 0 until it is first asked for.
static THREADS: AtomicUsize = AtomicUsize::new(0);

/// The number of threads that a call may use.
#[pyfunction]
pub fn threads() -> usize {
    if THREADS.load(Ordering::Relaxed) == 0 {
        // joblib and Dask share out the cores among their workers by the second variable.
        let given = ["RAYON_NUM_THREADS", "OMP_NUM_THREADS"]
            .iter()
            .find_map(|name| std::env::var(name).ok()?.parse().ok());
        let found = given.or_else(|| std::thread::available_parallelism().ok());
        set_threads(found.map_or(1, NonZero::get));
    }
    THREADS.load(Ordering::Relaxed)
}

/// Sets the number of threads, for threadpoolctl.
#[pyfunction]
pub fn set_threads(threads: usize) {
    THREADS.store(threads.min(rayon::max_num_threads()), Ordering::Relaxed);
}

/// A pool, and the process whose threads it has. A forked child inherits none of them.
struct OwnedPool(Option<Arc<ThreadPool>>, u32);

impl Drop for OwnedPool {
    fn drop(&mut self) {
        if self.1 != std::process::id() {
            std::mem::forget(self.0.take());
        }
    }
}

thread_local! {
    // One for each Python thread, so that a Dask worker's threads do not queue for one pool.
    static POOL: RefCell<OwnedPool> = const { RefCell::new(OwnedPool(None, 0)) };
}

fn pool() -> PyResult<Arc<ThreadPool>> {
    let threads = threads();
    POOL.with_borrow_mut(|owned| {
        if let OwnedPool(Some(pool), process) = owned
            && *process == std::process::id()
            && pool.current_num_threads() == threads
        {
            return Ok(pool.clone());
        }
        let built = ThreadPoolBuilder::new().num_threads(threads).build();
        let pool = Arc::new(built.map_err(|cause| {
            PyRuntimeError::new_err(format!(
                "cannot start the threads ({cause}): lower RAYON_NUM_THREADS"
            ))
        })?);
        *owned = OwnedPool(Some(pool.clone()), std::process::id());
        Ok(pool)
    })
}

pub fn run<T: Send>(py: Python<'_>, work: impl FnOnce() -> prff::Result<T> + Send) -> PyResult<T> {
    let pool = pool()?;
    py.detach(|| pool.install(work)).map_err(python_error)
}

/// Tells work on another thread to end, and hears how far it is.
#[pyclass(frozen, module = "prff._native")]
#[derive(Default)]
pub struct Stop(AtomicBool, Mutex<Option<Progress>>);

#[pymethods]
impl Stop {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// The stage, the work that is done in it, and all its work.
    fn progress(&self) -> (String, u64, u64) {
        let last = *self.1.lock().unwrap_or_else(PoisonError::into_inner);
        let last = last.unwrap_or(Progress::new(Stage::Prepare, 0, 1));
        (last.stage.to_string(), last.done, last.total)
    }
}

impl Stop {
    pub fn check(&self) -> prff::Result<()> {
        match self.0.load(Ordering::Relaxed) {
            true => Err(prff::FitError::Cancelled.into()),
            false => Ok(()),
        }
    }

    /// A progress callback that cancels a fit once this is set.
    pub fn watch(&self) -> impl FnMut(Progress) -> ControlFlow<()> + Send {
        |progress| {
            *self.1.lock().unwrap_or_else(PoisonError::into_inner) = Some(progress);
            match self.0.load(Ordering::Relaxed) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        }
    }
}
