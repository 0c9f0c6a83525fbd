//! Bounds on the greatest eigenvalue that need no cover of their own.

use crate::interval::Interval;
use crate::matrix::Matrix;
use crate::states::Model;

/// A bound on the eigenvalues of every `A(n) + A(reversed n)`.
pub fn mirrored(model: &Model) -> Interval {
    let (weights, length) = (model.weights, model.dual.len());
    let count = weights.len();
    let pair = |t: usize| Interval::from(weights[t]) + weights[count - 1 - t];
    let uneven = (0..count).map(|t| (pair(t) - pair(0)).abs()).fold(Interval::ZERO, Interval::max);
    let total = |k: usize| Interval::total(0..count, &|m| model.states[m * length + k].into());
    let sum: Vec<_> = (0..length).map(|k| total(k) * pair(0) - 2.0 * model.dual[k]).collect();
    let sizes = Interval::total(0..model.states.len(), &|k| model.states[k].abs().into());
    let matrix = Matrix::new(model.dim, model.dim, |i, j| model.entry(&sum, i, j));
    matrix.ceiling() + uneven * sizes * 2.0
}

/// A bound on the eigenvalues of each `A(n)` that has a negative one, from its trace and its norm.
///
/// Less its mean eigenvalue `τ`, such a matrix has the least eigenvalue `-x <= -τ`, and a norm of at
/// most `φ`. The other `d - 1` eigenvalues then sum to `x`, and their squares to at most `φ² - x²`.
/// So none exceeds `x / (d - 1) + sqrt((d - 2) / (d - 1) (φ² - x² d / (d - 1)))`, which falls with
/// `x` from `x² = φ² / d (d - 1)` on. `None` if `model.gram` is no true bound, or `τ` is below that.
pub fn by_moments(model: &Model) -> Option<Interval> {
    let (dim, length, count) = (model.dim, model.dual.len(), model.weights.len());
    let (d, below) = (dim as f64, (dim - 1) as f64);
    let mean = |row: &[f64]| row[..dim].iter().map(|&x| Interval::from(x)).sum::<Interval>() / d;
    // Coordinates of the traceless part, in which the Frobenius norm is the length.
    let root_two = Interval::from(2.0).sqrt();
    let traceless = |row: &[f64]| -> Vec<Interval> {
        let mean = mean(row);
        (0..length).map(|k| if k < dim { -mean + row[k] } else { root_two * row[k] }).collect()
    };
    let points: Vec<_> = model.states.chunks_exact(length).map(traceless).collect();
    let means: Vec<_> = model.states.chunks_exact(length).map(mean).collect();
    let sum = |term: &dyn Fn(usize) -> Interval| Interval::total(0..count, &term);

    // With a middle weight taken out, A(n) is a fixed matrix plus a sum that Cauchy-Schwarz bounds.
    let middle = Interval::from(sum(&|t| model.weights[t].into()).low / count as f64);
    let weights = sum(&|t| (-middle + model.weights[t]) * (-middle + model.weights[t])).sqrt();
    let gram = Matrix::new(length, length, |i, j| {
        [-sum(&|m| points[m][i] * points[m][j]), Interval::ZERO]
    });
    if gram.lowered(-Interval::from(model.gram)).doubtful_pivot().is_some() {
        return None;
    }
    let dual = traceless(model.dual);
    let fixed = Interval::length((0..length).map(|k| middle * sum(&|m| points[m][k]) - dual[k]));
    let norm = Interval::from((fixed + weights * Interval::from(model.gram).sqrt()).high);
    let typical = Interval::from(sum(&|m| means[m]).low / count as f64);
    let centre = middle * sum(&|m| means[m] - typical)
        + typical * sum(&|t| model.weights[t].into())
        - mean(model.dual);
    let wobble = weights * sum(&|m| (means[m] - typical) * (means[m] - typical)).sqrt();

    let x = Interval::from((centre - wobble).low);
    let rest = (norm * norm - x * x * d / below) * (below - 1.0) / below;
    (x * (d * below).sqrt().next_down())
        .is_at_least(norm)
        .then(|| centre + wobble + x / below + rest.sqrt())
}
