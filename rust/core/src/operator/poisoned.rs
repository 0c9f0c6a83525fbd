//! [`Family::new`] refuses a NaN. These tests put one in behind its back, in each place in turn.

use super::cells::{self, Goal, Verdict, cover};
use super::tree::{Ends, Prefix, Problem, Task, prove};
use super::walls::{Domain, Link};
use super::{Complex, Family};
use crate::Control;
use crate::kernels::lanes::Isa;

const DIM: usize = 2;
const COUNT: usize = 5;

fn kets() -> Vec<Complex<f64>> {
    (0..COUNT * DIM).map(|k| Complex::from_polar(0.3 + 0.05 * k as f64, (k * k) as f64)).collect()
}

/// Every matrix is at least the identity.
fn family() -> Family {
    let square = |ket: &[Complex<f64>]| {
        (0..DIM * DIM).map(|k| ket[k / DIM] * ket[k % DIM].conj()).collect::<Vec<_>>()
    };
    let states: Vec<_> = kets().chunks(DIM).flat_map(square).collect();
    let base: Vec<_> = (0..DIM * DIM).map(|k| f64::from(k % (DIM + 1) == 0).into()).collect();
    Family::new(DIM, &base, &states, &[0.0, 1.0, 2.0, 3.0, 4.0]).unwrap()
}

/// Whether the tree closes, and how many nodes it tests.
fn tree(family: &Family, kets: &[Complex<f64>], margin: f64, isa: Isa) -> (bool, u64) {
    let control = Control::new(1).with_isa(isa);
    let task = Task { start: &[Prefix::new()], margin, most_nodes: 100_000, is_serial: false };
    let outcome =
        prove(&Problem { family, kets, symmetries: &[], ends: Ends::default() }, task, &control);
    (outcome.open.is_empty() && outcome.margin.is_finite(), control.work())
}

#[test]
fn a_nan_closes_no_node_and_no_leaf() {
    for (_, isa) in Isa::available() {
        for kets in [kets(), Vec::new()] {
            assert!(tree(&family(), &kets, 0.1, isa).0);
            for entry in 0..DIM * DIM * (1 + COUNT) {
                let mut family = family();
                *family.base.iter_mut().chain(&mut family.states).nth(entry).unwrap() = f64::NAN;
                assert!(!tree(&family, &kets, 0.1, isa).0, "entry {entry}");
            }
        }
        // With a NaN in the margin or in the kets, only the leaves can pass, on their own numbers.
        let leaves = 64 * 100;
        let junk = vec![Complex::new(f64::NAN, 0.0); COUNT * DIM];
        assert!(tree(&family(), &kets(), 0.1, isa).1 < leaves);
        assert!(tree(&family(), &junk, 0.1, isa).1 > leaves);
        assert!(tree(&family(), &[], f64::NAN, isa).1 > leaves);
    }
}

#[test]
fn a_nan_passes_no_cell() {
    for (_, isa) in Isa::available() {
        let search = |family: &Family, low: f64, high: f64, domain: &Domain| {
            let goal = Goal { low, high, alarm: 0.0, domain, is_negated: false };
            let control = Control::new(1).with_isa(isa);
            let start = (0..DIM).map(cells::Cell::whole).collect();
            let task = cells::Task { start, most_cells: 100_000, is_serial: false };
            (cover(family, &goal, &task, &control) == Verdict::Covered, control.work())
        };
        let open = Domain::default();
        assert!(search(&family(), -0.1, 200.0, &open).0);
        assert!(!search(&family(), f64::NAN, 200.0, &open).0);
        assert!(!search(&family(), -0.1, f64::NAN, &open).0);
        for entry in 0..DIM * DIM {
            let mut family = family();
            family.base[entry] = f64::NAN;
            assert!(!search(&family, -0.1, 200.0, &open).0, "entry {entry}");
        }

        // A wall drops cells, but none on the word of a NaN. This goal is tight enough to split some.
        let (_, work) = search(&family(), 1.5, 200.0, &open);
        let walled = |slack| Domain { links: vec![Link { leader: 0, rivals: vec![1, 4] }], slack };
        assert!(search(&family(), 1.5, 200.0, &walled(0.0)).1 < work);
        assert_eq!(search(&family(), 1.5, 200.0, &walled(f64::NAN)), (true, work));
    }
}
