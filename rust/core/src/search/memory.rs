//! Allocations that grow with the problem, made so that running out of memory is an error.
//!
//! A plain `Vec` aborts the process when the system refuses it. These unwind instead, as far as
//! [`catching`].

use std::collections::TryReserveError;
use std::hint::black_box;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// After a large allocation this much must still be free, for the small ones that go unchecked.
const HEADROOM_BYTES: usize = 16 << 20;
const LARGE_BYTES: usize = 1 << 20;

/// The system refused an allocation.
#[derive(Debug, PartialEq)]
pub struct OutOfMemory;

/// Runs `search`, which is abandoned if an allocation through this module fails.
pub fn catching<R>(search: impl FnOnce() -> R) -> Result<R, OutOfMemory> {
    catch_unwind(AssertUnwindSafe(search)).map_err(|payload| match payload.downcast() {
        Ok(out_of_memory) => *out_of_memory,
        Err(other) => resume_unwind(other),
    })
}

/// Unwinds unless an attempt to reserve room for `count` items succeeded, with headroom to spare.
pub fn reserved<T>(count: usize, attempt: Result<(), TryReserveError>) {
    let has_headroom = || black_box(&mut Vec::<u8>::new()).try_reserve(HEADROOM_BYTES).is_ok();
    if attempt.is_err() || (count.saturating_mul(size_of::<T>()) >= LARGE_BYTES && !has_headroom())
    {
        // Unlike a panic, this prints nothing.
        resume_unwind(Box::new(OutOfMemory));
    }
}

/// The first `count` of `items`.
pub fn gathered<T>(count: usize, items: impl Iterator<Item = T>) -> Vec<T> {
    let mut vector = Vec::new();
    reserved::<T>(count, vector.try_reserve_exact(count));
    vector.extend(items.take(count));
    vector
}

/// All of `items`.
pub fn collected<T>(items: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    gathered(items.len(), items)
}

/// `count` copies of `value`.
pub fn filled<T: Clone>(count: usize, value: T) -> Vec<T> {
    collected(std::iter::repeat_n(value, count))
}

/// Like `Vec::resize`.
#[inline]
pub fn resize<T: Clone>(vector: &mut Vec<T>, count: usize, value: T) {
    if count > vector.capacity() {
        reserved::<T>(count, vector.try_reserve_exact(count - vector.len()));
    }
    vector.resize(count, value);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Control;

    #[test]
    fn a_refused_allocation_is_an_error_on_any_thread() {
        assert_eq!(catching(|| filled(3, 7)), Ok(vec![7; 3]));
        let sizes = vec![1, usize::MAX / 4];
        let search = || Control::new(2).map(sizes, true, |size| filled(size, 0u8).len());
        assert_eq!(catching(search), Err(OutOfMemory));
    }
}
