//! A tree over the first and last queries, which shows that a dual lies below every `R(n)`.
//!
//! In the model, state `m` is `shared + F(m) F(m)*`. The shared part costs the same under every
//! numbering, and joins the dual in a matrix `base`. Write `p(m) = |F(m)* z|²` for a unit vector `z`.
//! The cheapest numbering at `z` sorts `p` downwards, so it is enough to show for every `z` that
//! `<z|base|z> + Σ w(t) p(n(t))` is not negative for one such sorted order `n`.
//!
//! A node stands for the `z` whose sorted order starts with its states `a(0), ..., a(k)`. Every
//! other state then has `0 <= p <= p(a(k))`. For any `τ`, a later place costs
//! `w(t) p >= τ p - max(τ - w(t), 0) p(a(k))`. So the node is *closed* if
//!
//! ```text
//! base + Σ w(t) F F*(a(t)) + τ Σ F F*(others) - Σ max(τ - w(t), 0) F F*(a(k))
//! ```
//!
//! is positive, with the last sum over the later places. When those all have the weight `τ`, this is
//! the matrix of a numbering, and if it fails that numbering is a counterexample.
//!
//! A node may fix the last places too, with the state `z` in the earliest of them. Every other state
//! then has `p >= p(z)`, so an open place costs `max(w(t) - τ, 0) p(z)` more than it is given above.
//! The matrix gains those terms, and the last states at their weights. With no first state, `τ` must
//! not exceed any open weight.
//!
//! Each node has a *multiplicity*: the nodes that it stands for, by [`branches`]. The closed nodes
//! are tallied by depth, so that the caller can see that their numberings add up to all.

mod branches;
mod closing;
mod model;
mod products;

use std::fmt::{self, Display};
use std::str::FromStr;

use crate::{Error, Result, Watch, proceed, require};
use branches::Branches;
use closing::Closer;
pub use model::Model;
use products::Products;

/// The state at each depth, and how many such nodes this one stands for.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    states: Vec<usize>,
    multiplicity: u128,
}

impl Node {
    pub fn root() -> Self {
        Self { states: Vec::new(), multiplicity: 1 }
    }
}

/// As in "16:0,5,3".
impl Display for Node {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let states: Vec<String> = self.states.iter().map(usize::to_string).collect();
        write!(out, "{}:{}", self.multiplicity, states.join(","))
    }
}

impl FromStr for Node {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let parsed = || {
            let (multiplicity, states) = name.split_once(':')?;
            let states = states.split_terminator(',').map(|state| state.parse().ok());
            Some(Self {
                states: states.collect::<Option<_>>()?,
                multiplicity: multiplicity.parse().ok()?,
            })
        };
        parsed().ok_or(Error::Unmet("nodes have their names"))
    }
}

/// What a stretch of work has shown.
#[derive(Debug, Default)]
pub struct Progress {
    /// The sum of the multiplicities of the nodes that were closed at each depth.
    pub closed: Vec<u128>,
    pub open: Vec<Node>,
    /// A numbering whose matrix could not be factorised.
    pub counterexample: Option<Vec<usize>>,
}

pub struct Tree {
    branches: Branches,
    kernel: Kernel,
}

/// How children are closed.
enum Kernel {
    Matrices(Closer),
    Products(Products),
}

impl Tree {
    pub fn new(model: &Model) -> Result<Self> {
        model.validate()?;
        let branches = Branches::new(model)?;
        let Branches { searched, weights, places, .. } = &branches;
        let kernel = match model.has_products() {
            true => Kernel::Products(Products::new(model, searched, weights)?),
            false => Kernel::Matrices(Closer::new(model, searched, places)?),
        };
        Ok(Self { branches, kernel })
    }

    /// How many numberings of the searched states a closed node of each depth and multiplicity 1
    /// stands for, as the arguments of the factorials to multiply. Entry 0 is the root's.
    pub fn factorials(&self) -> Vec<Vec<usize>> {
        (0..=self.branches.leaf_depth).map(|depth| self.branches.factorials(depth)).collect()
    }

    /// Works on the `open` nodes, the last one first, until about `budget` nodes are tested.
    pub fn advance(&mut self, open: Vec<Node>, budget: u64, watch: Watch) -> Result<Progress> {
        self.check(&open)?;
        let closed = vec![0; self.branches.leaf_depth + 1];
        let mut progress = Progress { closed, open, counterexample: None };
        let mut tested = 0;
        while tested < budget
            && progress.counterexample.is_none()
            && let Some(node) = progress.open.pop()
        {
            let work = self.expand(&node, &mut progress);
            tested += work;
            proceed(watch, work)?;
        }
        Ok(progress)
    }

    /// About how many nodes `open` will take, by following `population` of them at each step. It
    /// looks no further once that is above `most`.
    pub fn estimate(
        &mut self,
        mut open: Vec<Node>,
        population: usize,
        most: f64,
        watch: Watch,
    ) -> Result<f64> {
        self.check(&open)?;
        let mut progress = Progress::default();
        // Each node that is followed stands for this many.
        let mut weight = 1.0;
        let mut total = 0.0;
        let mut random = 1u64;
        while !open.is_empty() && total <= most {
            weight *= (open.len() as f64 / population as f64).max(1.0);
            for _ in 0..population.min(open.len()) {
                // Knuth's linear congruential generator is random enough for a sample.
                random = random.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
                let node = open.swap_remove((random >> 33) as usize % open.len());
                progress.closed = vec![0; self.branches.leaf_depth + 1];
                let work = self.expand(&node, &mut progress);
                total += weight * work as f64;
                proceed(watch, work)?;
            }
            open = std::mem::take(&mut progress.open);
        }
        Ok(total)
    }

    fn check(&self, nodes: &[Node]) -> Result<()> {
        require(nodes.iter().all(|node| self.branches.holds(&node.states)), "nodes are in the tree")
    }

    /// Closes or opens each child of `node`, and returns how many there were.
    fn expand(&mut self, node: &Node, progress: &mut Progress) -> u64 {
        let depth = node.states.len() + 1;
        let mut children = self.branches.children(&node.states);
        let count = children.len().max(1) as u64;
        let every: u128 = children.iter().map(|child| u128::from(child.multiplicity)).sum();
        children.retain(|child| !child.is_needless);
        if self.branches.is_sorted_through(depth) {
            match &mut self.kernel {
                Kernel::Matrices(closer) => closer.remove_closed(&node.states, &mut children),
                Kernel::Products(closer) => closer.remove_closed(&node.states, &mut children),
            }
        }
        let left: u128 = children.iter().map(|child| u128::from(child.multiplicity)).sum();
        progress.closed[depth] += node.multiplicity * (every - left);

        for child in children {
            let states = [&node.states[..], &[child.state]].concat();
            if depth == self.branches.leaf_depth {
                progress.counterexample = Some(self.branches.numbering(&states));
            } else {
                let multiplicity = node.multiplicity * u128::from(child.multiplicity);
                progress.open.push(Node { states, multiplicity });
            }
        }
        count
    }
}
