//! The checker's arithmetic against exact or exhaustive answers.

use guesswork_check::cell::Cell;
use guesswork_check::factor::{Family, Layout, first_failure};
use guesswork_check::interval::Interval;
use guesswork_check::pairing::Pairing;
use guesswork_check::sphere::{Model, Sphere};
use guesswork_check::walk::advance;
use itertools::Itertools;
use num_complex::Complex64;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn holds(interval: Interval, exact: i128) -> bool {
    interval.low.ceil() as i128 <= exact && exact <= interval.high.floor() as i128
}

#[test]
fn a_nan_fails_every_comparison_after_any_operation() {
    let (nan, one) = (Interval::from(f64::NAN), Interval::from(1.0));
    let infinite = Interval::from(f64::INFINITY);
    for result in [
        nan + one,
        one - nan,
        nan * 0.0,
        one / nan,
        one / 0.0,
        one.max(nan),
        nan.abs(),
        nan.sqrt(),
        infinite - infinite,
    ] {
        assert!(!result.is_at_least(f64::MIN) && !result.is_at_most(f64::MAX));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn intervals_hold_exact_integers(numbers in any::<[i64; 3]>()) {
        let [a, b, c] = numbers.map(|number| i128::from(number >> 2));
        let [x, y, z] = [a, b, c].map(Interval::integer);
        prop_assert!(holds(x * y - z, a * b - c) && holds((x * x).sqrt(), a.abs()));
        prop_assert!(b == 0 || holds(Interval::integer(a * b.abs()) / y.abs(), a));
    }

    #[test]
    fn a_pairing_holds_the_exact_sum(
        points in vec((-1i64 << 50..1 << 50, 0..50), 1..3000),
        factor in -1i64 << 26..1 << 26,
    ) {
        // The shifts crowd some buckets and leave others empty.
        let points = points.iter().map(|(point, shift)| point >> shift).collect_vec();
        let floats = points.iter().map(|&point| point as f64).collect_vec();
        let weights = (0..points.len()).map(|t| t as f64 - 7.0).collect_vec();
        let mut pairing = Pairing::new(&floats, &weights).unwrap();
        pairing.project(&[factor]);
        let keys = points.iter().map(|&point| i128::from(point) * i128::from(factor));
        let terms = keys.sorted().rev().zip(&weights).map(|(key, &w)| key * w as i128).collect_vec();
        let (least, size) = (pairing.least(), terms.iter().map(|term| term.abs()).sum::<i128>());
        prop_assert!(holds(least, terms.iter().sum()));
        prop_assert!(least.high - least.low <= 1e-11 * size as f64 + 1e12);
    }

    #[test]
    fn a_sphere_passes_true_limits_only(points in vec([-1.0..1.0, -1.0..1.0, -1.0..1.0], 2..7)) {
        let weights = (0..points.len()).map(|t| 2.0 * t as f64 + 1.0 - points.len() as f64).collect_vec();
        let length = |order: Vec<&[f64; 3]>| {
            let part = |k: usize| order.iter().zip(&weights).map(|(p, w)| p[k] * w).sum::<f64>();
            (0..3).map(|k| part(k).powi(2)).sum::<f64>().sqrt()
        };
        let longest = points.iter().permutations(points.len()).map(length).fold(0.0, f64::max);
        for (excess, is_true) in [(1e-12, true), (-1e-12, false)] {
            let (alarm, limit) = (longest * (1.0 + excess), longest * (1.0 + excess + 1e-13));
            let model = Model { points: &points, weights: &weights, alarm, limit, wedge: false };
            let roots = (0..3).map(Cell::whole).collect();
            let end = advance(&mut Sphere::new(model).unwrap(), roots, u64::MAX, &mut |_| true).unwrap();
            prop_assert_eq!((end.counterexample.is_none(), end.stuck), (is_true, false));
        }
    }

    #[test]
    fn the_one_indefinite_matrix_is_found(order in Just((0..9).collect_vec()).prop_shuffle()) {
        // The corner of the matrix for n is (0.6 + 0.8 i) sum_t t rank[n[t]]: at most 204, and
        // at most 203 for all numberings but one.
        let corner = |rank: usize| Complex64::new(0.6, 0.8) * rank as f64;
        let rank = |state| order.iter().position(|&other| other == state).unwrap();
        let states = (0..9).flat_map(|m| [0.0.into(), corner(rank(m)).conj(), corner(rank(m)), 0.0.into()]);
        let (states, weights) = (states.collect_vec(), (0..9).map(f64::from).collect_vec());
        for (shift, expected) in [(203.5, Some(order.clone())), (204.5, None)] {
            let family = Family { dim: 2, base: &[0.0.into(); 4], states: &states, weights: &weights, shift };
            let units = 0..Layout::new(9, 9, 2).units();
            prop_assert_eq!(first_failure(&family, units, &mut |_| true).unwrap(), expected);
        }
    }
}
