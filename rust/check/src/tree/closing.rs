//! Tries to close the children of a node, at a few thresholds `τ`. [`super::Model`] bounds the rounding.
//!
//! A child's matrix is its parent's, `P`, less a multiple `c` of its own `F F*`. If `F` is one
//! column `v` and all places are filled from the front, that is positive exactly when `P` bordered by `v` and `1 / c` is, so the children
//! share all of the factorisation but its last row. Otherwise each child is factorised anew, in a
//! lane of its own, and at the likeliest threshold first.

use std::array::from_fn;

use num_complex::Complex64;
use pulp::{Arch, Simd, WithSimd};

use super::Model;
use super::branches::Child;
use crate::{Result, vector};

/// No vector has more lanes.
const LANES: usize = 8;
/// Of the thresholds above a child's weight, these are tried, in this order. Pure states try many at
/// little cost.
const PURE_THRESHOLDS: &[usize] = &[0, 1, 2, 3, 4, 5, 6, 7];
const MIXED_THRESHOLDS: &[usize] = &[1, 2, 0, 3];

/// Lower triangles, row by row, with each entry as its real and its imaginary part.
type Triangle = Vec<[f64; 2]>;

/// What the children at one depth try.
struct Trials {
    /// The depth of the latest state at the other end, if there is one.
    opposite: Option<usize>,
    /// Each threshold, and what it adds to the factor of the child's state and to that other one's.
    each: Vec<[f64; 3]>,
}

pub struct Closer {
    arch: Arch,
    dim: usize,
    weights: Vec<f64>,
    /// For each depth, what its children try.
    trials: Vec<Trials>,
    /// The one column of each `F`, if there is only one.
    columns: Vec<Complex64>,
    /// Each `F F*`.
    states: Vec<Triangle>,
    /// The states of the last node. For each number of them, the base with those at their weights,
    /// and the sum of all other states.
    path: Vec<usize>,
    sums: Vec<[Triangle; 2]>,
    /// Room for the vectors of a triangle and a row, and for a verdict on each child.
    scratch: Vec<f64>,
    is_closed: Vec<bool>,
}

impl Closer {
    pub fn new(model: &Model, searched: &[usize], places: &[usize]) -> Result<Self> {
        let dim = model.dim;
        let triangle = |entry: &dyn Fn(usize, usize) -> Complex64| -> Triangle {
            let entries = (0..dim).flat_map(|i| (0..=i).map(move |j| entry(i, j)));
            entries.map(|z| [z.re, z.im]).collect()
        };
        let states = vector(searched.iter().map(|&m| {
            let row = |i: usize| &model.factor(m)[i * model.rank..][..model.rank];
            triangle(&|i, j| row(i).iter().zip(row(j)).map(|(a, b)| a * b.conj()).sum())
        }))?;
        let all: f64 = model.weights.iter().sum();
        let base = triangle(&|i, j| model.shared[i * dim + j] * all - model.dual[i * dim + j]);
        let total = states.iter().fold(vec![[0.0; 2]; base.len()], |sum, own| plus(&sum, 1.0, own));

        let is_pure = model.rank == 1 && places.is_sorted();
        Ok(Self {
            arch: Arch::new(),
            dim,
            weights: places.iter().map(|&place| model.weights[place]).collect(),
            trials: trials_by_depth(model, places),
            columns: searched
                .iter()
                .filter(|_| is_pure)
                .flat_map(|&m| model.factor(m))
                .copied()
                .collect(),
            states,
            path: Vec::new(),
            scratch: vec![0.0; (base.len() + 2 * dim) * 2 * LANES],
            is_closed: Vec::new(),
            sums: vec![[base, total]],
        })
    }

    /// Removes the `children` of the node with these `states` that can be closed.
    pub fn remove_closed(&mut self, states: &[usize], children: &mut Vec<Child>) {
        let shared = self.path.iter().zip(states).take_while(|(old, new)| old == new).count();
        self.path.truncate(shared);
        for (place, &state) in states.iter().enumerate().skip(shared) {
            if self.sums.len() == place + 1 {
                self.sums.push(self.sums[place].clone());
            }
            let (before, after) = self.sums.split_at_mut(place + 1);
            for (side, factor) in [self.weights[place], -1.0].into_iter().enumerate() {
                let terms = before[place][side]
                    .as_flattened()
                    .iter()
                    .zip(self.states[state].as_flattened());
                for (sum, (known, own)) in after[0][side].as_flattened_mut().iter_mut().zip(terms) {
                    *sum = known + factor * own;
                }
            }
            self.path.push(state);
        }
        self.arch.dispatch(Test { closer: self, children });
    }
}

/// For each place, the thresholds that its children try. They all lie above its weight.
pub fn thresholds_by_place(model: &Model, weights: &[f64]) -> Vec<Vec<f64>> {
    // Any thresholds are valid. The last weight is the exact one for a leaf, so it is never left out.
    let mut distinct = weights.to_vec();
    distinct.dedup();
    distinct.drain(..distinct.partition_point(|&w| w < model.lowest_level).min(distinct.len() - 1));
    let tried = if model.rank == 1 { PURE_THRESHOLDS } else { MIXED_THRESHOLDS };
    let above = |&weight: &f64| {
        let higher = &distinct[distinct.partition_point(|&w| w <= weight)..];
        tried.iter().filter_map(|&index| higher.get(index).copied()).collect()
    };
    weights.iter().map(above).collect()
}

fn trials_by_depth(model: &Model, places: &[usize]) -> Vec<Trials> {
    let weights = &model.weights[..places.len()];
    let from_the_front = thresholds_by_place(model, weights);
    let mut open = 0..places.len();
    let [mut first, mut last] = [None, None];
    let mut trials = Vec::new();
    for (depth, &place) in places[..places.len() - 1].iter().enumerate() {
        let is_front = place == open.start;
        let opposite = if is_front { last } else { first };
        if is_front {
            (open.start, first) = (open.start + 1, Some(depth));
        } else {
            (open.end, last) = (open.end - 1, Some(depth));
        }

        // Any threshold is valid, but for one above the cheapest weight with no first state.
        let left = &weights[open.clone()];
        let mut thresholds = match (first, last) {
            (_, None) => from_the_front[place].clone(),
            (None, _) => vec![left[0]],
            _ => {
                let start = model.skipped.min(left.len() / 5);
                [start, start + 1, start.saturating_sub(1)]
                    .map(|k| left[k.min(left.len() - 1)])
                    .into()
            }
        };
        thresholds.dedup();
        // Nothing is tried inside a run.
        thresholds.retain(|_| weights[place] != weights[places[depth + 1]]);
        let trial = |&threshold: &f64| {
            let below = -taken_off(threshold, left);
            let above = match last {
                Some(_) => left.iter().map(|weight| (weight - threshold).max(0.0)).sum(),
                None => 0.0,
            };
            let [own, other] = if is_front { [below, above] } else { [above, below] };
            [threshold, weights[place] - threshold + own, other]
        };
        trials.push(Trials { opposite, each: thresholds.iter().map(trial).collect() });
    }
    trials
}

fn plus(sum: &Triangle, factor: f64, term: &Triangle) -> Triangle {
    sum.iter().zip(term).map(|(a, b)| [a[0] + factor * b[0], a[1] + factor * b[1]]).collect()
}

struct Test<'a> {
    closer: &'a mut Closer,
    children: &'a mut Vec<Child>,
}

impl WithSimd for Test<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if self.closer.columns.is_empty() { self.mixed(simd) } else { self.pure(simd) }
    }
}

impl Test<'_> {
    #[inline(always)]
    fn pure<S: Simd>(self, simd: S) {
        let Closer { dim, trials, columns, path, sums, scratch, .. } = self.closer;
        let (dim, place) = (*dim, path.len());
        let [placed, others] = &sums[place];
        let vectors = S::as_mut_simd_f64s(scratch).0.as_chunks_mut::<2>().0;
        let (parent, row) = vectors.split_at_mut(placed.len());
        let row = &mut row[..dim];

        // As many thresholds go together as a vector has lanes. Spare lanes repeat the last one.
        for tried in trials[place].each.chunks(S::F64_LANES) {
            let tried: [_; LANES] = from_fn(|lane| tried[lane.min(tried.len() - 1)]);
            let threshold = tried.map(|[threshold, ..]| threshold);
            let corner = tried.map(|[_, factor, _]| -1.0 / factor);
            let threshold = S::as_simd_f64s(&threshold).0[0];
            let corner = S::as_simd_f64s(&corner).0[0];
            // Form the part that all children share, and factorise it once.
            let terms = placed.as_flattened().iter().zip(others.as_flattened());
            for (entry, (&fixed, &free)) in parent.as_flattened_mut().iter_mut().zip(terms) {
                *entry =
                    simd.mul_add_f64s(threshold, simd.splat_f64s(free), simd.splat_f64s(fixed));
            }
            factorise(simd, parent, row);

            // Keep only the children that no threshold closes.
            let mut kept = 0;
            for index in 0..self.children.len() {
                let column = &columns[self.children[index].state * dim..];
                for (entry, z) in row.iter_mut().zip(column) {
                    *entry = [simd.splat_f64s(z.re), simd.splat_f64s(-z.im)];
                }
                let pivots = lanes_of::<S>(eliminate(simd, parent, row, corner));
                self.children.swap(kept, index);
                kept += usize::from(!pivots.iter().fold(false, |any, &pivot| any | (pivot > 0.0)));
            }
            self.children.truncate(kept);
            if kept == 0 {
                return;
            }
        }
    }

    #[inline(always)]
    fn mixed<S: Simd>(self, simd: S) {
        let Closer { dim, trials, states, path, sums, scratch, is_closed, .. } = self.closer;
        let [placed, others] = &sums[path.len()];
        let vectors = S::as_mut_simd_f64s(scratch).0.as_chunks_mut::<2>().0;
        let (matrices, row) = vectors.split_at_mut(placed.len());
        let children = self.children;
        is_closed.clear();
        is_closed.resize(children.len(), false);
        let Trials { opposite, each } = &trials[path.len()];
        // With no state at the other end, any will do, since its factor is zero.
        let other = states[opposite.map_or(0, |depth| path[depth])].as_flattened();
        let mut trials =
            each.iter().flat_map(|&trial| (0..children.len()).map(move |index| (index, trial)));
        loop {
            // Give each lane the next trial of a child that is still open.
            let (mut tested, mut threshold, mut factor) = ([0; LANES], [0.0; LANES], [0.0; LANES]);
            let (mut count, mut other_factor) = (0, [0.0; LANES]);
            for trial in trials.by_ref().filter(|trial| !is_closed[trial.0]).take(S::F64_LANES) {
                (tested[count], [threshold[count], factor[count], other_factor[count]]) = trial;
                count += 1;
            }
            if count == 0 {
                break;
            }
            let threshold = S::as_simd_f64s(&threshold).0[0];
            let factor = S::as_simd_f64s(&factor).0[0];
            let other_factor = S::as_simd_f64s(&other_factor).0[0];
            let entries = matrices.as_flattened_mut();
            let own =
                tested.map(|index| &states[children[index].state].as_flattened()[..entries.len()]);
            let terms = placed.as_flattened().iter().zip(others.as_flattened());
            for (k, (entry, (&fixed, &free))) in entries.iter_mut().zip(terms).enumerate() {
                let mut parts = [0.0; LANES];
                for lane in 0..S::F64_LANES {
                    parts[lane] = own[lane][k];
                }
                let parent =
                    simd.mul_add_f64s(threshold, simd.splat_f64s(free), simd.splat_f64s(fixed));
                let parent = simd.mul_add_f64s(other_factor, simd.splat_f64s(other[k]), parent);
                *entry = simd.mul_add_f64s(factor, S::as_simd_f64s(&parts).0[0], parent);
            }
            let pivots = lanes_of::<S>(factorise(simd, matrices, &mut row[..*dim]));
            for (&index, &pivot) in tested[..count].iter().zip(&pivots) {
                is_closed[index] |= pivot > 0.0;
            }
        }
        let mut verdicts = is_closed.iter();
        children.retain(|_| verdicts.next() != Some(&true));
    }
}

/// How far the ascending `later` weights lie below the threshold in all.
#[inline(always)]
pub fn taken_off(threshold: f64, later: &[f64]) -> f64 {
    later.iter().take_while(|&&weight| weight < threshold).map(|weight| threshold - weight).sum()
}

/// The lanes of a vector, and zeros after them.
#[inline(always)]
fn lanes_of<S: Simd>(vector: S::f64s) -> [f64; LANES] {
    let mut lanes = [0.0; LANES];
    S::as_mut_simd_f64s(&mut lanes).0[0] = vector;
    lanes
}

/// Turns a triangle into the `L` of `L D L*`, with the inverse of `D` on its diagonal, and returns
/// the last pivot. A pivot that is not positive is stored as NaN, which makes every later one NaN.
#[inline(always)]
fn factorise<S: Simd>(simd: S, triangle: &mut [[S::f64s; 2]], row: &mut [[S::f64s; 2]]) -> S::f64s {
    let mut pivot = simd.splat_f64s(f64::NAN);
    for i in 0..row.len() {
        let (done, own) = triangle.split_at_mut(i * (i + 1) / 2);
        row[..i].copy_from_slice(&own[..i]);
        pivot = eliminate(simd, done, &mut row[..i], own[i][0]);
        for j in 0..i {
            let inverse = done[j * (j + 3) / 2][0];
            own[j] = [simd.mul_f64s(row[j][0], inverse), simd.mul_f64s(row[j][1], inverse)];
        }
        let is_positive = simd.greater_than_f64s(pivot, simd.splat_f64s(0.0));
        let inverse = simd.div_f64s(simd.splat_f64s(1.0), pivot);
        own[i][0] = simd.select_f64s(is_positive, inverse, simd.splat_f64s(f64::NAN));
    }
    pivot
}

/// Turns one more `row` of a matrix into that of `L D`, given the factorised rows above it, and
/// returns the pivot that is left of its diagonal entry.
#[inline(always)]
fn eliminate<S: Simd>(
    simd: S,
    above: &[[S::f64s; 2]],
    row: &mut [[S::f64s; 2]],
    diagonal: S::f64s,
) -> S::f64s {
    let zero = simd.splat_f64s(0.0);
    let mut used = zero;
    for j in 0..row.len() {
        let (known, inverse) = above[j * (j + 1) / 2..][..=j].split_at(j);
        let mut sums = [zero; 4];
        for (&[a, b], &[c, d]) in row.iter().zip(known) {
            sums[0] = simd.mul_add_f64s(a, c, sums[0]);
            sums[1] = simd.mul_add_f64s(b, d, sums[1]);
            sums[2] = simd.mul_add_f64s(b, c, sums[2]);
            sums[3] = simd.mul_add_f64s(a, d, sums[3]);
        }
        let re = simd.sub_f64s(row[j][0], simd.add_f64s(sums[0], sums[1]));
        let im = simd.sub_f64s(row[j][1], simd.sub_f64s(sums[2], sums[3]));
        row[j] = [re, im];
        let square = simd.mul_add_f64s(re, re, simd.mul_f64s(im, im));
        used = simd.mul_add_f64s(square, inverse[0][0], used);
    }
    simd.sub_f64s(diagonal, used)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of the root's three children stay open, with a NaN in this one of the numbers.
    fn left_open(rank: usize, poisoned: Option<usize>) -> usize {
        let mut numbers: Vec<Complex64> = [-1.0, 0.0, 0.0, -1.0].map(Complex64::from).to_vec();
        numbers.extend((0..6 * rank).map(|k| Complex64::from_polar(0.1, k as f64)));
        if let Some(index) = poisoned {
            numbers[index].re = f64::NAN;
        }
        let weights = [0.0, 1.0, 2.0];
        let model = Model {
            dim: 2,
            rank,
            factors: &numbers[4..],
            shared: &[Complex64::ZERO; 4],
            dual: &numbers[..4],
            weights: &weights,
            lowest_level: 0.0,
            from_back: &[],
            skipped: 0,
            links: Vec::new(),
        };
        let child = |state| Child { state, multiplicity: 1, is_needless: false };
        let mut children = (0..3).map(child).collect();
        Closer::new(&model, &[0, 1, 2], &[0, 1, 2]).unwrap().remove_closed(&[], &mut children);
        children.len()
    }

    #[test]
    fn a_nan_closes_no_child() {
        for rank in [1, 2] {
            assert_eq!(left_open(rank, None), 0);
            // The dual's entry above the diagonal is not read.
            for index in (0..4 + 6 * rank).filter(|&index| index != 1) {
                assert_eq!(left_open(rank, Some(index)), 3, "number {index}");
            }
        }
    }
}
