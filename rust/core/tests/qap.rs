//! The exact QAP solver against plain enumeration, in each integer width.

mod common;

use ethnum::I256;
use guesswork_core::Control;
use guesswork_core::qap::exact;
use itertools::Itertools;
use proptest::collection::vec;
use proptest::prelude::*;

fn objective(a: &[i64], b: &[i64], p: &[usize]) -> I256 {
    let size = p.len();
    let term = |k: usize| I256::from(a[k]) * I256::from(b[p[k / size] * size + p[k % size]]);
    (0..size * size).map(term).sum()
}

fn instance() -> impl Strategy<Value = (usize, Vec<i64>, Vec<i64>)> {
    let ranges = prop::sample::select(vec![0..2, -9..10, -(1 << 40)..1 << 40, i64::MIN..i64::MAX]);
    (1..=6usize, ranges)
        .prop_flat_map(|(n, range)| (Just(n), vec(range.clone(), n * n), vec(range, n * n)))
}

proptest! {
    #![proptest_config(common::seeded(400))]

    #[test]
    fn branch_and_bound_matches_enumeration((size, a, b) in instance()) {
        let expected = (0..size).permutations(size).map(|p| objective(&a, &b, &p)).min().unwrap();
        let outcome = exact::solve(&a, &b, &(0..size).collect_vec(), &Control::new(1));
        prop_assert_eq!(objective(&a, &b, &outcome.permutation), expected);
        prop_assert_eq!(outcome.bound, Some(expected.to_string()));
    }
}
