//! Branch and bound with the Gilmore-Lawler bound, in exact integers.

use itertools::Itertools;

use super::{Integer, assignment};
use crate::Control;
use crate::search::tree::{Tree, explore};

/// The most facilities; a bound costs their number cubed.
pub const MOST_FACILITIES: usize = 256;
/// The multiplications that one thread does in about a millisecond.
const WORK_PER_TURN: u64 = 500_000;
const UNPLACED: u16 = u16::MAX;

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
    let largest = |matrix: &[i64]| matrix.iter().map(|&x| (x as f64).abs()).fold(1.0, f64::max);
    // A cost is at most 2n products and a price at most 2n costs; a few of those are added.
    let bits = (64.0 * (size * size) as f64 * largest(a) * largest(b)).log2();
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
    let size = start.len();
    let search = Search::<T> { size, a: Matrix::new(a, size), b: Matrix::new(b, size) };
    let locations: Vec<u16> = start.iter().map(|&location| location as u16).collect();
    let mut best = Incumbent { objective: search.placed_cost(&locations), locations };
    let root = Node { locations: vec![UNPLACED; size], bound: None };
    let open = explore(&search, vec![root], &mut best, control);
    let bound = open.iter().map(|node| node.bound).fold(Some(best.objective), Option::min);
    BoundedPermutation {
        permutation: best.locations.iter().map(|&location| location.into()).collect(),
        bound: bound.map(|bound| bound.to_string()),
    }
}

struct Matrix<T> {
    size: usize,
    entries: Vec<T>,
    /// For each row, its other columns by ascending entry.
    ascending: Vec<Vec<usize>>,
    /// For each row, the first index that can be exchanged with it without changing the matrix.
    twin: Vec<usize>,
}

impl<T: Integer> Matrix<T> {
    fn new(entries: &[i64], size: usize) -> Self {
        let at = |i: usize, j: usize| entries[i * size + j];
        let ascending = |i| (0..size).filter(|&j| j != i).sorted_by_key(|&j| at(i, j)).collect();
        let are_twins = |i, j| {
            let swapped = |k| {
                if k == i {
                    j
                } else if k == j {
                    i
                } else {
                    k
                }
            };
            (0..size).all(|k| at(i, k) == at(j, swapped(k)) && at(k, i) == at(swapped(k), j))
        };
        Self {
            size,
            entries: entries.iter().map(|&entry| entry.into()).collect(),
            ascending: (0..size).map(ascending).collect(),
            twin: (0..size).map(|i| (0..i).find(|&j| are_twins(i, j)).unwrap_or(i)).collect(),
        }
    }

    fn at(&self, row: usize, column: usize) -> T {
        self.entries[row * self.size + column]
    }

    /// For each free index, the entries whose products with the other matrix's make up its
    /// Gilmore-Lawler cost: the diagonal, those towards and from `placed`, and the rest sorted.
    fn profiles(&self, free: &[usize], placed: &[usize], descending: bool) -> Vec<T> {
        let mut is_free = [false; MOST_FACILITIES];
        free.iter().for_each(|&i| is_free[i] = true);
        let mut profiles = Vec::with_capacity(free.len() * (free.len() + 2 * placed.len()));
        for &i in free {
            profiles.push(self.at(i, i));
            profiles.extend(placed.iter().flat_map(|&j| [self.at(i, j), self.at(j, i)]));
            let start = profiles.len();
            profiles
                .extend(self.ascending[i].iter().filter(|&&j| is_free[j]).map(|&j| self.at(i, j)));
            if descending {
                profiles[start..].reverse();
            }
        }
        profiles
    }
}

struct Node<T> {
    locations: Vec<u16>,
    bound: Option<T>,
}

#[derive(Clone)]
struct Incumbent<T> {
    locations: Vec<u16>,
    objective: T,
}

struct Search<T> {
    size: usize,
    a: Matrix<T>,
    b: Matrix<T>,
}

impl<T: Integer> Tree for Search<T> {
    type Node = Node<T>;
    type Incumbent = Incumbent<T>;

    fn advance(&self, stack: &mut Vec<Node<T>>, best: &mut Incumbent<T>) -> u64 {
        let budget = (WORK_PER_TURN / (self.size as u64).pow(3)).max(1);
        let mut scored = 0;
        while scored < budget
            && let Some(node) = stack.pop()
        {
            if node.bound < Some(best.objective) {
                scored += 1;
                self.expand(node, stack, best);
            }
        }
        scored
    }

    fn merge(&self, best: &mut Incumbent<T>, found: Incumbent<T>) {
        if found.objective < best.objective {
            *best = found;
        }
    }
}

impl<T: Integer> Search<T> {
    /// The objective over the pairs of placed facilities.
    fn placed_cost(&self, locations: &[u16]) -> T {
        let placed = || locations.iter().enumerate().filter(|(_, k)| **k != UNPLACED);
        let mut cost = T::ZERO;
        for (i, &k) in placed() {
            for (j, &l) in placed() {
                cost += self.a.at(i, j) * self.b.at(k.into(), l.into());
            }
        }
        cost
    }

    fn expand(&self, node: Node<T>, stack: &mut Vec<Node<T>>, best: &mut Incumbent<T>) {
        let fixed = self.placed_cost(&node.locations);
        let (facilities, placed): (Vec<usize>, Vec<usize>) =
            (0..self.size).partition(|&i| node.locations[i] == UNPLACED);
        let free = facilities.len();
        if free == 0 {
            return self.merge(best, Incumbent { locations: node.locations, objective: fixed });
        }
        let taken: Vec<usize> = placed.iter().map(|&i| node.locations[i].into()).collect();
        let locations: Vec<usize> = (0..self.size).filter(|k| !taken.contains(k)).collect();

        // Facility i at location k pays its pairs with the placed facilities exactly, and its row
        // among the free ones no less than in opposite orders (the rearrangement inequality).
        let flows = self.a.profiles(&facilities, &placed, false);
        let distances = self.b.profiles(&locations, &taken, true);
        let length = flows.len() / free;
        let mut costs = Vec::with_capacity(free * free);
        for flows in flows.chunks_exact(length) {
            costs.extend(distances.chunks_exact(length).map(|distances| {
                flows.iter().zip(distances).fold(T::ZERO, |sum, (&f, &d)| sum + f * d)
            }));
        }
        let bound = fixed + assignment::reduce(&mut costs, free);
        if bound >= best.objective {
            return;
        }

        // Branch on the facility or location that leaves the fewest children, then the least room.
        let room = best.objective - bound;
        let line = |choice: usize| {
            (0..free).map(move |k| if choice < free { (choice, k) } else { (k, choice - free) })
        };
        let remaining = |&choice: &usize| {
            let left =
                line(choice).map(|(i, k)| room - costs[i * free + k]).filter(|&r| r > T::ZERO);
            left.fold((0, T::ZERO), |(count, sum), room| (count + 1, sum + room))
        };
        let choice = (0..2 * free).min_by_key(remaining).expect("a facility is free");
        let mut children: Vec<(T, usize, usize)> = Vec::with_capacity(free);
        for (i, k) in line(choice) {
            // Twins have the same subtree up to a relabelling, so one of them stands for all.
            let twins = |i: usize, k: usize| (self.a.twin[i], self.b.twin[k]);
            let (extra, i, k) = (costs[i * free + k], facilities[i], locations[k]);
            if extra < room && children.iter().all(|&(_, j, l)| twins(j, l) != twins(i, k)) {
                children.push((extra, i, k));
            }
        }
        children.sort_unstable();
        for &(extra, facility, location) in children.iter().rev() {
            let mut locations = node.locations.clone();
            locations[facility] = location as u16;
            stack.push(Node { locations, bound: node.bound.max(Some(bound + extra)) });
        }
    }
}
