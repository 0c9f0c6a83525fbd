//! Halves cells until each passes, and foresees how long that will take.

use crate::cell::Cell;
use crate::{Result, Watch, proceed, require};

/// What a cover says of one cell.
pub enum Ruling {
    Passes,
    /// It does not pass as a whole. The number is a rough guess at the work within it.
    Halve(f64),
    /// This numbering is beyond the limit.
    Broken(Vec<usize>),
    /// No halving can help.
    Stuck,
}

/// A test on cells. If cells that pass fill all its roots, its claim is proven.
pub trait Cover {
    fn roots(&self) -> usize;
    fn coordinates(&self) -> usize;
    fn examine(&mut self, cell: &Cell) -> Result<Ruling>;
    /// The sorts made so far.
    fn sorts(&self) -> u64;
}

/// What became of some cells.
#[derive(Debug, Default, PartialEq)]
pub struct Progress {
    /// How many cells passed at each depth.
    pub passed: Vec<u64>,
    /// Those still to examine.
    pub open: Vec<Cell>,
    pub counterexample: Option<Vec<usize>>,
    /// Whether a cell neither passed nor could be halved.
    pub stuck: bool,
}

/// Works on `open`, depth first, until about `budget` sorts are made.
pub fn advance(
    cover: &mut dyn Cover,
    open: Vec<Cell>,
    budget: u64,
    watch: Watch,
) -> Result<Progress> {
    require(open.iter().all(|cell| cell.root < cover.roots()), "each cell has a root")?;
    let mut progress = Progress { open, ..Progress::default() };
    while cover.sorts() < budget
        && !progress.stuck
        && let Some(cell) = progress.open.pop()
    {
        match examine(cover, &cell, watch)? {
            Ruling::Passes => {
                progress.passed.resize(progress.passed.len().max(cell.depth + 1), 0);
                progress.passed[cell.depth] += 1;
            }
            Ruling::Broken(numbering) => {
                progress.counterexample = Some(numbering);
                break;
            }
            Ruling::Halve(_) => match cell.halves(cover.coordinates()) {
                Some(halves) => progress.open.extend(halves),
                None => progress.stuck = true,
            },
            Ruling::Stuck => progress.stuck = true,
        }
    }
    Ok(progress)
}

/// About how many sorts `open` will take. No proof rests on this.
///
/// It follows only `population` cells at each depth, each of which stands for several. Those with
/// the most work in them are the likeliest to be kept (priority sampling).
pub fn estimate(
    cover: &mut dyn Cover,
    open: Vec<Cell>,
    population: usize,
    watch: Watch,
) -> Result<f64> {
    let mut seed = 0x9e37_79b9_7f4a_7c15u64;
    let mut uniform = || {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        ((seed >> 11) + 1) as f64 / (1u64 << 53) as f64
    };
    let mut followed: Vec<Sample> = open
        .into_iter()
        .map(|cell| Sample { cell, weight: 1.0, work: 1.0, priority: 0.0 })
        .collect();
    let mut sorts = 0.0;
    while !followed.is_empty() {
        followed.iter_mut().for_each(|s| s.priority = s.weight * s.work / uniform());
        followed.sort_by(|a, b| b.priority.total_cmp(&a.priority));
        let threshold = followed.get(population).map_or(0.0, |sample| sample.priority);
        followed.truncate(population);
        for sample in std::mem::take(&mut followed) {
            let (weight, before) = (sample.weight.max(threshold / sample.work), cover.sorts());
            let ruling = examine(cover, &sample.cell, watch)?;
            sorts += weight * (cover.sorts() - before) as f64;
            if let Ruling::Halve(work) = ruling {
                let halves = sample.cell.halves(cover.coordinates()).into_iter().flatten();
                let work = if work >= 1.0 { work.min(1e30) } else { 1.0 };
                followed.extend(halves.map(|cell| Sample { cell, weight, work, priority: 0.0 }));
            }
        }
    }
    Ok(sorts)
}

struct Sample {
    cell: Cell,
    /// How many cells it stands for.
    weight: f64,
    work: f64,
    priority: f64,
}

fn examine(cover: &mut dyn Cover, cell: &Cell, watch: Watch) -> Result<Ruling> {
    let before = cover.sorts();
    let ruling = cover.examine(cell)?;
    proceed(watch, cover.sorts() - before)?;
    Ok(ruling)
}
