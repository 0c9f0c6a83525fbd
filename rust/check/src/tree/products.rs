//! Closes nodes for kets in a high dimension, from their inner products alone.
//!
//! At a threshold `τ`, a node's matrix is the root's, `B`, less `c(t) |v><v|` for each of its states.
//! It is positive exactly if `B`, bordered by those kets and with the corners `1 / c(t)`, is. All
//! nodes share the Cholesky factorisation of `B` and the rows that the kets add to it. Each place
//! then adds one column for all states, and a child only its pivot. [`super::Model`] bounds the
//! rounding as that of one factorisation.

use num_complex::Complex64;
use pulp::Arch;

use super::Model;
use super::branches::Child;
use super::closing::{taken_off, thresholds_by_place};
use crate::{Result, vector};

/// The rows of inner products that are kept for one threshold have at most so many entries.
const MOST_KEPT: usize = 1_100_000;

/// A complex number for each state, as its real and its imaginary parts.
#[derive(Clone)]
struct Row([Vec<f64>; 2]);

impl Row {
    fn at(&self, state: usize) -> Complex64 {
        Complex64::new(self.0[0][state], self.0[1][state])
    }

    /// Adds `factor` times another row.
    #[inline(always)]
    fn add(&mut self, factor: Complex64, other: &Self) {
        let ([re, im], [x, y]) = (&mut self.0, &other.0);
        for ((re, im), (x, y)) in re.iter_mut().zip(im).zip(x.iter().zip(y)) {
            *re += factor.re * x - factor.im * y;
            *im += factor.re * y + factor.im * x;
        }
    }

    /// Divides by the root of a pivot. One that is not positive makes every entry NaN.
    #[inline(always)]
    fn scale(&mut self, pivot: f64) {
        let factor = if pivot > 0.0 { 1.0 / pivot.sqrt() } else { f64::NAN };
        self.0.iter_mut().flatten().for_each(|part| *part *= factor);
    }

    /// Adds the squared size of each entry to its sum.
    #[inline(always)]
    fn add_squares_to(&self, sums: &mut [f64]) {
        for (sum, (x, y)) in sums.iter_mut().zip(self.0[0].iter().zip(&self.0[1])) {
            *sum += x * x + y * y;
        }
    }
}

/// The factorisation at one threshold, along the path to a node.
struct Bordered {
    threshold: f64,
    /// For each dimension, that entry of `L⁻¹ v` for every ket.
    solved: Vec<Row>,
    /// The inner products of a state with all others, once they have been needed.
    products: Vec<Option<Row>>,
    kept: usize,
    /// The states that are eliminated, and the column of each.
    path: Vec<usize>,
    columns: Vec<Row>,
    /// Before each place, what has been taken off each state's corner.
    used: Vec<Vec<f64>>,
}

pub struct Products {
    dim: usize,
    weights: Vec<f64>,
    thresholds: Vec<Vec<f64>>,
    /// For each dimension, that entry of every ket.
    kets: Vec<Row>,
    /// Lower triangles, with each row as long as it needs to be.
    base: Vec<Vec<Complex64>>,
    total: Vec<Vec<Complex64>>,
    tried: Vec<Bordered>,
}

impl Products {
    pub fn new(model: &Model, searched: &[usize], weights: &[f64]) -> Result<Self> {
        let dim = model.dim;
        let parts = |i: usize, part: fn(Complex64) -> f64| {
            vector(searched.iter().map(|&m| part(model.factor(m)[i])))
        };
        let row = |i| Ok(Row([parts(i, |z| z.re)?, parts(i, |z| z.im)?]));
        let all: f64 = model.weights.iter().sum();
        let entry = |i: usize, j: usize| model.shared[i * dim + j] * all - model.dual[i * dim + j];
        let mut total: Vec<_> = (0..dim).map(|i| vec![Complex64::ZERO; i + 1]).collect();
        for ket in searched.iter().map(|&m| model.factor(m)) {
            for (row, left) in total.iter_mut().zip(ket) {
                row.iter_mut().zip(ket).for_each(|(sum, right)| *sum += left * right.conj());
            }
        }
        Ok(Self {
            dim,
            weights: weights.to_vec(),
            thresholds: thresholds_by_place(model, weights),
            kets: (0..dim).map(row).collect::<Result<_>>()?,
            base: (0..dim).map(|i| (0..=i).map(|j| entry(i, j)).collect()).collect(),
            total,
            tried: Vec::new(),
        })
    }

    /// Removes the `children` of the node with these `states` that can be closed.
    pub fn remove_closed(&mut self, states: &[usize], children: &mut Vec<Child>) {
        let place = states.len();
        // The highest threshold is the likeliest to close a child.
        for index in (0..self.thresholds[place].len()).rev() {
            if children.is_empty() {
                return;
            }
            let threshold = self.thresholds[place][index];
            let known = self.tried.iter().position(|one| one.threshold == threshold);
            let position = known.unwrap_or(self.tried.len());
            if known.is_none() {
                self.tried.push(Arch::new().dispatch(
                    #[inline(always)]
                    || self.at_root(threshold),
                ));
            }
            let (bordered, weights) = (&mut self.tried[position], &self.weights);
            Arch::new().dispatch(
                #[inline(always)]
                || bordered.follow(states, weights),
            );
            let corner = 1.0 / taken_off(threshold, &weights[place..]);
            children.retain(|child| {
                let is_closed = corner - bordered.used[place][child.state] > 0.0;
                !is_closed
            });
        }
    }

    /// Factorises `B` row by row, and solves for the kets on the way.
    #[inline(always)]
    fn at_root(&self, threshold: f64) -> Bordered {
        let count = self.weights.len();
        let mut lower: Vec<Vec<Complex64>> = Vec::with_capacity(self.dim);
        let mut solved: Vec<Row> = Vec::with_capacity(self.dim);
        let mut used = vec![0.0; count];
        for ((base, total), kets) in self.base.iter().zip(&self.total).zip(&self.kets) {
            let mut row: Vec<_> = base.iter().zip(total).map(|(b, s)| b + s * threshold).collect();
            let mut own = kets.clone();
            for (j, above) in lower.iter().enumerate() {
                let known: Complex64 = row[..j].iter().zip(above).map(|(a, b)| a * b.conj()).sum();
                row[j] = (row[j] - known) / above[j].re;
                own.add(-row[j], &solved[j]);
            }
            let last = lower.len();
            let pivot = row[last].re - row[..last].iter().map(Complex64::norm_sqr).sum::<f64>();
            row[last] = pivot.sqrt().into();
            own.scale(pivot);
            own.add_squares_to(&mut used);
            lower.push(row);
            solved.push(own);
        }
        let (products, used) = (vec![None; count], vec![used]);
        Bordered { threshold, solved, products, kept: 0, path: vec![], columns: vec![], used }
    }
}

impl Bordered {
    /// Eliminates these states, as far as they are not those of the last node.
    #[inline(always)]
    fn follow(&mut self, states: &[usize], weights: &[f64]) {
        let count = weights.len();
        let shared = self.path.iter().zip(states).take_while(|(old, new)| old == new).count();
        self.path.truncate(shared);
        for (place, &state) in states.iter().enumerate().skip(shared) {
            if self.columns.len() == place {
                self.columns.push(Row([vec![0.0; count], vec![0.0; count]]));
                self.used.push(vec![0.0; count]);
            }
            let (earlier, [column, ..]) = self.columns.split_at_mut(place) else { return };

            // Begin from the inner products with this state.
            if let Some(Row([re, im])) = &self.products[state] {
                column.0[0].copy_from_slice(re);
                column.0[1].copy_from_slice(im);
            } else {
                column.0.iter_mut().for_each(|parts| parts.fill(0.0));
                for row in &self.solved {
                    column.add(row.at(state).conj(), row);
                }
                if self.kept < MOST_KEPT {
                    self.products[state] = Some(column.clone());
                    self.kept += count;
                }
            }

            // The earlier places have added to them, and to what is taken off each corner.
            for row in earlier.iter() {
                column.add(row.at(state).conj(), row);
            }
            column.scale(1.0 / (self.threshold - weights[place]) - self.used[place][state]);
            let (before, after) = self.used.split_at_mut(place + 1);
            after[0].copy_from_slice(&before[place]);
            column.add_squares_to(&mut after[0]);
            self.path.push(state);
        }
    }
}
