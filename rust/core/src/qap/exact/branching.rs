//! Bounds a node and chooses its children.

use std::ops::RangeInclusive;
use std::sync::Arc;

use ethnum::I256;
use itertools::Itertools;

use super::OpenNode;
use super::convex::Convex;
use super::integer::{Integer, bits_needed};
use super::square::Square;
use super::subproblem::{Bounds, Matrix, Subproblem};
use crate::Control;

/// With fewer free facilities, the Gilmore-Lawler bound alone is quicker.
const SMALLEST_CONVEX: usize = 8;
/// A convex bound takes about as long as this many of those.
const CONVEX_WORK: u64 = 5;
/// The steps of a relaxation, which starts from where its parent's ended.
const STEPS: usize = 8;
/// A node of such a size, with this share of the root's gap left, has a subtree large enough to pay
/// for bounding the children of several lines. Beyond those sizes no proof would end anyway.
const PROBED_SIZES: RangeInclusive<usize> = 13..=32;
const PROBED_GAP: f64 = 0.45;
const PROBED_LINES: usize = 6;
/// A subtree's size is taken to grow as this power of its gap.
const EFFORT_POWER: i32 = 3;
/// Placing facilities that are alike, one by one, repeats each subset in every order.
const LARGEST_BUSY_ORBIT: usize = 6;

pub struct Node<T> {
    pub locations: Vec<u16>,
    pub bound: T,
    tries_convex: bool,
    /// The parent's relaxation, and the row and column of it that this node has lost.
    inherited: Option<(Arc<Square>, [usize; 2])>,
    /// How far the root's bound was from the cutoff.
    root_gap: Option<f64>,
}

impl<T: Integer> From<&OpenNode> for Node<T> {
    fn from(open: &OpenNode) -> Self {
        Self {
            locations: open.locations.clone(),
            bound: T::narrowed(open.bound),
            tries_convex: open.tries_convex,
            inherited: None,
            root_gap: open.root_gap,
        }
    }
}

impl<T: Integer> From<Node<T>> for OpenNode {
    fn from(Node { locations, bound, tries_convex, root_gap, .. }: Node<T>) -> Self {
        Self { locations, bound: bound.into(), tries_convex, root_gap }
    }
}

pub struct Brancher<T> {
    pub a: Matrix<T>,
    pub b: Matrix<T>,
    convex: Convex,
    fits_floats: bool,
}

/// A node with its bounds.
struct Scored<'n, T> {
    node: &'n Node<T>,
    problem: Subproblem<T>,
    bounds: Bounds<T>,
    /// Where the convex relaxation ended, if the children should try it too.
    state: Option<Arc<Square>>,
}

/// Free facilities, or free locations, that a symmetry maps to each other.
struct Orbit {
    first: usize,
    size: usize,
}

/// One way to branch: the children, each as its bound and its place among the free rows and columns.
type Line<T> = Vec<(T, [usize; 2])>;

impl<T: Integer> Brancher<T> {
    pub fn new(a: &[i64], b: &[i64], linear: &[I256], size: usize) -> Self {
        Self {
            a: Matrix::new(a, linear, size, false),
            b: Matrix::new(b, linear, size, true),
            convex: Convex::new(a, b, size),
            fits_floats: bits_needed(a, b, linear) < f64::MANTISSA_DIGITS.into(),
        }
    }

    /// Pushes the children that may hold an objective below `cutoff`, the most promising last.
    /// Returns the work done. A Gilmore-Lawler bound counts as the square of its size.
    pub fn expand(
        &self,
        node: &Node<T>,
        problem: Subproblem<T>,
        cutoff: T,
        stack: &mut Vec<Node<T>>,
        control: &Control,
    ) -> u64 {
        let mut work = 0;
        let scored = self.score(node, problem, cutoff, &mut work, control);
        if scored.bounds.whole >= cutoff {
            return work;
        }

        // List the candidates to branch on: each is a facility or a location, with its children.
        let gap = (cutoff - scored.bounds.whole).to_float();
        let root_gap = node.root_gap.unwrap_or(gap);
        let size = scored.problem.size();
        let is_large =
            PROBED_SIZES.contains(&size) && gap >= PROBED_GAP * root_gap && scored.state.is_some();
        let mut lines = self.lines(&scored, cutoff, if is_large { PROBED_LINES } else { 1 });
        if lines.len() > 1 {
            // Near the root, bound the children of each candidate before choosing.
            let mut probed = vec![None; size * size];
            for line in &mut lines {
                for (bound, at) in line.iter_mut().take_while(|_| !control.should_stop()) {
                    *bound = *probed[at[0] * size + at[1]].get_or_insert_with(|| {
                        let child = scored.child(*bound, *at, root_gap);
                        let problem = Subproblem::new(&self.a, &self.b, &child.locations);
                        self.score(&child, problem, cutoff, &mut work, control)
                            .bounds
                            .whole
                            .max(*bound)
                    });
                }
                line.retain(|&(bound, _)| bound < cutoff);
            }
        }

        // Choose the candidate whose children leave the least room below the cutoff.
        let effort = |line: &Line<T>| -> f64 {
            line.iter()
                .map(|&(bound, _)| ((cutoff - bound).to_float() / gap).powi(EFFORT_POWER))
                .sum()
        };
        let mut line =
            lines.into_iter().min_by(|a, b| effort(a).total_cmp(&effort(b))).expect("there is one");
        line.sort_unstable();
        stack.extend(line.iter().rev().map(|&(bound, at)| scored.child(bound, at, root_gap)));
        work
    }

    fn score<'n>(
        &self,
        node: &'n Node<T>,
        problem: Subproblem<T>,
        cutoff: T,
        work: &mut u64,
        control: &Control,
    ) -> Scored<'n, T> {
        let (a, b, size, isa) = (&self.a, &self.b, problem.size(), control.isa());
        let floats = self.fits_floats.then(|| problem.float_products(isa, a, b, false));

        // Try the convex bound first, where it still pays.
        let relaxed = (node.tries_convex && size >= SMALLEST_CONVEX).then(|| match &floats {
            Some(linear) => self.relax(node, &problem, linear, control),
            None => {
                let linear = problem.products(a, b, false);
                let linear = Square::of(size, |i, k| linear[i * size + k].to_float());
                self.relax(node, &problem, &linear, control)
            }
        });
        *work += (size * size) as u64 * if relaxed.is_some() { CONVEX_WORK } else { 1 };
        let plain = |problem: &Subproblem<T>| match &floats {
            Some(linear) => problem.float_gilmore_lawler(isa, a, b, linear),
            None => problem.gilmore_lawler(a, b),
        };

        // Take the greater bound. The children try the convex one only if it was that.
        let (bounds, state) = match relaxed.flatten() {
            None => (plain(&problem), None),
            Some((bounds, _)) if bounds.whole >= cutoff => (bounds, None),
            Some((mut bounds, state)) => {
                let plain = plain(&problem);
                let is_better = bounds.whole > plain.whole;
                bounds.raise(&plain);
                (bounds, is_better.then(|| Arc::new(state)))
            }
        };
        Scored { node, problem, bounds, state }
    }

    /// The convex bounds, and where the relaxation ended.
    fn relax(
        &self,
        node: &Node<T>,
        problem: &Subproblem<T>,
        linear: &Square,
        control: &Control,
    ) -> Option<(Bounds<T>, Square)> {
        let size = problem.size();
        let start = match &node.inherited {
            Some((parent, [row, column])) => Square::of(size, |i, k| {
                parent.at(i + usize::from(i >= *row), k + usize::from(k >= *column))
            }),
            None => Square::of(size, |_, _| 1.0 / size as f64),
        };
        let free = [&problem.facilities.free[..], &problem.locations.free[..]];
        let mut relaxation = self.convex.relax(free, linear, start, control)?;
        let bounds = relaxation.improve(STEPS, problem.fixed, control)?;
        Some((bounds, relaxation.state))
    }

    /// Of the free facilities, and of the free locations, the place of the first in each orbit.
    /// Children in one orbit have the same subtree up to a relabelling, so one stands for all.
    pub fn leaders(&self, problem: &Subproblem<T>) -> [Vec<usize>; 2] {
        self.orbits(problem).map(|side| side.iter().map(|orbit| orbit.first).collect())
    }

    fn orbits(&self, problem: &Subproblem<T>) -> [Vec<Orbit>; 2] {
        [(&self.a, &problem.facilities), (&self.b, &problem.locations)].map(|(matrix, side)| {
            let labels = matrix.symmetry.orbits(&side.free, &side.placed);
            let size = |k: usize| labels[k..].iter().filter(|&&label| label == labels[k]).count();
            (0..labels.len())
                .filter(|&k| !labels[..k].contains(&labels[k]))
                .map(|first| Orbit { first, size: size(first) })
                .collect()
        })
    }

    /// The `count` likeliest ways to branch: one facility over its locations, or the reverse.
    fn lines(&self, scored: &Scored<T>, cutoff: T, count: usize) -> Vec<Line<T>> {
        let size = scored.problem.size();
        let orbits = self.orbits(&scored.problem);
        let [rows, columns] =
            orbits.each_ref().map(|side| side.iter().map(|orbit| orbit.first).collect_vec());
        let bound = |i: usize, k: usize| scored.bounds.children[i * size + k];
        let per_gap = 1.0 / (cutoff - scored.bounds.whole).to_float();
        let mut efforts = vec![0.0; 2 * size];
        for &i in &rows {
            for &k in columns.iter().filter(|&&k| bound(i, k) < cutoff) {
                let left = (cutoff - bound(i, k)).to_float() * per_gap;
                let effort = 1.0 + left;
                efforts[i] += effort;
                efforts[size + k] += effort;
            }
        }
        let mut choices = busy_among_idle(&orbits[0], size).collect_vec();
        choices.extend(busy_among_idle(&orbits[1], size).map(|k| size + k));
        if choices.is_empty() {
            choices.extend(rows.iter().copied().chain(columns.iter().map(|k| size + k)));
        }
        let line = |choice: usize| {
            let others = if choice < size { &columns } else { &rows };
            let places = others
                .iter()
                .map(|&k| if choice < size { [choice, k] } else { [k, choice - size] });
            places.map(|[i, k]| (bound(i, k), [i, k])).filter(|child| child.0 < cutoff).collect()
        };
        let by_effort = |&a: &usize, &b: &usize| efforts[a].total_cmp(&efforts[b]);
        choices.into_iter().k_smallest_by(count, by_effort).map(line).collect()
    }
}

/// If most facilities are alike, as those without flows are, the others.
///
/// A location then has few children and looks the best line. But one of those children places an
/// idle facility and raises no bound, so the tree would run through all subsets of the locations.
fn busy_among_idle(orbits: &[Orbit], size: usize) -> impl Iterator<Item = usize> {
    let is_idle = move |orbit: &Orbit| 2 * orbit.size > size;
    let applies = orbits.iter().any(is_idle)
        && orbits.iter().all(|orbit| is_idle(orbit) || orbit.size <= LARGEST_BUSY_ORBIT);
    orbits.iter().filter(move |orbit| applies && !is_idle(orbit)).map(|orbit| orbit.first)
}

impl<T: Integer> Scored<'_, T> {
    fn child(&self, bound: T, at: [usize; 2], root_gap: f64) -> Node<T> {
        let mut locations = self.node.locations.clone();
        locations[self.problem.facilities.free[at[0]]] = self.problem.locations.free[at[1]] as u16;
        Node {
            locations,
            bound: self.node.bound.max(bound),
            tries_convex: self.state.is_some(),
            inherited: self.state.clone().map(|state| (state, at)),
            root_gap: Some(root_gap),
        }
    }
}
