//! Vectors of zeros that a thread reuses, since an aligned allocation is slow beside a small node.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

use crate::kernels::lanes::Lanes;

/// More than one node holds at a time.
const MOST_KEPT: usize = 32;
/// A larger one is worked on for long enough to be worth allocating.
const MOST_KEPT_LANES: usize = 512;

thread_local! {
    static IDLE: RefCell<Vec<Vec<Lanes>>> = const { RefCell::new(Vec::new()) };
}

pub struct Buffer(Vec<Lanes>);

impl Buffer {
    pub fn zeros(length: usize) -> Self {
        let mut lanes = IDLE.with_borrow_mut(Vec::pop).unwrap_or_default();
        lanes.clear();
        lanes.resize(length, Lanes::default());
        Self(lanes)
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        IDLE.with_borrow_mut(|idle| {
            if idle.len() < MOST_KEPT && self.0.capacity() <= MOST_KEPT_LANES {
                idle.push(std::mem::take(&mut self.0));
            }
        });
    }
}

impl Deref for Buffer {
    type Target = [Lanes];

    #[inline(always)]
    fn deref(&self) -> &[Lanes] {
        &self.0
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Lanes] {
        &mut self.0
    }
}
