//! Closes nodes for states `|v><v|`, with one comparison for each child.
//!
//! At a threshold `τ`, a node's matrix is `B - Σ α(t) |v(t)><v(t)|`, where `B` is the root's matrix and
//! `α(t)` is `τ - c(t)`, or the discount for the last state. It is positive exactly if
//!
//! ```text
//! K = | B    V     |
//!     | V*   1 / α |
//! ```
//!
//! is. Factorising `B` leaves `1 / α - G`, where `G = V* B⁻¹ V` is tabulated once for all states.
//! Each place then adds one column to the factorisation, which all nodes below it share. A child
//! adds only its pivot. Eight thresholds go together, one in each lane.
//!
//! All this is one `L D L*` factorisation of `K`, in a certain order. If its pivots are positive,
//! it is the exact one of a matrix whose entry (i, j) is off by at most `4 n + 16` epsilons of
//! `√(K(i, i) K(j, j))`, for `K` of order n. So `K` is positive if it can be factorised with its
//! diagonal lowered by n times that share, as it is here.

use std::array::from_fn;
use std::sync::OnceLock;

use super::Problem;
use super::children::Walker;
use super::thresholds::{Thresholds, discount};
use crate::kernels::batch::{Batch, Entry, dot};
use crate::kernels::lanes::{Isa, Lanes, WIDTH, vectorised};
use crate::search::memory::filled;

/// The tables hold at most this many entries, or 64 MB, if the states are given as matrices too.
const MOST_ENTRIES: usize = 500_000;

/// What all nodes share, for each eight thresholds. A table is made when it is first needed.
pub struct Tables<'a> {
    problem: &'a Problem<'a>,
    depth: usize,
    tables: Vec<OnceLock<Table>>,
}

struct Table {
    /// G, row by row. In a lane whose `B` is not positive, its diagonal is infinite or NaN.
    gram: Vec<Entry>,
    /// For each place, `1 / α` of a state there that has children, and of one that is a child.
    /// It is zero at the thresholds that are not above the place's weight.
    inner_limits: Vec<Lanes>,
    child_limits: Vec<Lanes>,
}

/// For each table, the factorisation along the path to a node.
#[derive(Default)]
pub struct Path(Vec<Factors>);

#[derive(Default)]
struct Factors {
    /// The places that have been eliminated.
    done: usize,
    /// For each state, its entry in the column of each place.
    columns: Vec<Entry>,
    inverse_pivots: Vec<Lanes>,
    /// Before each place, what is left of each state's diagonal entry of G.
    diagonals: Vec<Lanes>,
    /// The row of the state that is being eliminated, over the pivots.
    scaled: Vec<Entry>,
}

impl Path {
    /// The states from this place on have changed.
    pub fn forget_from(&mut self, place: usize) {
        self.0.iter_mut().for_each(|factors| factors.done = factors.done.min(place));
    }
}

impl<'a> Tables<'a> {
    /// `None` if the states are not given as vectors, or are too many.
    pub fn new(problem: &'a Problem, thresholds: &Thresholds, depth: usize) -> Option<Self> {
        let count = thresholds.count().div_ceil(WIDTH);
        let fits = count * problem.family.count().pow(2) <= MOST_ENTRIES || !problem.has_matrices();
        let tables = (0..count).map(|_| OnceLock::new());
        (fits && !problem.kets.is_empty()).then(|| Self {
            problem,
            depth,
            tables: tables.collect(),
        })
    }

    /// Removes the `children` of the walker's node that can be closed.
    pub fn close(
        &self,
        isa: Isa,
        thresholds: &Thresholds,
        path: &mut Path,
        walker: &Walker,
        children: &mut Vec<u32>,
    ) {
        let count = self.problem.family.count();
        let place = walker.prefix.len();
        let first = thresholds.first_above(self.problem.family.weights[place]);
        // A node tries at least as many thresholds as there are lanes.
        let last = (first + WIDTH).min(thresholds.count()) - 1;
        path.0.resize_with(self.tables.len(), Factors::default);
        for index in first / WIDTH..=last / WIDTH {
            let table = self.tables[index].get_or_init(|| self.table(isa, thresholds, index));
            let factors = &mut path.0[index];
            if factors.diagonals.is_empty() {
                *factors = Factors::at_root(table, count, self.depth);
            }
            factors.follow(isa, table, walker, children);
            if children.is_empty() {
                break;
            }
        }
    }

    #[inline(never)]
    fn table(&self, isa: Isa, thresholds: &Thresholds, index: usize) -> Table {
        let Problem { family, kets, .. } = *self.problem;
        let (count, dim) = (family.count(), family.packing.dim);
        let tried = thresholds.from(index * WIDTH);
        // The share of the diagonal that allows for the factorisation, and for the rounding in α.
        let order = dim + self.depth;
        let lowering = (order * (4 * order + 16) + count + 4) as f64 * f64::EPSILON;

        // Factorise B, the root's matrix.
        let base = family.packing.unpack(|k| family.base[k]);
        let total = family.packing.unpack(|k| thresholds.total[k]);
        let margins =
            tried.0.map(|t| thresholds.safe_margin(t, 0.0) - lowering * thresholds.size(t, 0.0));
        let mut root = Batch::of(dim, |lane, i, j| {
            base(i, j) + total(i, j) * tried.0[lane] + if i == j { margins[lane] } else { 0.0 }
        });
        let inverse_pivots = root.factorise(isa);

        // Each state adds a row to that factorisation, and G is the products of those rows.
        let mut rows: Vec<Entry> = kets.iter().map(|z| [z.re.into(), (-z.im).into()]).collect();
        let mut scaled = rows.clone();
        let mut gram = filled(count * count, Entry::default());
        vectorised!(isa, |simd| {
            for (row, scaled) in rows.chunks_exact_mut(dim).zip(scaled.chunks_exact_mut(dim)) {
                for j in 0..dim {
                    let known = dot(simd, &row[..j], root.row(j));
                    for part in 0..2 {
                        row[j][part] = (row[j][part].on(simd) - known[part]).lanes;
                        scaled[j][part] = (row[j][part].on(simd) * inverse_pivots[j]).lanes;
                    }
                }
            }
            for (entries, own) in gram.chunks_exact_mut(count).zip(scaled.chunks_exact(dim)) {
                for (entry, row) in entries.iter_mut().zip(rows.chunks_exact(dim)) {
                    *entry = dot(simd, row, own);
                }
            }
        });

        let limits = |factor: &dyn Fn(f64, &[f64]) -> f64| {
            let limit = |alpha: f64| if alpha > 0.0 { (1.0 - lowering) / alpha } else { 0.0 };
            let at = |k: usize| {
                Lanes(from_fn(|lane| limit(factor(tried.0[lane], &family.weights[k..]))))
            };
            (0..self.depth).map(at).collect()
        };
        Table {
            gram,
            inner_limits: limits(&|threshold, later| threshold - later[0]),
            child_limits: limits(&discount),
        }
    }
}

impl Factors {
    fn at_root(table: &Table, count: usize, depth: usize) -> Self {
        let mut diagonals = filled(depth * count, Lanes::default());
        for (diagonal, entry) in diagonals.iter_mut().zip(table.gram.iter().step_by(count + 1)) {
            // A sum of squares over positive pivots is not negative, unless a pivot has failed.
            *diagonal = Lanes(entry[0].0.map(|x| if x >= 0.0 { x } else { f64::INFINITY }));
        }
        Self {
            done: 0,
            columns: filled(count * depth, Entry::default()),
            inverse_pivots: vec![Lanes::default(); depth],
            diagonals,
            scaled: vec![Entry::default(); depth],
        }
    }

    /// Extends the factorisation to the walker's node, and removes the children that it closes.
    #[inline(never)]
    fn follow(&mut self, isa: Isa, table: &Table, walker: &Walker, children: &mut Vec<u32>) {
        let Walker { prefix, free, .. } = walker;
        let count = prefix.len() + free.len();
        let depth = self.inverse_pivots.len();
        vectorised!(isa, |simd| {
            for place in self.done..prefix.len() {
                let state = prefix[place] as usize;
                let (before, after) = self.diagonals[place * count..].split_at_mut(count);
                // A pivot that is not positive makes every later diagonal infinite or NaN.
                let pivot = table.inner_limits[place].on(simd) - before[state];
                let inverse = pivot.inverse_if_positive();
                self.inverse_pivots[place] = inverse.lanes;
                for earlier in 0..place {
                    let [re, im] = self.columns[state * depth + earlier];
                    let factor = self.inverse_pivots[earlier];
                    self.scaled[earlier] =
                        [(re.on(simd) * factor).lanes, (im.on(simd) * factor).lanes];
                }

                // The new column, for every state that is still free below this place.
                let gram = &table.gram[state * count..][..count];
                for other in prefix[place + 1..].iter().chain(free).map(|&other| other as usize) {
                    let row = &mut self.columns[other * depth..][..=place];
                    let known = dot(simd, &row[..place], &self.scaled);
                    let re = known[0].on(simd) + gram[other][0];
                    let im = known[1].on(simd) + gram[other][1];
                    row[place] = [re.lanes, im.lanes];
                    let square = (re * re).plus_products(im, im);
                    after[other] = before[other].on(simd).plus_products(square, inverse).lanes;
                }
            }
            self.done = prefix.len();

            // A child is closed if its pivot is positive at any threshold.
            let diagonals = &self.diagonals[prefix.len() * count..][..count];
            let limits = &table.child_limits[prefix.len()];
            let mut kept = 0;
            for index in 0..children.len() {
                children[kept] = children[index];
                kept += usize::from(!diagonals[children[index] as usize].is_anywhere_below(limits));
            }
            children.truncate(kept);
        });
    }
}
