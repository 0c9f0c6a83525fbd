//! Turns what a search proves of a model into a lower bound on the guesswork as it is stored.

use num_complex::Complex64;

use crate::interval::Interval;
use crate::matrix::Matrix;
use crate::{
    Result, Watch, is_permutation, polygon, proceed, require, sphere, states, tree, vector,
};

/// A solution's entries may have been rounded once on their way here, from Bloch vectors to matrices
/// or back, and so may priors of `1 / N`. All are at most 1, so this covers it.
const CONVERSION: Interval = Interval { low: -f64::EPSILON, high: f64::EPSILON };

/// The guesswork is at least `cheapest cost + above_cheapest - mass_error`.
#[derive(Debug)]
pub struct LowerBound {
    pub above_cheapest: f64,
    /// The cheapest cost times how far the stored traces and priors are from summing to 1.
    pub mass_error: f64,
}

/// The costs in ascending order, less the cheapest, and the cheapest.
fn levels(cost: &[f64]) -> Result<(Vec<Interval>, f64)> {
    require(!cost.is_empty(), "there is a cost")?;
    let mut sorted = vector(cost.iter().copied())?;
    sorted.sort_unstable_by(f64::total_cmp);
    Ok((vector(sorted.iter().map(|&cost| Interval::from(cost) - sorted[0]))?, sorted[0]))
}

/// Qubit states with equal priors, and how a model stands for them.
pub struct UniformQubits<'a> {
    pub vectors: &'a [[f64; 3]],
    /// How far the trace of any state is from 1.
    pub trace_error: f64,
    pub cost: &'a [f64],
    /// Each vector is near `centre + axes point`, and `axes` is nearly orthogonal.
    pub centre: [f64; 3],
    pub axes: [[f64; 3]; 3],
    /// The vector that each point stands for.
    pub order: &'a [usize],
}

/// The bound that holds once no sum of `model` is longer than its limit.
///
/// With costs `mean + w`, a sum `S` and the average state `ρ`, `R(n) = mean ρ + S.σ / 2N`. So
/// `mean ρ - M / 2N` is a feasible dual, and the guesswork is at least `mean - M / N`.
pub fn of_sphere(
    problem: &UniformQubits,
    model: &sphere::Model,
    watch: Watch,
) -> Result<LowerBound> {
    model.validate()?;
    let UniformQubits { vectors, centre, axes, .. } = problem;
    let (count, (levels, cheapest)) = (vectors.len(), levels(problem.cost)?);
    require(levels.len() == count && model.points.len() == count, "the model has every state")?;
    require(problem.order.len() == count && is_permutation(problem.order)?, "each has one point")?;
    let (mean, leverage) =
        (levels[count - 1] * 0.5, Interval::total(0..count, &|t| model.weights[t].abs().into()));

    let (mut miss, mut imbalance) = (Interval::ZERO, Interval::ZERO);
    for (m, (&state, point)) in problem.order.iter().zip(model.points).enumerate() {
        let turned =
            |i: usize| (0..3).map(|k| Interval::from(axes[i][k]) * point[k]).sum::<Interval>();
        let offset =
            |i: usize| Interval::from(vectors[state][i]) - centre[i] - turned(i) + CONVERSION;
        miss = miss.max(Interval::length((0..3).map(offset)));
        imbalance = imbalance.max((levels[m] - mean - model.weights[m]).abs());
        proceed(watch, 0)?;
    }
    let frame = Matrix::new(3, 3, |i, k| [axes[i][k].into(), Interval::ZERO]);
    let stretch = frame.adjoint().times(&frame).ceiling().sqrt();
    let mut longest = Interval::from(model.limit);
    if model.wedge {
        // It counts twice: from the model to the figure, and back within the wedge.
        longest = longest + polygon::distance(model.points, watch)? * leverage * 2.0;
    }
    let advantage = (stretch * longest + miss * leverage) / count as f64;
    let traces = (levels[count - 1] + imbalance) * problem.trace_error;
    Ok(LowerBound {
        above_cheapest: (mean - advantage - imbalance * 2.0 - traces).low,
        mass_error: (Interval::from(cheapest.abs()) * problem.trace_error).high,
    })
}

/// Any ensemble, and how a model stands for it.
pub struct Ensemble<'a> {
    pub dim: usize,
    /// Row-major matrices, one after another. If there are none, the states are the `kets`.
    pub states: &'a [Complex64],
    pub kets: &'a [Complex64],
    pub priors: &'a [f64],
    pub cost: &'a [f64],
    /// Each state times its prior is near `B σ B*`, for the model's state `σ` and this matrix `B`.
    pub lift: &'a [Complex64],
}

impl Ensemble<'_> {
    fn validate(&self) -> Result<()> {
        let entries = self.priors.len() * self.dim;
        let expected = if self.kets.is_empty() { [entries * self.dim, 0] } else { [0, entries] };
        require(self.dim > 0 && [self.states.len(), self.kets.len()] == expected, "shapes fit")
    }

    /// A ket times the root of its prior, if the states are kets.
    fn weighted_ket(&self, state: usize) -> Option<Matrix> {
        let ket = self.kets.get(state * self.dim..(state + 1) * self.dim)?;
        Some(Matrix::exact(self.dim, ket).scaled(((CONVERSION + 1.0) * self.priors[state]).sqrt()))
    }

    /// The matrix `B`, for a model of this dimension.
    fn lift_from(&self, dim: usize) -> Result<Matrix> {
        require(self.dim > 0 && self.lift.len() == self.dim * dim, "shapes fit")?;
        Ok(Matrix::exact(self.dim, self.lift))
    }

    fn compared(&self, state: usize, model: &Matrix) -> Compared {
        let own = self.weighted(state);
        Compared { miss: own.minus(model).norm(), trace: own.trace(), norm: own.norm() }
    }

    /// A state times its prior.
    fn weighted(&self, state: usize) -> Matrix {
        if let Some(ket) = self.weighted_ket(state) {
            return ket.times(&ket.adjoint());
        }
        let entries = &self.states[state * self.dim * self.dim..][..self.dim * self.dim];
        let prior = (CONVERSION + 1.0) * self.priors[state];
        Matrix::exact(self.dim, entries).lowered(CONVERSION).scaled(prior)
    }
}

/// The bound that holds once `model` is covered, with symmetries that have this `symmetry_error`.
pub fn of_states(
    problem: &Ensemble,
    model: &states::Model,
    symmetry_error: f64,
    watch: Watch,
) -> Result<LowerBound> {
    model.validate()?;
    let margin = Interval::from(symmetry_error) * 4.0 - model.low;
    let dual = model.matrix(model.dual).lowered(margin);
    require(model.weights.len() == problem.priors.len(), "the model has every state")?;
    let lift = problem.lift_from(model.dim)?;
    let fit = Fit::of(problem, &|m| problem.compared(m, &model.state(m).moved_by(&lift)), watch)?;
    lifted(problem, model.weights, &fit, dual.moved_by(&lift).trace())
}

/// The bound that holds once the tree of `model` has closed.
pub fn of_tree(problem: &Ensemble, model: &tree::Model, watch: Watch) -> Result<LowerBound> {
    let (dual, taken_off) = model.feasible_dual(watch)?;
    require(model.weights.len() == problem.priors.len(), "the model has every state")?;
    let lift = problem.lift_from(model.dim)?;
    let shared = model.shared_part().moved_by(&lift);
    let (shared_norm, negated) = (shared.norm(), shared.scaled((-1.0).into()));
    let compared = |m: usize| {
        let columns = lift.times(&model.columns(m));
        match problem.weighted_ket(m).filter(|_| model.rank == 1) {
            Some(ket) => {
                let trace = ket.norm() * ket.norm();
                Compared {
                    miss: ket.projector_distance(&columns) + shared_norm,
                    trace,
                    norm: trace,
                }
            }
            None => problem.compared(m, &columns.times(&columns.adjoint()).minus(&negated)),
        }
    };
    let stretch = lift.adjoint().times(&lift).ceiling();
    let trace = dual.moved_by(&lift).trace() - taken_off * stretch;
    lifted(problem, model.weights, &Fit::of(problem, &compared, watch)?, trace)
}

/// The bound from a dual of this `trace`, which is feasible for a lifted model with these `weights`.
///
/// Lowered by all that the stored states and costs can differ from the lifted ones, it is feasible
/// for those too.
fn lifted(problem: &Ensemble, weights: &[f64], fit: &Fit, trace: Interval) -> Result<LowerBound> {
    let (count, (levels, cheapest)) = (problem.priors.len(), levels(problem.cost)?);
    require(levels.len() == count && weights.len() == count, "the model has every state")?;
    require(weights.is_sorted() && weights[0] >= 0.0, "the weights ascend from zero")?;
    let missed = Interval::total(0..count, &|t| Interval::from(weights[t]) * fit.misses[t]);
    let mispriced = (0..count).map(|t| (levels[t] - weights[t]).abs());
    let shift = missed + mispriced.fold(Interval::ZERO, Interval::max) * fit.size;
    Ok(fit.bound(trace - shift * problem.dim as f64, cheapest))
}

/// One block of an ensemble, as an ensemble of its own under the same cost.
pub struct Block<'a> {
    /// Its `lift` holds a nearly orthonormal basis `B` for each copy, one after another.
    pub own: Ensemble<'a>,
    /// The chance of each copy.
    pub weights: &'a [f64],
    /// Its guesswork is at least this far above the cheapest cost.
    pub bound: f64,
}

/// The bound on an ensemble whose weighted states are near the sum of `weight B σ B*` over all
/// copies of all `blocks`. The ensemble's own `lift` is not used.
///
/// Any measurement `E` gives the effects `B* E B` in a copy. They sum to `T = B* B`, so they are
/// `√T F √T` for a measurement `F`, which costs at least the block's bound. If `T` is within `δ` of
/// the identity, `√T R √T` is within `3 δ |R|` of `R`.
pub fn of_blocks(problem: &Ensemble, blocks: &[Block], watch: Watch) -> Result<LowerBound> {
    let (count, (levels, cheapest)) = (problem.priors.len(), levels(problem.cost)?);
    require(levels.len() == count, "the cost has every state")?;
    let mut copies = Vec::new();
    let mut sum = Interval::ZERO;
    for Block { own, weights, bound } in blocks {
        own.validate()?;
        require(own.priors.len() == count && own.cost == problem.cost, "blocks share the cost")?;
        require(own.lift.len() == weights.len() * problem.dim * own.dim, "shapes fit")?;
        let size = Interval::total(0..count, &|m| own.weighted(m).norm()) * levels[count - 1];
        for (basis, &weight) in own.lift.chunks_exact(problem.dim * own.dim).zip(*weights) {
            let basis = Matrix::exact(problem.dim, basis);
            let defect = basis.adjoint().times(&basis).lowered(1.0.into()).norm();
            require(weight >= 0.0 && defect.is_at_most(0.5), "copies are nearly orthonormal")?;
            sum = sum + (Interval::from(*bound) - defect * size * (3 * own.dim) as f64) * weight;
            copies.push((own, basis, weight));
        }
    }
    let direct_sum = |m: usize| {
        let zero = Matrix::new(problem.dim, problem.dim, |_, _| [Interval::ZERO; 2]);
        copies.iter().fold(zero, |sum, (own, basis, weight)| {
            sum.minus(&own.weighted(m).scaled((-weight).into()).moved_by(basis))
        })
    };
    let fit = Fit::of(problem, &|m| problem.compared(m, &direct_sum(m)), watch)?;
    let missed = Interval::total(0..count, &|t| levels[t] * fit.misses[t]);
    Ok(fit.bound(sum - missed * problem.dim as f64, cheapest))
}

/// How far a stored weighted state is from a model's, and its own size.
struct Compared {
    miss: Interval,
    trace: Interval,
    norm: Interval,
}

/// How the stored weighted states compare with a model's.
struct Fit {
    /// In ascending order. No numbering makes more of them than one with the greatest weight last.
    misses: Vec<f64>,
    /// The sums of the stored states' norms, and of their traces.
    size: Interval,
    mass: Interval,
}

impl Fit {
    fn of(problem: &Ensemble, compared: &dyn Fn(usize) -> Compared, watch: Watch) -> Result<Self> {
        problem.validate()?;
        let mut misses = vector(problem.priors.iter().map(|_| 0.0))?;
        let mut traces = vector(problem.priors.iter().map(|_| Interval::ZERO))?;
        let mut size = Interval::ZERO;
        for m in 0..misses.len() {
            let Compared { miss, trace, norm } = compared(m);
            (misses[m], traces[m], size) = (miss.high, trace, size + norm);
            proceed(watch, 0)?;
        }
        require(misses.iter().all(|miss| miss.is_finite()), "the model is finite")?;
        misses.sort_unstable_by(f64::total_cmp);
        Ok(Self { misses, size, mass: Interval::total(0..traces.len(), &|m| traces[m]) })
    }

    fn bound(&self, above_cheapest: Interval, cheapest: f64) -> LowerBound {
        let mass_error = ((self.mass - 1.0) * cheapest).abs().high;
        LowerBound { above_cheapest: above_cheapest.low, mass_error }
    }
}
