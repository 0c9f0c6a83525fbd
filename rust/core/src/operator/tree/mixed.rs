//! Closes nodes for states of any rank, most of them with one inner product.
//!
//! At a threshold, a child's matrix is `P - w ρ`, where `P` and the number `w` belong to its parent. It
//! is positive exactly if `P` is, and `w` times the top eigenvalue of `P⁻¹ ρ` is below 1. So `P` is
//! inverted once. The trace of `P⁻¹ ρ` is above that eigenvalue, and closes most children. The others
//! are factorised, and so are those at the back, for which `w` is negative.
//!
//! Two thresholds close nearly all the children that eight would. So the eight lanes hold four parents.

use std::array::from_fn;

use pulp::Simd;

use super::Prefix;
use super::ends::Schedule;
use super::thresholds::{Thresholds, discount, excess};
use crate::kernels::lanes::{Isa, Lanes, WIDTH, Wide, vectorised};
use crate::operator::pivots::{invert, least_pivots};
use crate::operator::{Family, Packing};
use crate::search::memory::gathered;

const THRESHOLDS_EACH: usize = 2;
/// The parents whose children are tested together.
pub const PARENTS: usize = WIDTH / THRESHOLDS_EACH;
/// Between two ends, no more than one in so many open places lies below the thresholds.
const PLACES_PER_SKIP: usize = 5;
/// So many states go through a loop over the entries together, which fills the registers.
const TOGETHER: usize = 4;

/// For each state `ρ`, the factors that turn a packed matrix `Q` into `Tr[Q ρ]`.
pub fn trace_factors(family: &Family) -> Vec<f64> {
    let doubled = |state| family.packing.doubled(family.state(state).to_vec());
    gathered(family.states.len(), (0..family.count()).flat_map(doubled))
}

/// A node whose next place ends a run of weights, and its children that are not closed yet.
#[derive(Default)]
pub struct Parent {
    pub prefix: Prefix,
    pub children: Vec<u32>,
}

/// What all nodes of a search share.
pub struct Fixed<'a> {
    pub family: &'a Family,
    pub thresholds: &'a Thresholds,
    pub schedule: &'a Schedule,
}

impl Fixed<'_> {
    /// The two thresholds for the children at a depth.
    fn thresholds_at(&self, depth: usize) -> [f64; THRESHOLDS_EACH] {
        let (all, step) = (self.thresholds, &self.schedule.steps[depth]);
        let open = &self.family.weights[step.open.clone()];
        match (step.is_back, step.opposite) {
            // The best threshold is the cost of the place where the other states' chances would run
            // out if each were as likely as the child. That is mostly two or three places on.
            (false, None) => {
                let first = all.first_above(self.schedule.weights[depth]);
                let is_skipped = first + THRESHOLDS_EACH < all.count() && open[0] < open[1];
                from_fn(|lane| all.at(first + usize::from(is_skipped) + lane))
            }
            (true, None) => [open[0]; THRESHOLDS_EACH],
            _ => {
                let first = self.schedule.skipped.min(open.len() / PLACES_PER_SKIP);
                from_fn(|lane| open[(first + lane).min(open.len() - 1)])
            }
        }
    }
}

/// The threshold that each lane tries, and what belongs to it.
#[derive(Default)]
struct Tried {
    thresholds: Lanes,
    /// The number `w`, which is negative for a child at the back.
    discounts: Lanes,
    /// What `P` has of the latest state at the other end, beyond its weight: `U` or `-D`.
    opposites: Lanes,
    /// The margin, less the rounding of a factorisation.
    margins: Lanes,
    /// A bound on the trace of `P`, and on that of any `w ρ`.
    traces: Lanes,
}

impl Tried {
    fn by(parents: &[Parent], fixed: &Fixed) -> Self {
        let Fixed { family, thresholds: all, schedule } = fixed;
        let mut tried = Self::default();
        for (index, parent) in parents.iter().enumerate() {
            let depth = parent.prefix.len();
            let step = &schedule.steps[depth];
            let open = &family.weights[step.open.clone()];
            for (offset, threshold) in fixed.thresholds_at(depth).into_iter().enumerate() {
                // A child has its own weight, and at its end the term `-D` or `U`.
                let has_floor = step.is_back || step.opposite.is_some();
                let floor = if has_floor { excess(threshold, open) } else { 0.0 };
                let ceiling = discount(threshold, open);
                let [own, other] = if step.is_back { [floor, -ceiling] } else { [-ceiling, floor] };
                let gain = schedule.weights[depth] - threshold;

                // The last states and the floor can be far larger than all other terms.
                let last = excess(threshold, &family.weights[step.open.end..]);
                let size = gain.abs() + ceiling + floor + last;
                let lane = index * THRESHOLDS_EACH + offset;
                tried.thresholds.0[lane] = threshold;
                tried.discounts.0[lane] = -(gain + own);
                tried.opposites.0[lane] = other;
                tried.margins.0[lane] = all.safe_margin(threshold, size);
                tried.traces.0[lane] =
                    (family.packing.dim as f64).sqrt() * all.size(threshold, size);
            }
        }
        tried
    }
}

/// Some states, each listed once.
#[derive(Default)]
struct Union {
    states: Vec<u32>,
    /// Where each listed state is. The other entries are stale.
    positions: Vec<usize>,
}

impl Union {
    #[inline(always)]
    fn insert(&mut self, state: u32) -> usize {
        let position = &mut self.positions[state as usize];
        if self.states.get(*position) != Some(&state) {
            *position = self.states.len();
            self.states.push(state);
        }
        *position
    }
}

/// One thread's working memory.
#[derive(Default)]
pub struct Scratch {
    union: Union,
    /// A number in each lane for each state of the union.
    numbers: Vec<Lanes>,
    /// Each lane's `P`, packed.
    matrices: Vec<Lanes>,
    /// Packed matrices to invert or factorise, and two spare rows.
    work: Vec<Lanes>,
    /// The lanes and children that are still to be factorised.
    doubtful: Vec<(usize, u32)>,
}

impl Scratch {
    /// Removes the children that can be closed, from up to [`PARENTS`] parents.
    pub fn close(&mut self, isa: Isa, fixed: &Fixed, factors: &[f64], parents: &mut [Parent]) {
        let Fixed { family, thresholds, .. } = *fixed;
        let packing = family.packing;
        self.union.positions.resize(family.count(), 0);
        self.matrices.resize(packing.len(), Lanes::default());
        self.work.resize(packing.len() + 2 * packing.dim, Lanes::default());
        let tried = Tried::by(parents, fixed);
        self.invert_parents(isa, fixed, &tried, parents);
        let limits = self.limits(packing, thresholds, &tried);
        self.close_by_trace(isa, factors, &tried, limits, parents);
        while !self.doubtful.is_empty() {
            self.close_doubtful(isa, family, &tried, parents);
        }
    }

    /// `P` has the placed states at their weights, all others at the threshold, and the margin.
    #[inline(never)]
    fn invert_parents(&mut self, isa: Isa, fixed: &Fixed, tried: &Tried, parents: &[Parent]) {
        let Fixed { family, thresholds, schedule } = fixed;
        let Self { union, numbers: factors, matrices, work, .. } = self;
        // Note how far from the threshold each placed state is weighted.
        union.states.clear();
        factors.clear();
        for (index, parent) in parents.iter().enumerate() {
            let lanes = index * THRESHOLDS_EACH..(index + 1) * THRESHOLDS_EACH;
            for (&state, weight) in parent.prefix.iter().zip(&schedule.weights) {
                let position = union.insert(state);
                factors.resize(union.states.len(), Lanes::default());
                for lane in lanes.clone() {
                    factors[position].0[lane] = weight - tried.thresholds.0[lane];
                }
            }
            if let Some(depth) = schedule.steps[parent.prefix.len()].opposite {
                let position = union.insert(parent.prefix[depth]);
                lanes.for_each(|lane| factors[position].0[lane] += tried.opposites.0[lane]);
            }
        }
        factors.resize(factors.len().next_multiple_of(TOGETHER), Lanes::default());

        let packing = family.packing;
        vectorised!(isa, |simd| {
            for (entry, (&base, &total)) in
                matrices.iter_mut().zip(family.base.iter().zip(&thresholds.total))
            {
                *entry = Wide::splat(simd, base).plus_product(&tried.thresholds, total).lanes;
            }
            for diagonal in (0..packing.dim).map(|i| packing.real(i, i)) {
                matrices[diagonal] = (matrices[diagonal].on(simd) + tried.margins).lanes;
            }
            add_multiples(simd, matrices, &family.states, &union.states, factors);
            work[..packing.len()].copy_from_slice(matrices);
            invert(simd, packing, work);
        });
    }

    /// What `w Tr[P⁻¹ ρ]` must stay below: 1, less its rounding. NaN or minus infinity in a lane
    /// whose `P` is not positive.
    ///
    /// Let K be at least `Tr P Tr P⁻¹`. The inverse is off by 12 d + 48 epsilons of `√K Tr P⁻¹`, and
    /// its sums by d² + 4 d + 16 epsilons of `Tr P⁻¹`. Times the trace of `w ρ`, both together are
    /// below twice the error share of `K √K`.
    fn limits(&self, packing: Packing, thresholds: &Thresholds, tried: &Tried) -> Lanes {
        let mut traces = Lanes::default();
        for diagonal in (0..packing.dim).map(|i| &self.work[packing.real(i, i)]) {
            traces.0.iter_mut().zip(diagonal.0).for_each(|(sum, entry)| *sum += entry);
        }
        Lanes(from_fn(|lane| {
            let condition = traces.0[lane] * tried.traces.0[lane];
            1.0 - 2.0 * thresholds.error_share * condition * condition.sqrt()
        }))
    }

    /// The children that the trace does not close stay, and are listed as doubtful.
    #[inline(never)]
    fn close_by_trace(
        &mut self,
        isa: Isa,
        factors: &[f64],
        tried: &Tried,
        limits: Lanes,
        parents: &mut [Parent],
    ) {
        let Self { union, numbers: products, matrices, work, doubtful } = self;
        let inverse = &work[..matrices.len()];
        let discounts = Lanes(tried.discounts.0.map(|w| if w < 0.0 { 0.0 } else { w }));
        union.states.clear();
        for &child in parents.iter().flat_map(|parent| &parent.children) {
            union.insert(child);
        }
        vectorised!(isa, |simd| {
            inner_products(simd, inverse, factors, &union.states, products);
            for (index, Parent { children, .. }) in parents.iter_mut().enumerate() {
                let mut kept = 0;
                for place in 0..children.len() {
                    let trace = &products[union.positions[children[place] as usize]];
                    let closes = |k: usize| trace.0[k] * discounts.0[k] < limits.0[k];
                    let lanes = index * THRESHOLDS_EACH..(index + 1) * THRESHOLDS_EACH;
                    children[kept] = children[place];
                    kept += usize::from(!lanes.fold(false, |any, lane| any | closes(lane)));
                }
                children.truncate(kept);
            }
        });
        // The list is taken from its end, where the lower threshold is, which closes more.
        for step in (0..THRESHOLDS_EACH).rev() {
            for (index, parent) in parents.iter().enumerate() {
                let lane = index * THRESHOLDS_EACH + step;
                if step == 0 || tried.thresholds.0[lane] != tried.thresholds.0[lane - 1] {
                    doubtful.extend(parent.children.iter().map(|&child| (lane, child)));
                }
            }
        }
    }

    /// Factorises the last eight of the doubtful.
    #[inline(never)]
    fn close_doubtful(&mut self, isa: Isa, family: &Family, tried: &Tried, parents: &mut [Parent]) {
        let Self { matrices, work, doubtful, .. } = self;
        let first = doubtful.len().saturating_sub(WIDTH);
        for (slot, &(lane, child)) in doubtful[first..].iter().enumerate() {
            let discount = tried.discounts.0[lane];
            let terms = matrices.iter().zip(family.state(child as usize));
            for (entry, (parent, part)) in work.iter_mut().zip(terms) {
                entry.0[slot % WIDTH] = parent.0[lane % WIDTH] - discount * part;
            }
        }
        let pivots = vectorised!(isa, |simd| least_pivots(simd, family.packing, work));
        for ((lane, child), pivot) in doubtful.drain(first..).zip(pivots.0) {
            if pivot > 0.0 {
                parents[lane / THRESHOLDS_EACH].children.retain(|&other| other != child);
            }
        }
        doubtful.retain(|(lane, child)| parents[lane / THRESHOLDS_EACH].children.contains(child));
    }
}

/// The rows of `table` for a `group` of states. The last one fills up the group.
#[inline(always)]
fn rows<'a>(table: &'a [f64], group: &[u32], len: usize) -> [&'a [f64]; TOGETHER] {
    let row = |k: usize| &table[group[k.min(group.len() - 1)] as usize * len..][..len];
    [row(0), row(1), row(2), row(3)]
}

/// Adds the row of `table` for each of the `states`, times its factors. Zeros fill up the factors.
#[inline(always)]
fn add_multiples<S: Simd>(
    simd: S,
    matrix: &mut [Lanes],
    table: &[f64],
    states: &[u32],
    factors: &[Lanes],
) {
    for (group, &factors) in states.chunks(TOGETHER).zip(factors.as_chunks::<TOGETHER>().0) {
        let rows = rows(table, group, matrix.len());
        for (index, entry) in matrix.iter_mut().enumerate() {
            let mut sum = entry.on(simd);
            for k in 0..TOGETHER {
                sum = sum.plus_product(&factors[k], rows[k][index]);
            }
            *entry = sum.lanes;
        }
    }
}

/// The product of `matrix` with the row of `table` for each of the `states`.
#[inline(always)]
fn inner_products<S: Simd>(
    simd: S,
    matrix: &[Lanes],
    table: &[f64],
    states: &[u32],
    products: &mut Vec<Lanes>,
) {
    products.clear();
    for group in states.chunks(TOGETHER) {
        let rows = rows(table, group, matrix.len());
        let mut sums = [Wide::splat(simd, 0.0); TOGETHER];
        for (index, entry) in matrix.iter().enumerate() {
            for k in 0..TOGETHER {
                sums[k] = sums[k].plus_product(entry, rows[k][index]);
            }
        }
        for sum in sums {
            products.push(sum.lanes);
        }
    }
}
