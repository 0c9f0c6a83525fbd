//! Looks at the matrix of every numbering, eight at a time.

use std::ops::Range;

use super::{Family, Packing, Scored};
use crate::Control;
use crate::enumeration::{Half, Layout, Unit, sweep};
use crate::lanes::{Lanes, WIDTH};

const MOST_REPORTED: usize = 64;

/// The layout for putting `items` states of dimension `dim` in `positions` places.
pub fn layout(items: usize, positions: usize, dim: usize) -> Layout {
    let (most_left, most_right) = if dim <= 24 { (3, 5) } else { (0, 3) };
    let right = positions.min(most_right);
    let left = (positions - right).min(most_left);
    Layout { items, outer: positions - left - right, left, right, signed: false }
}

/// Finds the lowest eigenvalues below `floor` among `units`, the lowest first, and tells whether
/// the scan finished. If it did, no eigenvalue is more than `resolution` below the first one
/// reported, or below `floor` if there is none. The caller allows for rounding.
///
/// A numbering lists only the places that have a weight.
pub fn lowest(
    family: &Family,
    floor: f64,
    resolution: f64,
    units: Range<u64>,
    control: &Control,
) -> (Vec<Scored>, bool) {
    let scanner = Scanner::new(family);
    let packing = family.packing;
    let scan = |units: Range<u64>, _: &Vec<Scored>| {
        let mut found = None;
        let mut level = floor;
        let mut work = vec![Lanes::default(); packing.len() + 2 * packing.dim];
        // Constant shapes let the compiler unroll the factorisation.
        macro_rules! scan {
            ($packing:expr) => {
                scanner.for_each_block(
                    units,
                    |_| true,
                    control,
                    #[inline(always)]
                    |block| {
                        let pivots = least_pivots($packing, block, level, &mut work);
                        if pivots.0.iter().all(|&pivot| pivot > 0.0) {
                            return;
                        }
                        for lane in (0..block.used).filter(|&lane| pivots.0[lane] <= 0.0) {
                            let score = block.eigenvalues(lane).min();
                            if score < level {
                                level = score - resolution;
                                found = Some(block.scored(lane, score));
                            }
                        }
                    },
                )
            };
        }
        let finished = match packing {
            Packing { dim: 2, complex: true } => scan!(Packing { dim: 2, complex: true }),
            Packing { dim: 3, complex: true } => scan!(Packing { dim: 3, complex: true }),
            Packing { dim: 4, complex: true } => scan!(Packing { dim: 4, complex: true }),
            Packing { dim: 4, complex: false } => scan!(Packing { dim: 4, complex: false }),
            _ => scan!(packing),
        };
        finished.then_some(found)
    };
    let mut lowest = Vec::new();
    let finished = sweep(units, scanner.stretch(), &mut lowest, control, scan, |lowest, found| {
        lowest.extend(found);
        lowest.sort_by(|a: &Scored, b| a.score.total_cmp(&b.score));
        lowest.truncate(MOST_REPORTED);
    });
    (lowest, finished)
}

/// The numbering whose matrix has the greatest trace norm, or `None` if `control` stopped the scan.
///
/// The first two weights must be exchanged by a reordering of the places that negates every
/// matrix, as the least and the greatest of balanced weights are: half the numberings then suffice.
pub fn greatest_trace_norm(family: &Family, control: &Control) -> Option<Scored> {
    let scanner = Scanner::new(family);
    let packing = family.packing;
    let score_of = |best: &Option<Scored>| best.as_ref().map_or(-1.0, |best| best.score);
    let scan = |units: Range<u64>, best: &Option<Scored>| {
        let mut best = best.clone();
        let wanted = |unit: &Unit| unit.outer.len() < 2 || unit.outer[0].item < unit.outer[1].item;
        let finished = scanner.for_each_block(
            units,
            wanted,
            control,
            #[inline(always)]
            |block| {
                // The trace norm is at most sqrt(d) times the Frobenius norm.
                let mut squares = Lanes::default();
                for k in 0..packing.len() {
                    squares += block.entry(k) * block.entry(k) * 2.0;
                }
                for k in (0..packing.dim).map(|i| packing.real(i, i)) {
                    squares -= block.entry(k) * block.entry(k);
                }
                for lane in 0..block.used {
                    if (squares.0[lane] * packing.dim as f64).sqrt() > score_of(&best) {
                        let score = block.eigenvalues(lane).abs().sum();
                        if score > score_of(&best) {
                            best = Some(block.scored(lane, score));
                        }
                    }
                }
            },
        );
        finished.then_some(best)
    };
    let mut best = None;
    let units = 0..scanner.layout.units();
    let finished = sweep(units, scanner.stretch(), &mut best, control, scan, |best, found| {
        if score_of(&found) > score_of(best) {
            *best = found;
        }
    });
    best.filter(|_| finished)
}

struct Scanner<'a> {
    family: &'a Family,
    layout: Layout,
    halves: [Half; 2],
    /// The weights of the right half, eight arrangements at a time.
    right_weights: Vec<Vec<Lanes>>,
}

/// The matrices of one left arrangement with up to eight right ones.
struct Block<'a> {
    scanner: &'a Scanner<'a>,
    unit: &'a Unit,
    /// The left arrangement and the first right one.
    arrangements: [usize; 2],
    used: usize,
    left: &'a [f64],
    right: &'a [Lanes],
}

impl<'a> Scanner<'a> {
    fn new(family: &'a Family) -> Self {
        let layout = layout(family.count(), family.weights.len(), family.packing.dim);
        let halves = layout.halves(&family.weights);
        let right_weights = halves[1].weights.iter().map(|row| Lanes::pack(row, row[0])).collect();
        Self { family, layout, halves, right_weights }
    }

    /// The units that take a few milliseconds.
    fn stretch(&self) -> u64 {
        let effort = self.layout.unit_size().max(64) * (self.family.packing.dim as u64 + 1).pow(3);
        (20_000_000 / effort).max(1)
    }

    /// Returns false if `control` stopped it.
    #[inline(always)]
    fn for_each_block(
        &self,
        units: Range<u64>,
        wanted: impl Fn(&Unit) -> bool,
        control: &Control,
        mut visit: impl FnMut(&Block),
    ) -> bool {
        let (family, [left_half, right_half]) = (self.family, &self.halves);
        let length = family.packing.len();
        let mut rights = vec![Lanes::default(); right_half.count.div_ceil(WIDTH) * length];
        control.isa().run(
            #[inline(always)]
            || {
                for unit in units.map(|index| self.layout.unit(index)).filter(&wanted) {
                    if control.should_stop() {
                        return false;
                    }
                    self.tabulate(&unit, &mut rights);
                    let mut outer = family.base.clone();
                    let terms = unit.outer.iter().zip(&family.weights).map(|(p, &w)| (p.item, w));
                    family.accumulate(&mut outer, terms);
                    for l in 0..left_half.count {
                        let mut left = outer.clone();
                        let terms =
                            unit.left.iter().zip(&left_half.weights).map(|(&m, w)| (m, w[l]));
                        family.accumulate(&mut left, terms);
                        for (group, right) in rights.chunks_exact(length).enumerate() {
                            let arrangements = [l, group * WIDTH];
                            let used = (right_half.count - group * WIDTH).min(WIDTH);
                            let (scanner, unit, left) = (self, &unit, &left[..]);
                            visit(&Block { scanner, unit, arrangements, used, left, right });
                        }
                    }
                    control.add_work(self.layout.unit_size());
                }
                true
            },
        )
    }

    #[inline(always)]
    fn tabulate(&self, unit: &Unit, rights: &mut [Lanes]) {
        rights.fill(Lanes::default());
        for (group, right) in rights.chunks_exact_mut(self.family.packing.len()).enumerate() {
            for (&member, weights) in unit.right.iter().zip(&self.right_weights) {
                for (sum, &entry) in right.iter_mut().zip(self.family.state(member)) {
                    *sum += weights[group] * entry;
                }
            }
        }
    }
}

impl Block<'_> {
    #[inline(always)]
    fn entry(&self, index: usize) -> Lanes {
        self.right[index] + Lanes::splat(self.left[index])
    }

    fn eigenvalues(&self, lane: usize) -> nalgebra::DVector<f64> {
        let packing = self.scanner.family.packing;
        packing.unpack(|k| self.right[k].0[lane] + self.left[k]).symmetric_eigenvalues()
    }

    fn scored(&self, lane: usize, score: f64) -> Scored {
        let [left, right] = self.arrangements;
        let placement = self.unit.placement(&self.scanner.halves, [left, right + lane]);
        Scored { score, numbering: placement.iter().map(|placed| placed.item).collect() }
    }
}

/// The least pivot in the `L D L*` factorisation of each matrix less `level` times the identity:
/// positive exactly when every eigenvalue is above `level`.
#[inline(always)]
fn least_pivots(packing: Packing, block: &Block, level: f64, work: &mut [Lanes]) -> Lanes {
    let (matrix, scaled) = work.split_at_mut(packing.len());
    let (scaled_re, scaled_im) = scaled.split_at_mut(packing.dim);
    for (index, entry) in matrix.iter_mut().enumerate() {
        *entry = block.entry(index);
    }
    let mut least = Lanes::splat(f64::MAX);
    for k in 0..packing.dim {
        let pivot = matrix[packing.real(k, k)] - Lanes::splat(level);
        // A NaN, which can only follow an overflow, counts as a failure.
        least = least.min(pivot.max(Lanes::splat(-1.0)));
        let inverse = Lanes::splat(1.0) / pivot;
        for i in k + 1..packing.dim {
            let re = matrix[packing.real(i, k)];
            scaled_re[i] = re * inverse;
            if packing.complex {
                let im = matrix[packing.imaginary(i, k)];
                scaled_im[i] = im * inverse;
                for j in k + 1..=i {
                    matrix[packing.real(i, j)] -= re * scaled_re[j] + im * scaled_im[j];
                }
                for j in k + 1..i {
                    matrix[packing.imaginary(i, j)] -= im * scaled_re[j] - re * scaled_im[j];
                }
            } else {
                for j in k + 1..=i {
                    matrix[packing.real(i, j)] -= re * scaled_re[j];
                }
            }
        }
    }
    least
}
