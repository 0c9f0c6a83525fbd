//! Which children of a node need searching.
//!
//! Many numberings pose the same question: those that a symmetry maps onto each other, those that
//! exchange equal states, and those that reorder the states under equal weights. Each rule here
//! keeps the one that comes first in dictionary order, so the rules hold together.

use std::collections::HashMap;

use super::Problem;
use super::ends::Schedule;

pub struct Rules<'a> {
    count: usize,
    pub schedule: Schedule,
    symmetries: &'a [u32],
    /// For each state, the first state equal to it, and the nearest such one before it.
    first_twin: Vec<u32>,
    earlier_twin: Vec<Option<u32>>,
    /// At this depth, the open places all have the same weight.
    pub leaf_depth: usize,
}

impl<'a> Rules<'a> {
    pub fn new(problem: &Problem<'a>) -> Self {
        let &Problem { family, kets, symmetries, ends } = problem;
        let count = family.count();
        let weights = &family.weights[..];
        assert!(count > 0 && weights.is_sorted() && weights[0] >= 0.0);
        assert!(
            (kets.is_empty() && problem.has_matrices()) || kets.len() == count * family.packing.dim
        );
        assert!(symmetries.len().is_multiple_of(count));

        let mut first_twin: Vec<u32> = (0..count as u32).collect();
        let mut earlier_twin = vec![None; count];
        let mut last_seen = HashMap::new();
        for state in 0..count {
            let matrix = if problem.has_matrices() { family.state(state) } else { &[] };
            let parts = problem.ket(state).iter().flat_map(|z| [&z.re, &z.im]).chain(matrix);
            let bits: Vec<u64> = parts.map(|part| part.to_bits()).collect();
            if let Some(twin) = last_seen.insert(bits, state) {
                first_twin[state] = first_twin[twin];
                earlier_twin[state] = Some(twin as u32);
            }
        }
        // Equal states stay side by side in a sorted order only if symmetries keep them equal.
        let keeps_twins = |images: &[u32]| {
            let class = |state: u32| first_twin[images[state as usize] as usize];
            (0..count as u32).all(|state| class(state) == class(first_twin[state as usize]))
        };
        let has_twins = earlier_twin.iter().any(Option::is_some);
        let is_usable = !has_twins || symmetries.chunks_exact(count).all(keeps_twins);
        let symmetries = if is_usable { symmetries } else { &[] };
        let schedule = Schedule::new(weights, ends);
        let leaf_depth = schedule.steps.len();
        Self { count, schedule, symmetries, first_twin, earlier_twin, leaf_depth }
    }

    /// Whether the next depth has another weight. Here and below, a place is counted by its depth.
    pub fn ends_run(&self, place: usize) -> bool {
        self.schedule.weights[place] != self.schedule.weights[place + 1]
    }

    fn starts_run(&self, place: usize) -> bool {
        place == 0 || self.ends_run(place - 1)
    }

    /// How many places from this one on have its weight.
    fn run_from(&self, place: usize) -> usize {
        let weights = &self.schedule.weights[place..];
        weights.iter().take_while(|&&weight| weight == weights[0]).count()
    }

    fn image(&self, symmetry: u32, state: u32) -> u32 {
        self.symmetries[symmetry as usize * self.count + state as usize]
    }
}

/// A place in the tree.
pub struct Walker<'a> {
    rules: &'a Rules<'a>,
    pub prefix: Vec<u32>,
    /// The states that have no place yet, in ascending order.
    pub free: Vec<u32>,
    is_placed: Vec<bool>,
    /// Entry k holds the symmetries that fix each of the first k states.
    stabilisers: Vec<Vec<u32>>,
}

impl<'a> Walker<'a> {
    pub fn new(rules: &'a Rules) -> Self {
        let mut stabilisers = vec![Vec::new(); rules.leaf_depth + 1];
        stabilisers[0].extend(0..(rules.symmetries.len() / rules.count) as u32);
        let is_placed = vec![false; rules.count];
        Self { rules, prefix: Vec::new(), free: Vec::new(), is_placed, stabilisers }
    }

    /// Goes to another node. Returns how many first places it shares with the last one.
    pub fn move_to(&mut self, prefix: &[u32]) -> usize {
        let shared = self.prefix.iter().zip(prefix).take_while(|(old, new)| old == new).count();
        for state in self.prefix.drain(shared..) {
            self.is_placed[state as usize] = false;
        }
        for (place, &state) in prefix.iter().enumerate().skip(shared) {
            self.prefix.push(state);
            self.is_placed[state as usize] = true;
            let (before, after) = self.stabilisers.split_at_mut(place + 1);
            let fixes_it = |symmetry: &&u32| self.rules.image(**symmetry, state) == state;
            after[0].clear();
            after[0].extend(before[place].iter().filter(fixes_it));
        }
        self.free.clear();
        self.free.extend((0..self.rules.count as u32).filter(|&m| !self.is_placed[m as usize]));
        shared
    }

    /// The states that must follow `child` because its run has no others left, but for the last,
    /// whose node gets tested. Taking them at once keeps a long run from costing its square.
    pub fn forced(&self, child: u32) -> &[u32] {
        let run = self.rules.run_from(self.prefix.len());
        match self.free[self.free.len() - run..] {
            [first, ref between @ .., _] if first == child => between,
            _ => &[],
        }
    }

    /// The states that need trying in the next place.
    pub fn list_children(&self, children: &mut Vec<u32>) {
        let rules = self.rules;
        let place = self.prefix.len();

        // Under equal weights the states ascend, and must leave enough to fill the run.
        let run = rules.run_from(place);
        let first = match self.prefix.last() {
            Some(last) if !rules.starts_run(place) => self.free.partition_point(|m| m < last),
            _ => 0,
        };
        children.clear();
        children.extend(self.free.get(first..=self.free.len() - run).unwrap_or_default());

        // Of equal states, the first that is free stands for all.
        let earlier = |state: u32| rules.earlier_twin[state as usize];
        children.retain(|&state| earlier(state).is_none_or(|twin| self.is_placed[twin as usize]));

        // Equal states are equally likely, so one follows the other where the order matters.
        let steps = &rules.schedule.steps;
        let keeps_end = place > 0 && steps[place].is_back == steps[place - 1].is_back;
        if keeps_end && run == 1 && rules.starts_run(place) && rules.starts_run(place - 1) {
            let class = |state: u32| rules.first_twin[state as usize];
            let is_twin = |state: &u32| class(*state) == class(self.prefix[place - 1]);
            if self.free.iter().any(is_twin) {
                children.retain(is_twin);
            }
        }

        // Of states that a symmetry of the prefix exchanges, the first stands for all.
        let symmetries = &self.stabilisers[place];
        if symmetries.len() > 1 {
            children.retain(|&state| symmetries.iter().all(|&g| rules.image(g, state) >= state));
        }
    }
}
