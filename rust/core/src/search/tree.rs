//! Depth-first search on many threads, with a result that does not depend on their number.
//!
//! The open nodes live in a fixed number of stacks. In each round every stack advances by a
//! bounded amount of work from the same incumbent; the incumbents are then merged in stack order.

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
        share_out(&mut stacks);
    }
    stacks.into_iter().flatten().collect()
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
