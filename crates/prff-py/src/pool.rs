//! Runs Rust work with the GIL released.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::value_error;

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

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
    POOL.with_borrow_mut(|owned| {
        if let OwnedPool(Some(pool), process) = owned
            && *process == std::process::id()
        {
            return Ok(pool.clone());
        }
        // joblib and Dask share out the cores among their workers by the second variable.
        let threads = ["RAYON_NUM_THREADS", "OMP_NUM_THREADS"]
            .iter()
            .find_map(|name| std::env::var(name).ok()?.parse().ok());
        let built = ThreadPoolBuilder::new()
            .num_threads(threads.unwrap_or(0))
            .build();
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
    py.detach(|| pool.install(work)).map_err(value_error)
}

/// As [`run`], for long work that stops once its flag is set. Python handles signals only on the
/// main thread, so the calling thread stays free to look for them.
pub fn run_interruptibly<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&AtomicBool) -> prff::Result<T> + Send,
) -> PyResult<T> {
    let (pool, interrupted) = (pool()?, &AtomicBool::new(false));
    py.detach(|| {
        pool.in_place_scope(|scope| {
            let (sender, receiver) = channel();
            scope.spawn(move |_| drop(sender.send(work(interrupted))));
            loop {
                match receiver.recv_timeout(SIGNAL_INTERVAL) {
                    Ok(outcome) => return outcome.map_err(value_error),
                    Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())
                        .inspect_err(|_| interrupted.store(true, Ordering::Relaxed))?,
                    Err(cause) => return Err(PyRuntimeError::new_err(cause.to_string())),
                }
            }
        })
    })
}
