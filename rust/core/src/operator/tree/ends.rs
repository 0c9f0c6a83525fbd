//! The order in which the tree fills the places: each run of equal weights from one of the two ends.

use std::ops::Range;

/// The caller's choice, which changes only the size of the tree.
#[derive(Clone, Copy, Default)]
pub struct Ends<'a> {
    /// For each run in turn, whether the last open one is filled. Any beyond it are the first.
    pub from_back: &'a [bool],
    /// Once both ends have a state, so many of the open places lie below a node's thresholds.
    pub skipped: usize,
}

/// What a child at some depth leaves open.
#[derive(Clone)]
pub struct Step {
    pub is_back: bool,
    /// The places that are still open after it.
    pub open: Range<usize>,
    /// The depth of the latest state at the other end, if that has any.
    pub opposite: Option<usize>,
}

pub struct Schedule {
    /// The place that is filled at each depth, and its weight. The last run fills itself.
    pub places: Vec<usize>,
    pub weights: Vec<f64>,
    /// One for each depth before that last run.
    pub steps: Vec<Step>,
    pub skipped: usize,
}

impl Schedule {
    pub fn new(weights: &[f64], Ends { from_back, skipped }: Ends) -> Self {
        let mut open = 0..weights.len();
        let (mut places, mut steps) = (Vec::new(), Vec::new());
        let mut latest = [None, None];
        let mut ends = from_back.iter().copied();
        while weights[open.start] < weights[open.end - 1] {
            let is_back = ends.next().unwrap_or(false);
            let next = |open: &Range<usize>| if is_back { open.end - 1 } else { open.start };
            let weight = weights[next(&open)];
            while weights[next(&open)] == weight {
                latest[usize::from(is_back)] = Some(places.len());
                places.extend(if is_back { open.next_back() } else { open.next() });
                let opposite = latest[usize::from(!is_back)];
                steps.push(Step { is_back, open: open.clone(), opposite });
            }
        }
        places.extend(open);
        Self {
            weights: places.iter().map(|&place| weights[place]).collect(),
            places,
            steps,
            skipped,
        }
    }

    pub fn has_two_ends(&self) -> bool {
        self.steps.iter().any(|step| step.is_back)
    }
}
