//! Depth-first search on many threads, with a result that does not depend on their number.
//!
//! The open nodes live in a fixed number of stacks. In each round every stack advances by a
//! bounded amount of work from the same incumbent; the incumbents are then merged in stack order.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Control;

/// Enough to keep a large machine busy; more would only delay the sharing of incumbents.
const STACKS: usize = 128;

pub trait Tree: Sync {
    type Node: Send;
    type Incumbent: Clone + Send + Sync;

    /// Works on the top of `stack` for about a millisecond. Returns the nodes scored.
    fn advance(&self, stack: &mut Vec<Self::Node>, incumbent: &mut Self::Incumbent) -> u64;

    /// Folds what one stack found into the shared incumbent.
    fn merge(&self, incumbent: &mut Self::Incumbent, found: Self::Incumbent);

    /// Whether the search should return with its nodes still open.
    fn is_settled(&self, _incumbent: &Self::Incumbent) -> bool {
        false
    }

    /// Whether one stack does it all. That leaves the fewest nodes open, and suits a job that is
    /// one of many.
    fn is_serial(&self) -> bool {
        false
    }
}

/// Searches below `roots` and returns the nodes still open: none if the search finished.
pub fn explore<T: Tree>(
    tree: &T,
    roots: Vec<T::Node>,
    incumbent: &mut T::Incumbent,
    control: &Control,
) -> Vec<T::Node> {
    let mut stacks = vec![roots];
    while !stacks.is_empty() && !tree.is_settled(incumbent) && !control.should_stop() {
        let shared = &*incumbent;
        let advanced = control.map(stacks, true, |mut stack| {
            let mut found = shared.clone();
            if !control.should_stop() {
                control.add_work(tree.advance(&mut stack, &mut found));
            }
            (stack, found)
        });
        stacks = Vec::new();
        for (stack, found) in advanced {
            tree.merge(incumbent, found);
            if !stack.is_empty() {
                stacks.push(stack);
            }
        }
        if !tree.is_serial() {
            share_out(&mut stacks);
        }
    }
    stacks.into_iter().flatten().collect()
}

/// About how much work lies below the nodes of `start`, each of which comes with its depth.
///
/// It follows a random `population` of each generation. `expand` adds the children of some nodes to
/// a list and returns its work. The estimate looks no further once it exceeds `most`.
pub fn estimate<N>(
    mut start: Vec<(usize, N)>,
    population: usize,
    most: f64,
    expand: &mut dyn FnMut(Vec<N>, &mut Vec<N>) -> f64,
) -> f64 {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    start.sort_by_key(|&(depth, _)| depth);
    let mut waiting = start.into_iter().peekable();
    let mut followed = Vec::new();
    // Each node that is followed stands for this many.
    let mut weight = 1.0;
    let mut work = 0.0;
    for depth in 0.. {
        if followed.is_empty() {
            weight = 1.0;
        }
        // The nodes of the start join in their own generation, as rarely as the others are followed.
        while let Some((_, node)) = waiting.next_if(|&(own, _)| own <= depth) {
            if weight == 1.0 || rng.random_bool(1.0 / weight) {
                followed.push(node);
            }
        }
        if (followed.is_empty() && waiting.peek().is_none()) || work > most || work.is_infinite() {
            break;
        }
        weight *= (followed.len() as f64 / population as f64).max(1.0);
        followed.shuffle(&mut rng);
        followed.truncate(population);
        let mut next = Vec::new();
        work += weight * expand(followed, &mut next);
        followed = next;
    }
    work
}

/// Deals the tallest stacks into two, node by node, so that both halves get shallow nodes.
fn share_out<N>(stacks: &mut Vec<Vec<N>>) {
    for _ in 0..(3 * stacks.len()).min(STACKS - stacks.len()) {
        let Some(tallest) = stacks.iter_mut().filter(|s| s.len() > 1).max_by_key(|s| s.len())
        else {
            return;
        };
        let mut take = false;
        let dealt = tallest.extract_if(.., |_| {
            take = !take;
            take
        });
        let dealt = dealt.collect();
        stacks.push(dealt);
    }
}
