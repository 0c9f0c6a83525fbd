//! A tree over the first and the last queries, which bounds the eigenvalues of a whole family from below.
//!
//! The states must be positive, so that `p(m) = <z|state m|z>` is never negative, and the weights
//! `c` must ascend from zero. If some `A(n)` is low at the vector `z`, then so is that of the
//! numbering which sorts `p` downwards. Only such pairs of a vector and a numbering need ruling out.
//!
//! A node fixes the states `a(0), ..., a(k)` in the first places. No other state is likelier than
//! `a(k)`. So for any *threshold* `τ` the others cost at least `τ` times their `p`, less `D p(a(k))`,
//! where `D` is the sum of `max(τ - c(t), 0)` over the later places. That is linear in `p`, and the
//! node is *closed* if, for some threshold,
//!
//! ```text
//! base + margin + Σ c(t) state a(t)  +  τ Σ other states  -  D state a(k)
//! ```
//!
//! can be factorised as positive. Once the later weights are all equal the node is a *leaf*, and
//! that matrix is `A(n) + margin`. If every branch ends in a closed node, no eigenvalue of the
//! family is below `-margin`. One closed node alone says nothing about its own numberings.
//!
//! A node may also fix the last places, with the state `z` in the earliest of them. No other state is
//! less likely than `z`. So its matrix gains those states at their weights, and the *floor*
//! `U state z`, where `U` is the sum of `max(c(t) - τ, 0)` over the open places. With no first state
//! fixed, `τ` is the least weight, so that `D` is zero. [`ends`] says which end each depth fills.
//!
//! [`children`] leaves out the branches that repeat others. [`pure`] and [`mixed`] factorise, and
//! each allows for its own rounding.

mod children;
mod ends;
mod mixed;
mod pure;
mod thresholds;

use super::{Complex, Family, Scored};
use crate::Control;
use crate::kernels::spectrum::Spectrum;
use crate::search::tree::{self, Tree, explore};
use children::{Rules, Walker};
pub use ends::Ends;
use thresholds::Thresholds;

/// After this many broken numberings, the search widens its margin to take them in.
const MOST_BROKEN: usize = 64;
/// It widens the margin by at least this factor, so that it has to do so only a few times.
const LEAST_WIDENING: f64 = 1.5;
/// The nodes of pure states that one thread tests in about a millisecond.
const PURE_NODES_PER_TURN: u64 = 30_000;
/// For mixed states it is this many over the cube of the dimension.
const MIXED_NODES_PER_TURN: u64 = 10_000_000;
/// Examining a leaf counts for this many nodes. A node of pure states hardly grows with the
/// dimension, so their leaves count one more for each so many of its cube.
const NODES_PER_LEAF: u64 = 100;
const CUBE_PER_PURE_NODE: u64 = 8;

/// A family, and what is known about its states.
pub struct Problem<'a> {
    pub family: &'a Family,
    /// If the states are `|v><v|`, the vectors `v` one after another. Otherwise empty.
    pub kets: &'a [Complex<f64>],
    /// Permutations of the states that symmetries of the whole family carry out, one after another.
    /// They must form a group. The caller allows for any error in them.
    pub symmetries: &'a [u32],
    pub ends: Ends<'a>,
}

impl Problem<'_> {
    fn has_matrices(&self) -> bool {
        !self.family.states.is_empty()
    }

    /// The ket of a state, or nothing if the states are not given so.
    fn ket(&self, state: usize) -> &[Complex<f64>] {
        let length = self.kets.len() / self.family.count();
        &self.kets[state * length..][..length]
    }

    /// The Frobenius norm of a state.
    fn norm(&self, state: usize) -> f64 {
        if self.has_matrices() {
            return self.family.packing.norm(self.family.state(state));
        }
        self.ket(state).iter().map(Complex::norm_sqr).sum()
    }

    /// Adds each weight times its state to the packed matrix `sum`.
    fn accumulate(&self, sum: &mut [f64], terms: impl Iterator<Item = (usize, f64)>) {
        if self.has_matrices() {
            return self.family.accumulate(sum, terms);
        }
        let packing = self.family.packing;
        let (real, imaginary) = sum.split_at_mut(packing.real(packing.dim, 0));
        for (state, weight) in terms {
            let ket = self.ket(state);
            for (i, left) in ket.iter().map(|z| z * weight).enumerate() {
                let products = ket.iter().map(|right| left * right.conj());
                let start = packing.real(i, 0);
                real[start..=start + i]
                    .iter_mut()
                    .zip(products.clone())
                    .for_each(|(x, z)| *x += z.re);
                imaginary[start - i..start].iter_mut().zip(products).for_each(|(x, z)| *x += z.im);
            }
        }
    }
}

/// Where a search starts, and where it stops.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// The root alone, or the nodes that an earlier search of the same states has left open.
    pub start: &'a [Prefix],
    /// The narrowest margin.
    pub margin: f64,
    pub most_nodes: u64,
    pub is_serial: bool,
}

/// How a search ended. If nothing is left open, no eigenvalue is below minus the margin.
#[derive(Debug, PartialEq)]
pub struct Outcome {
    /// Every branch from the start ends in a node that is closed with this margin, or is `open`.
    pub margin: f64,
    pub open: Vec<Prefix>,
    /// Numberings with an eigenvalue below minus the margin that was asked for, the lowest first.
    pub broken: Vec<Scored>,
}

/// The state at each depth.
pub type Prefix = Vec<u32>;

/// Closes the branches from the task's start, until none is left or a limit is reached.
///
/// # Panics
/// If the weights do not ascend from zero or more, or the lengths do not fit together.
pub fn prove(problem: &Problem, mut task: Task, control: &Control) -> Outcome {
    let rules = Rules::new(problem);
    let mut open = task.start.to_vec();
    // The deepest go first. Otherwise the open nodes would pile up from one search to the next.
    open.sort_by_key(Prefix::len);
    let mut broken = Vec::new();
    loop {
        let search = PrefixTree::new(problem, &rules, task, control);
        let mut found = Vec::new();
        open = explore(&search, open, &mut found, control);

        // Each broken leaf has a bound of its own, and the margin must cover those too.
        let margin = found.iter().map(|leaf| -leaf.score).fold(task.margin, f64::max);
        broken.extend(found);
        broken.sort_by(|a: &Scored, b| a.score.total_cmp(&b.score));
        broken.truncate(MOST_BROKEN);
        if open.is_empty() || control.should_stop() || search.is_spent() || margin == f64::INFINITY
        {
            return Outcome { margin, open, broken };
        }
        task.margin = margin.max(LEAST_WIDENING * task.margin);
    }
}

/// About how many nodes [`prove`] would test from the start, by a random `population` of the open
/// nodes at each depth. It looks no further once that exceeds the task's limit. Infinite if it was
/// stopped.
pub fn estimate(problem: &Problem, task: Task, population: usize, control: &Control) -> f64 {
    let rules = Rules::new(problem);
    let search = PrefixTree::new(problem, &rules, task, control);
    let mut worker = search.worker();
    let start = task.start.iter().map(|prefix| (prefix.len(), prefix.clone())).collect();
    tree::estimate(start, population, task.most_nodes as f64, &mut |mut followed, next| {
        // Neighbours in this order share most of their factorisation.
        followed.sort_unstable();
        let mut tested = 0;
        for prefix in followed.into_iter().filter(|prefix| prefix.len() < rules.leaf_depth) {
            if control.should_stop() {
                return f64::INFINITY;
            }
            tested += search.expand(&mut worker, prefix, next);
        }
        search.flush(&mut worker, next);
        tested as f64
    })
}

/// The search at one margin.
struct PrefixTree<'a> {
    problem: &'a Problem<'a>,
    family: &'a Family,
    rules: &'a Rules<'a>,
    thresholds: Thresholds,
    kernel: Kernel<'a>,
    task: Task<'a>,
    control: &'a Control<'a>,
}

/// How nodes are closed, with what all threads share for that.
enum Kernel<'a> {
    Pure(pure::Tables<'a>),
    Mixed(Vec<f64>),
}

/// One thread's working memory, which follows the path from the root to the last node.
struct Worker<'a> {
    walker: Walker<'a>,
    pure: pure::Path,
    mixed: mixed::Scratch,
    /// The first so many `parents` wait for their children to be tested.
    waiting: usize,
    parents: [mixed::Parent; mixed::PARENTS],
}

impl<'a> PrefixTree<'a> {
    fn new(problem: &'a Problem, rules: &'a Rules, task: Task<'a>, control: &'a Control) -> Self {
        let thresholds = Thresholds::new(problem, task.margin);
        let has_two_ends = rules.schedule.has_two_ends();
        assert!(problem.has_matrices() || !has_two_ends);
        let tables = pure::Tables::new(problem, &thresholds, rules.leaf_depth);
        let kernel = match tables.filter(|_| !has_two_ends) {
            Some(tables) => Kernel::Pure(tables),
            None => Kernel::Mixed(mixed::trace_factors(problem.family)),
        };
        Self { problem, family: problem.family, rules, thresholds, kernel, task, control }
    }

    fn is_spent(&self) -> bool {
        self.control.work() > self.task.most_nodes
    }

    fn worker(&self) -> Worker<'a> {
        Worker {
            walker: Walker::new(self.rules),
            pure: pure::Path::default(),
            mixed: mixed::Scratch::default(),
            waiting: 0,
            parents: Default::default(),
        }
    }

    /// Adds the children of `prefix` that cannot be closed to `open`, and returns how many it had.
    /// Those of mixed states wait until there are enough parents, or until [`Self::flush`].
    fn expand(&self, worker: &mut Worker, prefix: Prefix, open: &mut Vec<Prefix>) -> u64 {
        let Worker { walker, pure, parents, waiting, .. } = worker;
        let shared = walker.move_to(&prefix);
        pure.forget_from(shared);
        let children = &mut parents[*waiting].children;
        walker.list_children(children);
        let tested = children.len().max(1) as u64;

        match &self.kernel {
            // Inside a run of equal weights the states are not sorted, so no bound holds there.
            _ if !self.rules.ends_run(prefix.len()) => {}
            Kernel::Pure(tables) => {
                tables.close(self.control.isa(), &self.thresholds, pure, walker, children);
            }
            Kernel::Mixed(_) => {
                parents[*waiting].prefix = prefix;
                *waiting += 1;
                if *waiting == mixed::PARENTS {
                    self.flush(worker, open);
                }
                return tested;
            }
        }
        open.extend(
            children.iter().map(|&child| [&prefix, &[child][..], walker.forced(child)].concat()),
        );
        tested
    }

    /// Tests the children that wait, and adds those that cannot be closed to `open`.
    fn flush(&self, worker: &mut Worker, open: &mut Vec<Prefix>) {
        let parents = &mut worker.parents[..std::mem::take(&mut worker.waiting)];
        if let (Kernel::Mixed(factors), false) = (&self.kernel, parents.is_empty()) {
            let fixed = mixed::Fixed {
                family: self.family,
                thresholds: &self.thresholds,
                schedule: &self.rules.schedule,
            };
            worker.mixed.close(self.control.isa(), &fixed, factors, parents);
        }
        for mixed::Parent { prefix, children } in parents.iter().rev() {
            open.extend(children.iter().map(|&child| [prefix, &[child][..]].concat()));
        }
    }

    /// The numbering of a leaf, with a lower bound on its eigenvalues.
    fn examine(&self, prefix: &[u32]) -> Scored {
        let family = self.family;
        let mut is_free = vec![true; family.count()];
        prefix.iter().for_each(|&state| is_free[state as usize] = false);
        let free = (0..family.count()).filter(|&state| is_free[state]);
        let by_depth = prefix.iter().map(|&state| state as usize).chain(free);
        let mut numbering = vec![0; family.count()];
        by_depth.zip(&self.rules.schedule.places).for_each(|(state, &at)| numbering[at] = state);
        let terms = || numbering.iter().copied().zip(family.weights.iter().copied());
        let mut matrix = family.base.clone();
        self.problem.accumulate(&mut matrix, terms());

        // Each entry of the matrix is a sum of one product for each state.
        let size: f64 = terms().map(|(state, weight)| weight * self.thresholds.norms[state]).sum();
        let roundings = (family.count() + family.packing.dim + 8) as f64;
        let rounding =
            roundings * f64::EPSILON * (size + self.thresholds.base_norm) + thresholds::UNDERFLOW;
        let spectrum =
            Spectrum::confirmed(family.packing.dim, family.packing.unpack(|k| matrix[k]));
        let score = spectrum.map_or(f64::NEG_INFINITY, |(found, error)| found.values[0] - error);
        // A score that is NaN counts as the lowest there is.
        Scored { score: (score - rounding).max(f64::NEG_INFINITY), numbering }
    }
}

impl Tree for PrefixTree<'_> {
    type Node = Prefix;
    /// The leaves that the margin does not cover.
    type Incumbent = Vec<Scored>;

    fn advance(&self, stack: &mut Vec<Prefix>, broken: &mut Vec<Scored>) -> u64 {
        // Only what this turn finds is merged.
        broken.clear();
        let mut worker = self.worker();
        let mut work = 0;
        let cube = self.family.packing.dim.pow(3) as u64;
        let (budget, per_leaf) = match self.kernel {
            Kernel::Pure(_) => (PURE_NODES_PER_TURN, NODES_PER_LEAF + cube / CUBE_PER_PURE_NODE),
            Kernel::Mixed(_) => (MIXED_NODES_PER_TURN.div_ceil(cube + 400), NODES_PER_LEAF),
        };
        while work < budget && broken.len() < MOST_BROKEN {
            if stack.is_empty() {
                self.flush(&mut worker, stack);
            }
            let Some(prefix) = stack.pop() else { break };
            if prefix.len() < self.rules.leaf_depth {
                work += self.expand(&mut worker, prefix, stack);
                continue;
            }
            let leaf = self.examine(&prefix);
            work += per_leaf;
            let is_covered = leaf.score >= -self.thresholds.margin;
            if !is_covered {
                broken.push(leaf);
            }
        }
        self.flush(&mut worker, stack);
        work
    }

    fn merge(&self, broken: &mut Vec<Scored>, found: Vec<Scored>) {
        broken.extend(found);
    }

    fn is_settled(&self, broken: &Vec<Scored>) -> bool {
        broken.len() >= MOST_BROKEN || self.is_spent()
    }

    fn is_serial(&self) -> bool {
        self.task.is_serial
    }
}
