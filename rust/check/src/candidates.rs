//! Settles a small cell by the few numberings that can be the best one anywhere in it.
//!
//! The eigenvector for the least eigenvalue of all belongs to a numbering that sorts its keys, or
//! another would give a lower value still. So a cell passes if every numbering that sorts the keys
//! somewhere in it has a positive matrix. This ends a cover even where `f` is zero on a continuum.

use std::collections::HashMap;

use itertools::Itertools;

use crate::interval::Interval;
use crate::matrix::Matrix;
use crate::pairing::Pairing;
use crate::states::Model;
use crate::{Result, vector};

/// More factorisations than these cost more than the halving that they save.
const MOST_CANDIDATES: usize = 120;
/// With more states, the keys are always too crowded.
const MOST_STATES: usize = 256;

pub struct Candidates {
    /// For each state, a bound on its eigenvalues. Empty if the states are too many.
    norms: Vec<Interval>,
    least_norm: f64,
    is_positive: HashMap<Vec<usize>, bool>,
    /// A candidate that turned out to have a negative eigenvalue.
    pub counterexample: Option<Vec<usize>>,
}

impl Candidates {
    pub fn new(model: &Model) -> Result<Self> {
        let count = Some(model.weights.len()).filter(|&count| count <= MOST_STATES).unwrap_or(0);
        let norms = vector((0..count).map(|m| model.state(m).norm()))?;
        let least_norm = norms.iter().map(|norm| norm.high).fold(f64::MAX, f64::min);
        Ok(Self { norms, least_norm, is_positive: HashMap::new(), counterexample: None })
    }

    /// Whether the cell passes whose keys `pairing` has just sorted. Within it, a key moves by at
    /// most `reach` times the norm of its state, plus `slack`.
    pub fn pass(
        &mut self,
        model: &Model,
        pairing: &Pairing,
        reach: Interval,
        slack: Interval,
    ) -> Result<bool> {
        // A quick look: each pair of close neighbours at least doubles the candidates.
        let close = pairing.close_neighbours(2.0 * reach.high * self.least_norm);
        if self.norms.is_empty() || close.take(8).count() > MOST_CANDIDATES.ilog2() as usize {
            return Ok(false);
        }
        let order = pairing.numbering()?;
        let range = |m: usize| {
            let moved = (self.norms[m] * reach + slack).high;
            pairing.key(m) + Interval { low: -moved, high: moved }
        };
        let ranges = order.iter().map(|&m| range(m)).collect_vec();
        let mut highest_after = ranges.clone();
        for place in (1..ranges.len()).rev() {
            highest_after[place - 1] = highest_after[place - 1].max(highest_after[place]);
        }
        // The order is certain across a cut where all keys before it stay above all keys after.
        let (mut runs, mut start, mut lowest, mut count) = (Vec::new(), 0, -ranges[0], 1usize);
        for end in 1..=order.len() {
            lowest = lowest.max(-ranges[end - 1]);
            if end == order.len() || (-lowest).low > highest_after[end].high {
                if model.weights[start] != model.weights[end - 1] {
                    count = (1..=end - start).fold(count, usize::saturating_mul);
                    runs.push(start..end);
                }
                start = end;
            }
        }
        Ok(count <= MOST_CANDIDATES && self.are_positive(model, order, &runs))
    }

    /// Goes through every arrangement of `order` within each of the `runs`.
    fn are_positive(
        &mut self,
        model: &Model,
        mut order: Vec<usize>,
        runs: &[std::ops::Range<usize>],
    ) -> bool {
        let Some((run, later)) = runs.split_first() else {
            return *self.is_positive.entry(order).or_insert_with_key(|order| {
                let matrix = matrix_of(model, order);
                let is_positive = matrix.lowered(model.low.into()).doubtful_pivot().is_none();
                if matrix.doubtful_pivot().is_some_and(|pivot| pivot.high < 0.0) {
                    self.counterexample = Some(order.clone());
                }
                is_positive
            });
        };
        let members = order[run.clone()].to_vec();
        members.into_iter().permutations(run.len()).all(|arranged| {
            order[run.clone()].copy_from_slice(&arranged);
            self.are_positive(model, order.clone(), later)
        })
    }
}

fn matrix_of(model: &Model, numbering: &[usize]) -> Matrix {
    let length = model.dual.len();
    let entry = |k: usize| {
        let term =
            |t: usize| Interval::from(model.weights[t]) * model.states[numbering[t] * length + k];
        Interval::total(0..numbering.len(), &term) - model.dual[k]
    };
    let row = (0..length).map(entry).collect_vec();
    Matrix::new(model.dim, model.dim, |i, j| model.entry(&row, i, j))
}
