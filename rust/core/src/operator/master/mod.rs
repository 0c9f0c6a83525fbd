//! An interior-point method for `max Tr Y` subject to `Y <= R(k)` for a few matrices `R(k)`.
//!
//! Its multipliers `E(k)` are the effects of the best measurement with those outcomes. Every
//! constraint holds the same `Y`, so a Newton step is one linear system in d² unknowns, whatever the
//! number of constraints. The steps are Helmberg-Kojima-Monteiro directions with Mehrotra's
//! corrector. Eight constraints go together, one in each lane.
//!
//! No bound rests on this: the caller repairs and scores the effects, and proves or rejects `Y`.

mod system;

use super::Complex;
use crate::Control;
use crate::kernels::batch::Batch;
use crate::kernels::lanes::{Isa, WIDTH};
use crate::search::memory::collected;
use system::{System, coordinates, matrix_of};

/// Convergence takes about 20 steps. A solve that takes this many has stalled.
const MOST_STEPS: u64 = 80;
/// A step goes at most this share of the way to the edge of the cone, so that the next has room.
const STEP_SHARE: f64 = 0.95;
/// A step shorter than this makes no progress.
const SHORTEST_STEP: f64 = 1e-4;
/// One task for a thread holds about this many multiplications of entries.
const WORK_PER_TASK: usize = 20_000;

/// The last iterate. Matrices are row-major.
pub struct Optimum {
    /// Positive, and with a sum near the identity.
    pub effects: Vec<Complex<f64>>,
    /// Below every `R(k)`.
    pub dual: Vec<Complex<f64>>,
}

/// Iterates until the gap is below `accuracy`, rounding ends the progress, or `control` says stop.
///
/// With an orthonormal basis of `invariants`, `Y` lies in their span, and only that part of the sum
/// of the effects is the identity. The span must hold the identity.
///
/// # Panics
/// If there are no `operators`, or the lengths do not fit `dim`.
pub fn solve(
    dim: usize,
    operators: &[Complex<f64>],
    invariants: &[Complex<f64>],
    accuracy: f64,
    control: &Control,
) -> Optimum {
    let size = dim * dim;
    assert!(!operators.is_empty() && operators.len().is_multiple_of(size));
    assert!(invariants.len().is_multiple_of(size));
    let mut solver = Solver::new(dim, operators, control);
    let invariants = system::Rows::of(size, invariants.iter().map(|z| z.re + z.im));
    while control.work() < MOST_STEPS && !control.should_stop() {
        let gap = solver.sum(|group, isa| group.effects.inner(isa, &group.slacks));
        if gap <= accuracy || solver.step(gap, &invariants).is_none() {
            break;
        }
        control.add_work(1);
    }

    // The lanes that repeat the last constraint give their effects back to it.
    let count = operators.len() / size;
    let mut effects = collected(operators.iter().map(|_| Complex::ZERO));
    for lane in 0..solver.groups.len() * WIDTH {
        let entries = &solver.groups[lane / WIDTH].effects.entries;
        for (sum, [re, im]) in effects[lane.min(count - 1) * size..].iter_mut().zip(entries) {
            *sum += Complex::new(re.0[lane % WIDTH], im.0[lane % WIDTH]);
        }
    }
    let dual = matrix_of(dim, &solver.dual);
    Optimum { effects, dual: (0..size).map(|k| dual(k / dim, k % dim)).collect() }
}

/// Eight constraints.
struct Group {
    effects: Batch,
    /// `R(k) - Y`, and its inverse.
    slacks: Batch,
    inverses: Batch,
    /// The change to the effects, or what they are aimed at while that is being found.
    change: Batch,
}

struct Solver<'a> {
    dim: usize,
    groups: Vec<Group>,
    /// The coordinates of Y.
    dual: Vec<f64>,
    control: &'a Control<'a>,
}

/// A change to Y, and how much of it and of the change to the effects can be made.
struct Direction {
    coordinates: Vec<f64>,
    dual: Batch,
    effects_length: f64,
    dual_length: f64,
}

impl<'a> Solver<'a> {
    /// Starts from equal effects, and a Y well below every constraint.
    fn new(dim: usize, operators: &[Complex<f64>], control: &'a Control) -> Self {
        let size = dim * dim;
        let count = operators.len() / size;
        let lanes = count.next_multiple_of(WIDTH);
        // The operators are positive but for rounding, and this is their mean eigenvalue.
        let diagonals = operators.chunks_exact(size).flat_map(|r| r.iter().step_by(dim + 1));
        let depth = diagonals.map(|z| z.re).sum::<f64>() / (count * dim) as f64;
        let depth = depth.max(f64::MIN_POSITIVE.sqrt());
        let identity = |i: usize, j: usize| f64::from(i == j);
        let group = |first: usize| {
            let operator = |lane: usize| &operators[(first + lane).min(count - 1) * size..];
            let effects = Batch::of(dim, |_, i, j| (identity(i, j) / lanes as f64).into());
            let slacks =
                Batch::of(dim, |lane, i, j| operator(lane)[i * dim + j] + depth * identity(i, j));
            Group { inverses: slacks.clone(), change: effects.clone(), effects, slacks }
        };
        let groups = (0..lanes).step_by(WIDTH).map(group).collect();
        let dual = (0..size).map(|k| -depth * identity(k / dim, k % dim)).collect();
        Self { dim, groups, dual, control }
    }

    /// `None` if rounding leaves no step to take.
    fn step(&mut self, gap: f64, invariants: &system::Rows) -> Option<()> {
        let isa = self.control.isa();
        self.least(&|group, spares, _| {
            group.inverses.entries.copy_from_slice(&group.slacks.entries);
            group.change.entries.fill(Default::default());
            group.inverses.invert(isa, spares).map(|()| 1.0)
        })?;
        let pairs: Vec<_> = self.groups.iter().map(|g| [&g.effects, &g.inverses]).collect();
        let system = System::new(self.dim, &pairs, invariants, self.control)?;

        // Predict how far the gap would fall if the step aimed at zero.
        let first = self.direction(&system)?;
        let (forward, back) = (first.effects_length, first.dual_length);
        let change = self.sum(|group, isa| {
            let Group { effects, slacks, change, .. } = group;
            let lost = effects.inner(isa, &first.dual) + forward * change.inner(isa, &first.dual);
            forward * change.inner(isa, slacks) - back * lost
        });
        let share = (1.0 + change / gap).powi(2).min(1.0);
        let centring = share * gap / (self.groups.len() * WIDTH * self.dim) as f64;

        // Aim at that point of the central path, with the second-order term of the prediction.
        self.least(&|group, [half, _], _| {
            half.set_product(isa, &group.change, &first.dual);
            group.change.set_product(isa, half, &group.inverses);
            group.change.make_hermitian();
            group.change.add(isa, centring, &group.inverses);
            Some(1.0)
        })?;
        let second = self.direction(&system)?;
        for group in &mut self.groups {
            group.effects.add(isa, second.effects_length, &group.change);
            group.slacks.add(isa, -second.dual_length, &second.dual);
        }
        for (own, change) in self.dual.iter_mut().zip(&second.coordinates) {
            *own += second.dual_length * change;
        }
        Some(())
    }

    /// The Newton direction towards the effects that each group holds in its `change`.
    fn direction(&mut self, system: &System) -> Option<Direction> {
        let (dim, isa) = (self.dim, self.control.isa());
        // Y must change so that the effects end up summing to the identity.
        let mut missing: Vec<f64> = (0..dim * dim).map(|k| f64::from(k / dim == k % dim)).collect();
        for group in &self.groups {
            for (missing, aim) in missing.iter_mut().zip(coordinates(&group.change)) {
                *missing -= aim.sum();
            }
        }
        let coordinates = system.solve(&missing);
        let dual = Batch::of(dim, |_, i, j| matrix_of(dim, &coordinates)(i, j));

        let effects_length = self.least(&|group, [half, whole], longest| {
            half.set_product(isa, &group.effects, &dual);
            whole.set_product(isa, half, &group.inverses);
            whole.make_hermitian();
            group.change.add(isa, 1.0, whole);
            group.change.add(isa, -1.0, &group.effects);
            reach(isa, &group.effects, (1.0, &group.change), longest, half)
        })?;
        let dual_length = self.least(&|group, [spare, _], longest| {
            reach(isa, &group.slacks, (-1.0, &dual), longest, spare)
        })?;
        Some(Direction { coordinates, dual, effects_length, dual_length })
    }

    fn sum(&self, term: impl Fn(&Group, Isa) -> f64) -> f64 {
        self.groups.iter().map(|group| term(group, self.control.isa())).sum()
    }

    /// Runs `task` on every group, on all threads, and returns the least result, or 1 if that is
    /// less. A task gets two spare batches and the least result so far. `None` if one fails.
    fn least(&mut self, task: &Task) -> Option<f64> {
        let control = self.control;
        let tasks: Vec<_> =
            self.groups.chunks_mut(WORK_PER_TASK.div_ceil(self.dim.pow(3))).collect();
        let results = control.map(tasks, true, |groups| {
            (!control.should_stop()).then_some(())?;
            let mut spares = [0, 1].map(|_| groups[0].effects.clone());
            groups.iter_mut().try_fold(1.0, |least, group| task(group, &mut spares, least))
        });
        results.into_iter().try_fold(1.0, |least: f64, result| Some(least.min(result?)))
    }
}

type Task<'a> = dyn Fn(&mut Group, &mut [Batch; 2], f64) -> Option<f64> + Sync + 'a;

/// The longest step, up to `longest`, that keeps `start` well inside the positive cone. Trying a
/// few lengths by factorisation is far quicker than finding the edge by eigenvalues.
fn reach(
    isa: Isa,
    start: &Batch,
    (sign, change): (f64, &Batch),
    longest: f64,
    spare: &mut Batch,
) -> Option<f64> {
    let shorter = |length: &f64| Some(length * if *length > 0.8 { 0.95 } else { 0.85 });
    let mut lengths =
        std::iter::successors(Some(longest), shorter).take_while(|&length| length > SHORTEST_STEP);
    lengths.find(|length| {
        spare.set_sum(isa, (1.0, start), (sign * length / STEP_SHARE, change));
        spare.is_positive(isa)
    })
}
