//! The searches over matrix families against the eigenvalues of every numbering.

mod common;

use guesswork_core::Control;
use guesswork_core::lanes::Isa;
use guesswork_core::operator::cells::{Verdict, cover};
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
    (Family::new(base.nrows(), &flat(&matrices[..1]), &flat(states), &weights), spectra.collect())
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
                cover(&family, [claim, high], claim + 1e-7, u64::MAX, &Control::new(2).with_isa(isa))
            };
            prop_assert_eq!(verdict(low - 1e-6), Verdict::Covered);
            prop_assert!(matches!(verdict(low + 1e-6), Verdict::Witnesses(_)));
        }
    }
}
