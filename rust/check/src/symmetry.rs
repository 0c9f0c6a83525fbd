//! Checks symmetries of a model, which let a cover leave out most pure states.
//!
//! Write `p(m)` for `<z|state m|z>`. A *link* has a leader `a` and some rivals, and for each rival a
//! unitary or antiunitary that permutes the states, takes that rival to `a`, keeps the dual, and
//! keeps the leaders and the rivals of all earlier links. Link by link, such maps move any
//! eigenvector to one with `p(a) >= p(b)` for every leader `a` and each of its rivals `b`. Those
//! inequalities are the *walls* of the domain.
//!
//! A map that is only nearly a symmetry moves the eigenvector to one of a matrix that is within an
//! `error` of some `A(n)`. The tests of [`crate::states`] then hold for the interval widened by
//! four times that error.

use num_complex::Complex64;

use crate::interval::Interval;
use crate::matrix::Matrix;
use crate::pairing::{Pairing, dot};
use crate::states::{Amplitudes, Model};
use crate::{Result, Watch, is_permutation, proceed, require};

/// Takes state `m` to state `permutation[m]`, after complex conjugation if `conjugates`.
pub struct Map {
    pub permutation: Vec<usize>,
    pub unitary: Vec<Complex64>,
    pub conjugates: bool,
}

pub struct Link {
    pub leader: usize,
    /// Each takes one rival to the leader.
    pub maps: Vec<Map>,
}

/// What checked links allow. The default allows nothing.
#[derive(Clone, Debug, Default)]
pub struct Domain {
    /// Each leader with each of its rivals.
    pub pairs: Vec<[usize; 2]>,
    /// By how much `p(b)` may exceed `p(a)` all the same, for a unit vector.
    pub slack: f64,
    pub error: f64,
}

/// Measures how well the `links` hold for `model`.
pub fn check(model: &Model, links: &[Link], watch: Watch) -> Result<Domain> {
    model.validate()?;
    let count = model.weights.len();
    let leverage = Interval::total(0..count, &|t| model.weights[t].abs().into());
    let (mut pairs, mut slack, mut error) =
        (Vec::<[usize; 2]>::new(), Interval::ZERO, Interval::ZERO);
    for link in links {
        for Map { permutation, .. } in &link.maps {
            require(permutation.len() == count && is_permutation(permutation)?, "maps permute")?;
            let rival = permutation.iter().position(|&image| image == link.leader);
            pairs.push([link.leader, rival.ok_or(crate::Error::Unmet("the leader is a state"))?]);
        }
        let (mut of_states, mut of_dual) = (Interval::ZERO, Interval::ZERO);
        for map in &link.maps {
            let keeps = |&[leader, rival]: &[usize; 2]| {
                let [own, image] = [map.permutation[leader], map.permutation[rival]];
                let stays = |state| state == leader || pairs.contains(&[leader, state]);
                stays(own) && stays(image) && (own == leader || leader == link.leader)
            };
            require(pairs.iter().all(keeps), "maps keep the leaders and rivals so far")?;
            let [states, dual] = errors(model, map)?;
            (of_states, of_dual) = (of_states.max(states), of_dual.max(dual));
            proceed(watch, 0)?;
        }
        (slack, error) = (slack + of_states * 2.0, error + leverage * of_states + of_dual);
    }
    Ok(Domain { pairs, slack: slack.high, error: error.high })
}

/// How far the exact unitary nearest to the map misses any state's image, and the dual.
fn errors(model: &Model, map: &Map) -> Result<[Interval; 2]> {
    require(map.unitary.len() == model.dim * model.dim, "maps have the states' dimension")?;
    require(model.is_complex() || map.unitary.iter().all(|z| z.im == 0.0), "maps stay real")?;
    let unitary = Matrix::exact(model.dim, &map.unitary);
    let defect = unitary.adjoint().times(&unitary).lowered(1.0.into()).norm();
    require(defect.is_at_most(0.5), "maps are nearly unitary")?;
    // The nearest unitary is within `defect` of the map.
    let miss = |matrix: Matrix, image: Matrix| {
        let source = if map.conjugates { matrix.conjugate() } else { matrix };
        source.moved_by(&unitary).minus(&image).norm() + source.norm() * defect * 3.0
    };
    let images = map.permutation.iter().enumerate();
    let states = images.map(|(m, &image)| miss(model.state(m), model.state(image)));
    let dual = model.matrix(model.dual);
    Ok([states.fold(Interval::ZERO, Interval::max), miss(dual.clone(), dual)])
}

/// The inequality `<z|D|z> <= 0`, where `D` is the rival less the leader.
pub(crate) struct Wall {
    leader: usize,
    rival: usize,
    /// For each row of `D`, what gives the real and the imaginary part of that row times a vector.
    rows: Vec<[Vec<i64>; 2]>,
    unit: f64,
    /// A bound on the eigenvalues of `D`.
    norm: Interval,
    /// More than the slack, and the rounding of `D` to integers, can amount to anywhere in a chart.
    allowance: Interval,
}

impl Domain {
    pub(crate) fn walls(&self, model: &Model, pairing: &Pairing) -> Result<Vec<Wall>> {
        let (dim, length, points) = (model.dim, model.dual.len(), &pairing.points);
        require(
            self.pairs.as_flattened().iter().all(|&m| m < pairing.count()),
            "walls have states",
        )?;
        require(self.pairs.is_empty() || length > dim, "diagonal states need no walls")?;
        let longest = Interval::from((crate::cell::ONE as f64).powi(2) * 2.0 * dim as f64);
        let allowance = (Interval::from(points.unit * 8.0 * dim as f64) + self.slack) * longest;
        let wall = |&[leader, rival]: &[usize; 2]| {
            let at = |state: usize, k: usize| points.integers[state * length + k];
            let difference: Vec<i64> = (0..length).map(|k| at(rival, k) - at(leader, k)).collect();
            let row = |i| {
                let entries = || (0..dim).map(|j| model.entry(&difference, i, j));
                let real = entries().flat_map(|[re, im]| [re, -im]).collect();
                [real, entries().flat_map(|[re, im]| [im, re]).collect()]
            };
            let norm = model.state(rival).minus(&model.state(leader)).spectral_bound();
            Wall {
                leader,
                rival,
                rows: (0..dim).map(row).collect(),
                unit: points.unit,
                norm,
                allowance,
            }
        };
        Ok(self.pairs.iter().map(wall).collect())
    }
}

impl Wall {
    /// Whether the box with this `centre`, these half-widths and this squared radius lies beyond.
    ///
    /// There `<z|D|z> = <c|D|c> + 2 Re <δ|D|c> + <δ|D|δ>`, and the keys, times `sign`, give the first.
    pub(crate) fn excludes(
        &self,
        pairing: &Pairing,
        sign: i64,
        centre: &Amplitudes,
        half_widths: &Amplitudes,
        radius: Interval,
    ) -> bool {
        let [over, under] =
            if sign > 0 { [self.rival, self.leader] } else { [self.leader, self.rival] };
        if pairing.keys()[over] <= pairing.keys()[under] {
            return false;
        }
        let spare = pairing.key(over) - pairing.key(under) - self.norm * radius - self.allowance;
        let most_slope = (spare / (2.0 * self.unit)).low;
        let mut slope = 0;
        most_slope > 0.0
            && self.rows.iter().flatten().zip(half_widths.as_flattened()).all(|(row, &width)| {
                if width != 0 {
                    slope += dot(row, centre.as_flattened()).abs().wrapping_mul(width.into());
                }
                slope < most_slope as i128
            })
    }
}
