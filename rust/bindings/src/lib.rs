//! `guesswork._core`: conversion, the GIL, signals and progress. `_core.pyi` documents each name.

mod check;
mod input;
mod operator;
mod qap;
mod qubit;
mod relaxation;
mod run;
mod stage;
mod tree;

use pyo3::prelude::*;

#[pymodule]
mod _core {
    use guesswork_core::kernels::lanes::Isa;
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::check::bound::{
        CheckedSymmetry, LowerBound, blocks_bound, check_symmetry, sphere_bound, states_bound,
    };
    #[pymodule_export]
    use crate::check::cover::{advance_cover, cover_roots, estimate_cover};
    #[pymodule_export]
    use crate::check::factor::{Factorisations, factorisation_units, factorise_all};
    #[pymodule_export]
    use crate::check::tree::{
        advance_checked_tree, checked_tree_bound, checked_tree_factorials, estimate_checked_tree,
    };
    #[pymodule_export]
    use crate::operator::{
        CellSearch, MasterOptimum, NumberingSearch, ScoredNumbering, descend, descend_roots,
        estimate_cells, search_cells, search_tangents, solve_master,
    };
    #[pymodule_export]
    use crate::qap::{QapSearch, QapTree, qap_heuristic};
    #[pymodule_export]
    use crate::qubit::{
        BallBracket, BestAxis, Cap, LongestPlacement, LongestSum, antiprism_height_bound,
        are_collinear, baseline, benevolent_numbering, best_axis, enclosing_ball, longest_sum,
        scan_vectors, vector_units,
    };
    #[pymodule_export]
    use crate::relaxation::{PositivePart, bounds_by_assignment, positive_part};
    #[pymodule_export]
    use crate::run::Units;
    #[pymodule_export]
    use crate::tree::{TreeSearch, estimate_tree, search_tree};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const MOST_COORDINATES: usize = guesswork_core::operator::MOST_COORDINATES;
    #[pymodule_export]
    const MOST_COVER_COORDINATES: usize = guesswork_check::cell::MOST_COORDINATES;
    #[pymodule_export]
    const MOST_FACILITIES: usize = guesswork_core::qap::exact::MOST_FACILITIES;

    #[pyfunction]
    fn available_cores() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    #[pyfunction]
    fn instruction_sets() -> Vec<&'static str> {
        Isa::available().map(|(name, _)| name).collect()
    }
}
