//! Branch and bound. Objectives and bounds are exact integers.

mod assignment;
mod branching;
mod buffer;
mod convex;
mod integer;
mod spectra;
mod square;
mod subproblem;
mod symmetry;

use crate::Control;
use crate::search::tree::{Tree, explore};
use branching::{Brancher, Node};
use integer::{Integer, bits_needed};
use subproblem::Subproblem;

/// The most facilities; a bound costs their number cubed.
pub const MOST_FACILITIES: usize = 256;
/// The multiplications that one thread does in about a millisecond.
const WORK_PER_TURN: u64 = 500_000;
/// The share of a time limit after which an unfinished proof pauses, so that the bound can be raised.
const FIRST_TRY: f64 = 0.25;
/// A proof that has got through this share of its tree by then may still end, and resumes early.
const HOPEFUL: f64 = 0.02;
const EARLY_RESUMPTION: f64 = 0.35;
/// The first target lies this share of the gap above the bound, and no later one much nearer.
const FIRST_RISE: f64 = 1.0 / 64.0;
/// Each target should take about this many times the work of the one before.
const WORK_GROWTH: f64 = 2.5;

#[derive(Debug, PartialEq)]
pub struct BoundedPermutation {
    pub permutation: Vec<usize>,
    /// No objective is lower. In decimal, since it may need 256 bits; `None` if the search was
    /// stopped before its first bound.
    pub bound: Option<String>,
}

/// Improves on the permutation `start` until it is proven optimal or `control` stops the search.
///
/// # Panics
/// If the sizes do not fit together or exceed [`MOST_FACILITIES`].
pub fn solve(a: &[i64], b: &[i64], start: &[usize], control: &Control) -> BoundedPermutation {
    let size = start.len();
    assert!(size <= MOST_FACILITIES && a.len() == size * size && b.len() == size * size);
    let bits = bits_needed(a, b);
    if bits < 62.0 {
        solve_in::<i64>(a, b, start, control)
    } else if bits < 126.0 {
        solve_in::<i128>(a, b, start, control)
    } else {
        solve_in::<ethnum::I256>(a, b, start, control)
    }
}

fn solve_in<T: Integer>(
    a: &[i64],
    b: &[i64],
    start: &[usize],
    control: &Control,
) -> BoundedPermutation {
    let brancher = Brancher::<T>::new(a, b, start.len(), control);
    let (a, b) = (&brancher.a, &brancher.b);
    let locations: Vec<u16> = start.iter().map(|&location| location as u16).collect();
    let mut best = Incumbent { objective: Subproblem::new(a, b, &locations).fixed, locations };
    let has_diagonal = |matrix: &[i64]| matrix.iter().step_by(start.len() + 1).any(|&x| x != 0);
    let is_even =
        a.is_symmetric && b.is_symmetric && !(has_diagonal(a.given) && has_diagonal(b.given));
    let whole = Search { brancher: &brancher, control, is_even, target: T::MAX, pause: FIRST_TRY };

    let mut open = explore(&whole, vec![Node::root(start.len())], &mut best, control);
    let mut bound = least_bound(&open, best.objective);
    if !open.is_empty() {
        let done = 1.0 - open.iter().map(|node| node.share).sum::<f64>();
        let pause = if done >= HOPEFUL { EARLY_RESUMPTION } else { f64::INFINITY };
        bound = bound.map(|bound| Search { pause, ..whole }.raise(bound, &mut best));
        if bound < Some(best.objective) {
            open = explore(&Search { pause: f64::INFINITY, ..whole }, open, &mut best, control);
            bound = bound.max(least_bound(&open, best.objective));
        }
    }
    BoundedPermutation {
        permutation: best.locations.iter().map(|&location| location.into()).collect(),
        bound: bound.map(|bound| bound.to_string()),
    }
}

/// What is proven while these nodes are `open`, if everything else is at least `rest`.
fn least_bound<T: Integer>(open: &[Node<T>], rest: T) -> Option<T> {
    open.iter().map(|node| node.bound).fold(Some(rest), Option::min)
}

#[derive(Clone)]
struct Incumbent<T> {
    locations: Vec<u16>,
    objective: T,
}

#[derive(Clone, Copy)]
struct Search<'a, T> {
    brancher: &'a Brancher<'a, T>,
    control: &'a Control<'a>,
    /// Whether every objective is even, since its terms come in equal pairs.
    is_even: bool,
    /// Only objectives below this are looked for.
    target: T,
    /// The share of the time limit at which the search returns.
    pause: f64,
}

impl<T: Integer> Search<'_, T> {
    /// Proves ever higher targets, from `bound` up, and returns the last. A depth-first proof of the
    /// optimum cannot do that, because it leaves nodes near the root open until its end.
    fn raise(self, mut bound: T, best: &mut Incumbent<T>) -> T {
        let least_rise = FIRST_RISE * (best.objective - bound).to_float();
        let (mut rise, mut last_work) = (least_rise, 1.0);
        while bound < best.objective {
            let (target, before) =
                ((bound + T::ceiling(rise)).min(best.objective), self.control.work());
            let root = Node::root(best.locations.len());
            let open = explore(&Self { target, ..self }, vec![root], best, self.control);
            bound =
                least_bound(&open, target.min(best.objective)).map_or(bound, |new| new.max(bound));
            if !open.is_empty() {
                break;
            }
            let work = (self.control.work() - before) as f64;
            let factor = WORK_GROWTH.ln() / (work / last_work).max(1.01).ln();
            (rise, last_work) = ((rise * factor.clamp(0.5, 2.0)).max(0.25 * least_rise), work);
        }
        bound.min(best.objective)
    }
}

impl<T: Integer> Tree for Search<'_, T> {
    type Node = Node<T>;
    type Incumbent = Incumbent<T>;

    fn advance(&self, stack: &mut Vec<Node<T>>, best: &mut Incumbent<T>) -> u64 {
        let Brancher { a, b, .. } = self.brancher;
        let (budget, mut work, mut scored) =
            ((WORK_PER_TURN / (a.size as u64).pow(3)).max(1), 0, 0);
        while work < budget
            && let Some(node) = stack.pop()
        {
            let cutoff = self.target.min(best.objective - i64::from(self.is_even).into());
            if node.bound < Some(cutoff) {
                scored += 1;
                let problem = Subproblem::new(a, b, &node.locations);
                if problem.size() == 0 {
                    self.merge(
                        best,
                        Incumbent { locations: node.locations, objective: problem.fixed },
                    );
                } else {
                    work += self.brancher.expand(&node, problem, cutoff, stack);
                }
            }
        }
        scored
    }

    fn merge(&self, best: &mut Incumbent<T>, found: Incumbent<T>) {
        if found.objective < best.objective {
            *best = found;
        }
    }

    fn is_settled(&self, _: &Incumbent<T>) -> bool {
        self.control.work() > 0 && self.control.time_used() > self.pause
    }
}
