//! The verifier's arithmetic: covers, the tree, their bounds, and the factorisations of an enumeration.

pub mod bound;
pub mod cover;
pub mod factor;
pub mod tree;

use std::time::{Duration, Instant};

use guesswork_check::{Error, Watch};
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;

use crate::run::Limits;

/// Reading the clock after every small step would cost more than the steps. So it is read less often
/// for as long as the steps between two readings are quick.
const STEPS_PER_LOOK: u64 = 64;
const SMALL_STEP: Duration = Duration::from_micros(100);

/// The fields of the verifier's `Advance` in Python.
#[derive(IntoPyObject)]
pub struct Advance {
    passed: Vec<u128>,
    open: Vec<String>,
    counterexample: Option<Vec<usize>>,
    stuck: bool,
    evaluated: u64,
}

/// Runs `task` without the GIL, and returns its result and the work that it reported.
fn watched<R: Send>(
    py: Python<'_>,
    limits: &Limits,
    task: impl FnOnce(Watch) -> guesswork_check::Result<R> + Send,
) -> PyResult<(R, u64)> {
    let ((result, work), _) = limits.run(py, |control| {
        let (mut steps, mut work, mut looked_at, mut stride) = (0, 0, Instant::now(), 1);
        let result = task(&mut |done| {
            (steps, work) = (steps + 1, work + done);
            if steps < stride {
                return true;
            }
            let were_small =
                std::mem::replace(&mut looked_at, Instant::now()).elapsed() < SMALL_STEP;
            (steps, stride) = (0, if were_small { STEPS_PER_LOOK.min(stride + 1) } else { 1 });
            !control.should_stop()
        });
        (result, work)
    })?;
    match result {
        Ok(result) => Ok((result, work)),
        Err(Error::OutOfMemory) => Err(PyMemoryError::new_err("the check needs more memory")),
        Err(Error::Stopped) => Err(PyValueError::new_err("a check takes no time limit")),
        Err(Error::Unmet(what)) => {
            Err(PyValueError::new_err(format!("the check needs that {what}")))
        }
    }
}
