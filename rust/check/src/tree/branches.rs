//! The children of a node, and how many nodes each stands for.
//!
//! - A state whose `F` is zero comes last in some sorted order, and adds nothing. It is left out.
//! - Under a *run* of equal weights only the set of states matters, so they are taken in ascending
//!   order of their indices. Such a node can be closed only at the end of the run, where no other
//!   state is likelier than any member.
//! - A symmetry that fixes a node's states maps one child's vectors onto another's. So does the
//!   exchange of *twins*, which are states with the same `F`.
//! - Twins are equally likely, so some sorted order keeps them together. After one of them, no
//!   child is needed but the next.

use std::collections::{HashMap, VecDeque};

use super::Model;
use crate::{Result, require, vector};

/// Symmetries are used in so many first places. The error of one counts in each.
pub const SYMMETRIC_PLACES: usize = 12;
/// The listed symmetries hold at most this many entries.
const MOST_ENTRIES: usize = 2_000_000;

pub struct Child {
    pub state: usize,
    pub multiplicity: u32,
    /// Whether every vector has a sorted order that avoids this child.
    pub is_needless: bool,
}

/// Within the tree, a state is named by its position among the `searched` ones.
pub struct Branches {
    /// The states whose `F` is not zero, and the others.
    pub searched: Vec<usize>,
    idle: Vec<usize>,
    /// The place that each depth fills, and its weight. Below, a place is counted by its depth.
    pub places: Vec<usize>,
    pub weights: Vec<f64>,
    /// Nodes with this many states are whole numberings, but for the order under the last weight.
    pub leaf_depth: usize,
    first_twin: Vec<usize>,
    /// Permutations, one after another.
    symmetries: Vec<usize>,
    /// The states of the last node, and for each number of them the symmetries that fix so many.
    path: Vec<usize>,
    fixing: Vec<Vec<usize>>,
}

impl Branches {
    pub fn new(model: &Model) -> Result<Self> {
        let all = 0..model.weights.len();
        let is_searched = |&m: &usize| model.factor(m).iter().any(|z| z.re != 0.0 || z.im != 0.0);
        let (searched, idle): (Vec<usize>, Vec<usize>) = all.clone().partition(is_searched);
        let count = searched.len();
        require(count > 0, "some state has a part of its own")?;

        // Take the runs from their two ends, until one is left.
        let mut runs: VecDeque<Vec<usize>> = VecDeque::new();
        for run in vector(0..count)?.chunk_by(|&a, &b| model.weights[a] == model.weights[b]) {
            runs.push_back(run.to_vec());
        }
        let mut places = Vec::new();
        for turn in 0..runs.len() - 1 {
            match model.from_back.get(turn) {
                Some(true) => places.extend(runs.pop_back().into_iter().flatten().rev()),
                _ => places.extend(runs.pop_front().into_iter().flatten()),
            }
        }
        let leaf_depth = places.len();
        places.extend(runs.into_iter().flatten());
        let weights: Vec<f64> = places.iter().map(|&place| model.weights[place]).collect();
        require(leaf_depth > 0, "the order of the states matters")?;

        let mut firsts = HashMap::new();
        let bits = |m: usize| -> Vec<_> {
            model.factor(m).iter().map(|z| (z.re.to_bits(), z.im.to_bits())).collect()
        };
        let first_twin: Vec<usize> =
            (0..count).map(|k| *firsts.entry(bits(searched[k])).or_insert(k)).collect();

        // List the products of one map from each link, as far as there is room.
        let mut symmetries = vector(0..count)?;
        for link in model.links.iter().rev() {
            let known = symmetries.len();
            if known * (link.len() + 1) > MOST_ENTRIES {
                break;
            }
            for map in link {
                let image = |&m: &usize| searched.binary_search(&map.permutation[m]).ok();
                let images: Option<Vec<usize>> = searched.iter().map(image).collect();
                let images = images.ok_or(crate::Error::Unmet("maps keep the idle states"))?;
                let class = |k: usize| first_twin[images[k]];
                require((0..count).all(|k| class(k) == class(first_twin[k])), "maps keep twins")?;
                for start in (0..known).step_by(count) {
                    (0..count).for_each(|k| symmetries.push(symmetries[start + images[k]]));
                }
            }
        }
        let fixing = vec![(0..symmetries.len()).step_by(count).collect()];
        let path = Vec::new();
        Ok(Self {
            searched,
            idle,
            places,
            weights,
            leaf_depth,
            first_twin,
            symmetries,
            path,
            fixing,
        })
    }

    /// Whether these are distinct states that leave a place to fill.
    pub fn holds(&self, states: &[usize]) -> bool {
        let mut seen = vec![false; self.searched.len()];
        let is_new = |&k: &usize| k < seen.len() && !std::mem::replace(&mut seen[k], true);
        states.len() < self.leaf_depth && states.iter().all(is_new)
    }

    /// Whether the first `depth` places end with a whole run.
    pub fn is_sorted_through(&self, depth: usize) -> bool {
        depth == 0 || self.weights[depth - 1] != self.weights[depth]
    }

    /// The lengths of the runs in the first `depth` places, and the number of later places.
    pub fn factorials(&self, depth: usize) -> Vec<usize> {
        let runs = self.weights[..depth].chunk_by(|a, b| a == b).map(<[f64]>::len);
        runs.chain([self.weights.len() - depth]).collect()
    }

    /// A numbering of all states that starts with these.
    pub fn numbering(&self, states: &[usize]) -> Vec<usize> {
        let mut numbering = vec![0; self.searched.len()];
        for (k, &place) in states.iter().copied().chain(self.free(states)).zip(&self.places) {
            numbering[place] = self.searched[k];
        }
        [&numbering[..], &self.idle].concat()
    }

    fn free(&self, states: &[usize]) -> Vec<usize> {
        let mut is_free = vec![true; self.searched.len()];
        states.iter().for_each(|&k| is_free[k] = false);
        let mut free = Vec::with_capacity(is_free.len());
        free.extend((0..is_free.len()).filter(|&k| is_free[k]));
        free
    }

    pub fn children(&mut self, states: &[usize]) -> Vec<Child> {
        let place = states.len();
        let free = self.free(states);
        let plain = |&state: &usize| Child { state, multiplicity: 1, is_needless: false };
        let starts_run = self.is_sorted_through(place);
        if !(starts_run && self.is_sorted_through(place + 1)) {
            // Each member of a run must leave enough later states to fill it.
            let run =
                self.weights[place..].iter().take_while(|&&w| w == self.weights[place]).count();
            let may_follow = |state: &&usize| starts_run || **state > states[place - 1];
            return free[..=free.len() - run].iter().filter(may_follow).map(plain).collect();
        }

        // A child joins an earlier one that is its twin, or the twin of one of its images.
        self.follow(states);
        let symmetries = self.fixing.get(place).filter(|_| place < SYMMETRIC_PLACES);
        let symmetries = symmetries.filter(|list| list.len() > 1).map_or(&[][..], Vec::as_slice);
        let mut children: Vec<Child> = Vec::with_capacity(free.len());
        let mut child_of_twins = vec![usize::MAX; self.searched.len()];
        for state in &free {
            let images = symmetries.iter().map(|start| self.symmetries[start + state]);
            let mut known = images.chain([*state]).map(|k| child_of_twins[self.first_twin[k]]);
            if let Some(index) = known.find(|&index| index != usize::MAX) {
                children[index].multiplicity += 1;
            } else {
                child_of_twins[self.first_twin[*state]] = children.len();
                children.push(plain(state));
            }
        }

        // If the last state had a place of its own beside this one, its twin comes next.
        let is_beside = place > 0 && self.places[place].abs_diff(self.places[place - 1]) == 1;
        if is_beside && self.is_sorted_through(place - 1) {
            let next = child_of_twins[self.first_twin[states[place - 1]]];
            for (index, child) in children.iter_mut().enumerate() {
                child.is_needless = next != usize::MAX && index != next;
            }
        }
        children
    }

    /// Brings `fixing` up to date for these states, as far as symmetries are used.
    fn follow(&mut self, states: &[usize]) {
        let shared = self.path.iter().zip(states).take_while(|(old, new)| old == new).count();
        self.path.truncate(shared);
        self.fixing.truncate(shared + 1);
        for &state in states.iter().take(SYMMETRIC_PLACES).skip(shared) {
            let before = &self.fixing[self.path.len()];
            if before.len() <= 1 {
                break;
            }
            let fixes_it = |start: &usize| self.symmetries[start + state] == state;
            self.fixing.push(before.iter().copied().filter(fixes_it).collect());
            self.path.push(state);
        }
    }
}
