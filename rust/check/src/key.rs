//! Shows that `(sum_m |S(m) z|)² >= |T z|²` for every vector `z`, which makes `T* T` a key dual.
//!
//! For any vectors `g(m)` no longer than 1, the sum is at least `|Re <u|z>|` with
//! `u = sum_m S(m)* g(m)`. A cell takes each `g(m)` along `S(m) c`, for its centre `c`. Write
//! `z = c + δ`, `s = Re <u|c>` and `Y = T* T <= λ`. The difference of the two sides is then at least
//! `s² - <c|Y|c> + 2 Re <s u - Y c|δ> - λ |δ|²`, whose least value in a box is known.
//!
//! That is evaluated in floats. With `R` rows in all, no term passes through more than `2 R + 64`
//! roundings, and their sizes sum to less than `16 d M²`, where `M` is the sum of the Frobenius
//! norms of `T` and the `S(m)`. A cell must pass by that much.
//!
//! Under a rough symmetry, each `|S(m) z|²` of a unit vector is within some `e` of that of an image
//! inside the walls. The sum is then within `η = N √e`, so the image must pass by `2 η √λ + η²`, and
//! by as much as the symmetry moves `Y`.

use num_complex::Complex64;

use crate::cell::{Cell, ONE};
use crate::interval::Interval;
use crate::matrix::Matrix;
use crate::states::{self, States};
use crate::symmetry::{self, Link};
use crate::walk::{Cover, Ruling};
use crate::{Result, Watch, require};

/// The most amplitudes of a vector.
const MOST_DIMENSION: usize = 8;
/// Near a zero of `|S(m) z|`, a shorter `g(m)` passes more cells. This sets how near.
const FLATTENING: f64 = 0.1;

type Ket = [Complex64; MOST_DIMENSION];

/// The matrices `S(m)` and `T`, row-major and with `dim` columns.
pub struct Model<'a> {
    dim: usize,
    factors: Vec<&'a [Complex64]>,
    root: &'a [Complex64],
    /// Each `S(m)* S(m)`, and `Y`, as the rows of a [`states::Model`], and their rounding.
    states: Vec<f64>,
    dual: Vec<f64>,
    rounding: Interval,
    weights: Vec<f64>,
}

impl<'a> Model<'a> {
    pub fn new(dim: usize, factors: Vec<&'a [Complex64]>, root: &'a [Complex64]) -> Result<Self> {
        let all = || factors.iter().copied().chain([root]);
        require((2..=MOST_DIMENSION).contains(&dim), "the dimension suits a cover")?;
        require(all().all(|one| !one.is_empty() && one.len() % dim == 0), "shapes fit")?;
        require(all().flatten().all(|z| z.norm_sqr() <= 1e100), "the factors are finite")?;
        let is_complex = all().flatten().any(|z| z.im != 0.0);
        let mut rounding = Interval::ZERO;
        let mut row_of = |factor: &[Complex64]| {
            let square = square_of(factor, dim);
            let below = || (0..dim).flat_map(|i| (0..i).map(move |j| (i, j)));
            let mut row: Vec<Interval> = (0..dim).map(|i| square.at(i, i)[0]).collect();
            row.extend(below().map(|(i, j)| square.at(i, j)[0]));
            row.extend(below().filter(|_| is_complex).map(|(i, j)| square.at(i, j)[1]));
            rounding = rounding.max(Interval::length(row.iter().map(|&x| x - x.low)) * 2.0);
            row.into_iter().map(|entry| entry.low).collect::<Vec<f64>>()
        };
        let states = factors.iter().flat_map(|factor| row_of(factor)).collect();
        let dual = row_of(root);
        Ok(Self { dim, weights: vec![1.0; factors.len()], factors, root, states, dual, rounding })
    }

    /// The same states for the charts and the walls, which need no cost.
    fn as_states(&self) -> states::Model<'_> {
        let Self { dim, states, weights, dual, .. } = self;
        states::Model { dim: *dim, states, weights, dual, low: 0.0, high: Some(0.0), gram: 0.0 }
    }
}

fn square_of(factor: &[Complex64], dim: usize) -> Matrix {
    let matrix = Matrix::exact(factor.len() / dim, factor);
    matrix.adjoint().times(&matrix)
}

pub struct Tangents<'a> {
    model: &'a Model<'a>,
    charts: States<'a>,
    /// The trace of each state, roughly.
    traces: Vec<f64>,
    /// The `λ` above.
    ceiling: f64,
    /// By how much a unit vector must pass for the symmetry, and any cell for the rounding.
    excess: f64,
    rounding: f64,
    examined: u64,
}

impl<'a> Tangents<'a> {
    /// With `links`, only the pure states inside their walls are covered.
    pub fn new(model: &'a Model<'a>, links: &[Link], watch: Watch) -> Result<Self> {
        let dim = model.dim;
        let dual = square_of(model.root, dim);
        let is_below_one =
            dual.lowered(1.0.into()).scaled((-1.0).into()).doubtful_pivot().is_none();
        let ceiling = if is_below_one { 1.0.into() } else { dual.spectral_bound() };

        let domain = symmetry::check(&model.as_states(), links, watch)?;
        let miss = Interval::from(domain.slack) * 0.5 + model.rounding * 2.0;
        let shift = miss.sqrt() * model.factors.len() as f64;
        let excess = shift * (ceiling.sqrt() * 2.0 + shift) + domain.error + model.rounding * 2.0;

        let norm = |factor: &[Complex64]| Matrix::exact(1, factor).norm();
        let size = model.factors.iter().map(|factor| norm(factor)).sum::<Interval>();
        let size = size + norm(model.root) + ceiling.sqrt();
        let rows = model.factors.iter().map(|factor| factor.len() / dim).sum::<usize>();
        let roundings = (2 * (rows + model.root.len()) + 64) as f64 * f64::EPSILON;
        Ok(Self {
            model,
            charts: States::new(model.as_states(), &domain)?,
            traces: model.factors.iter().map(|factor| norm(factor).high.powi(2)).collect(),
            ceiling: ceiling.high,
            excess: if links.is_empty() { 0.0 } else { (excess * 1.001).high },
            rounding: (size * size * (16 * dim) as f64 * roundings + 1e-200).high,
            examined: 0,
        })
    }
}

/// `|S c|²` and `S* S c`.
#[inline]
fn applied(factor: &[Complex64], ket: &[Complex64]) -> (f64, Ket) {
    let (mut square, mut image) = (0.0, Ket::default());
    for row in factor.chunks_exact(ket.len()) {
        let amplitude: Complex64 = row.iter().zip(ket).map(|(entry, part)| entry * part).sum();
        square += amplitude.norm_sqr();
        image.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry.conj() * amplitude);
    }
    (square, image)
}

impl Cover for Tangents<'_> {
    fn roots(&self) -> usize {
        self.model.dim
    }

    fn coordinates(&self) -> usize {
        self.charts.coordinates()
    }

    fn sorts(&self) -> u64 {
        self.examined
    }

    fn examine(&mut self, cell: &Cell) -> Result<Ruling> {
        self.examined += 1;
        let Some([centre, reach]) = self.charts.box_inside_walls(cell) else {
            return Ok(Ruling::Passes);
        };
        let as_ket = |amplitudes: &[[i64; 2]]| {
            let mut ket = Ket::default();
            for (entry, &[re, im]) in ket.iter_mut().zip(amplitudes) {
                *entry = Complex64::new(re as f64, im as f64) / ONE as f64;
            }
            ket
        };
        let (centre, reach) = (as_ket(centre), as_ket(reach));
        let centre = &centre[..self.model.dim];
        let radius: f64 = reach.iter().map(Complex64::norm_sqr).sum();

        // Sum `u`, and the true left side at the centre.
        let (mut tangent, mut sum) = (Ket::default(), 0.0);
        for (factor, trace) in self.model.factors.iter().zip(&self.traces) {
            let (square, image) = applied(factor, centre);
            let length = square.sqrt();
            let scale = 1.0 / length.max((FLATTENING * trace * radius).sqrt() + 1e-100);
            tangent.iter_mut().zip(image).for_each(|(total, part)| *total += part * scale);
            sum += length;
        }

        // Find the least of the bound in the box.
        let (dual, pull) = applied(self.model.root, centre);
        let height: f64 = tangent.iter().zip(centre).map(|(u, c)| (u.conj() * c).re).sum();
        let mut slope = 0.0;
        for k in 0..centre.len() {
            let gradient = tangent[k] * height - pull[k];
            slope += gradient.re.abs() * reach[k].re + gradient.im.abs() * reach[k].im;
        }
        let norm: f64 = centre.iter().map(Complex64::norm_sqr).sum();
        let needed = dual + self.excess * (norm.sqrt() + radius.sqrt()).powi(2) + self.rounding;
        Ok(if height * height - 2.0 * slope - self.ceiling * radius >= needed {
            Ruling::Passes
        } else if sum * sum + self.rounding < dual {
            Ruling::Broken(Vec::new())
        } else if sum * sum > dual + self.excess * norm + 2.0 * self.rounding {
            Ruling::Halve(1.0)
        } else {
            Ruling::Stuck
        })
    }
}
