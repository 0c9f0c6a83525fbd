//! The searches over matrix families against the eigenvalues of every numbering.

mod common;

use guesswork_core::Control;
use guesswork_core::kernels::lanes::Isa;
use guesswork_core::operator::cells::{Goal, Verdict, cover};
use guesswork_core::operator::walls::Domain;
use guesswork_core::operator::{Complex, Family, scan};
use itertools::Itertools;
use nalgebra::{DMatrix, DVector};
use proptest::collection::vec;
use proptest::prelude::*;

type Matrix = DMatrix<Complex<f64>>;

/// Three to seven Hermitian matrices, all real or not.
fn matrices(most_dim: usize) -> impl Strategy<Value = Vec<Matrix>> {
    (2..=most_dim, any::<bool>()).prop_flat_map(|(dim, complex)| {
        let matrix = vec((-1.0..1.0, -1.0..1.0), dim * dim).prop_map(move |entries| {
            let entry = |&(re, im)| Complex::new(re, if complex { im } else { 0.0 });
            let square = Matrix::from_iterator(dim, dim, entries.iter().map(entry));
            square.adjoint() + square
        });
        vec(matrix, 3..=7)
    })
}

/// The family with the first matrix as its base, and the spectrum for each numbering.
fn family(matrices: &[Matrix]) -> (Family, Vec<DVector<f64>>) {
    let (base, states) = matrices.split_first().unwrap();
    let weights = (0..states.len()).map(|t| t as f64 - 1.3).collect_vec();
    let flat = |matrices: &[Matrix]| {
        matrices.iter().flat_map(|m| m.transpose().as_slice().to_vec()).collect_vec()
    };
    let spectra = states.iter().permutations(states.len()).map(|order| {
        let sum = order.iter().zip(&weights).fold(base.clone(), |sum, (m, &w)| sum + m.scale(w));
        sum.symmetric_eigenvalues()
    });
    (
        Family::new(base.nrows(), &flat(&matrices[..1]), &flat(states), &weights).unwrap(),
        spectra.collect(),
    )
}

fn extremes(spectra: &[DVector<f64>]) -> (f64, f64) {
    spectra.iter().flatten().copied().minmax().into_option().unwrap()
}

proptest! {
    #![proptest_config(common::seeded(60))]

    #[test]
    fn scans_match_plain_eigenvalues(matrices in matrices(5)) {
        let (family, spectra) = family(&matrices);
        let count = matrices.len() - 1;
        let norm = spectra.iter().map(|spectrum| spectrum.abs().sum()).fold(0.0, f64::max);
        for (_, isa) in Isa::available() {
            let control = Control::new(1).with_isa(isa);
            let units = 0..scan::layout(count, count, matrices[0].nrows()).units();
            let (lowest, finished) = scan::lowest(&family, 100.0, 1e-12, units, &control);
            prop_assert!(finished && (lowest[0].score - extremes(&spectra).0).abs() < 1e-10);
            prop_assert_eq!(control.work(), spectra.len() as u64);
            prop_assert!((scan::greatest_trace_norm(&family, &control).unwrap().score - norm).abs() < 1e-10);
        }
    }

    #[test]
    fn cells_prove_true_bounds_only(matrices in matrices(3)) {
        let (family, spectra) = family(&matrices);
        let (low, high) = extremes(&spectra);
        for (_, isa) in Isa::available() {
            let verdict = |claim: f64| {
                let domain = &Domain::default();
let goal = Goal { low: claim, high, alarm: claim + 1e-7, domain, is_negated: false };
cover(&family, &goal, u64::MAX, &Control::new(2).with_isa(isa))
            };
            prop_assert_eq!(verdict(low - 1e-6), Verdict::Covered);
            prop_assert!(matches!(verdict(low + 1e-6), Verdict::Witnesses(_)));
        }
    }
}

#[test]
fn a_scan_finds_the_eigenvalue_of_matrices_with_tiny_entries() {
    // Coherent states with amplitudes a and -a differ by the eigenvalues ±sqrt(1 - exp(-4 a²)).
    let (dim, amplitude) = (60, 0.1f64);
    let state = |a: f64| {
        let next = |k: &mut f64, n: usize| Some(std::mem::replace(k, *k * a / (n as f64).sqrt()));
        let ket = (1..=dim).scan((-a * a / 2.0).exp(), next).collect_vec();
        ket.iter().cartesian_product(&ket).map(|(x, y)| Complex::from(x * y)).collect_vec()
    };
    let states = [state(amplitude), state(-amplitude)].concat();
    let family = Family::new(dim, &vec![Complex::ZERO; dim * dim], &states, &[-1.0, 1.0]).unwrap();
    let expected = (1.0 - (-4.0 * amplitude * amplitude).exp()).sqrt();
    let (lowest, finished) = scan::lowest(&family, 0.0, 1e-13, 0..1, &Control::new(1));
    assert!(finished && (lowest[0].score + expected).abs() < 1e-12);
    let greatest = scan::greatest_trace_norm(&family, &Control::new(1)).unwrap();
    assert!((greatest.score - 2.0 * expected).abs() < 1e-12);
}
