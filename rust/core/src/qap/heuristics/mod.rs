//! Seeded local searches over pairwise swaps. They prove nothing, so they work in `f64`.

use pulp::Simd;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::swaps::Swaps;
use crate::Control;
use crate::kernels::lanes::vectorised;
use crate::search::memory::{collected, filled};

#[derive(Clone, Copy, Debug)]
pub enum Heuristic {
    /// First-improvement descent. An iteration is one descent from a random permutation.
    Descent,
    /// Simulated annealing with geometric cooling. An iteration is one proposed swap.
    Annealing,
    /// Taillard's robust tabu search. An iteration is one move.
    Tabu,
}

/// The multiplications after which reading the clock costs next to nothing.
const WORK_PER_CLOCK_READING: usize = 200_000;
/// A rise of this many temperatures is accepted once in 500 million tries, so none is made.
const HOPELESS_RISE: f64 = 20.0;
/// Tabu search forces a placement that has been unused for this many times n² moves.
const OVERDUE_SWEEPS: i64 = 5;

/// Returns the best permutation of `size` met within `iterations`, or before `control` stops the
/// search or the objective reaches `target`.
pub fn search(
    heuristic: Heuristic,
    [a, b]: [&[f64]; 2],
    size: usize,
    seed: u64,
    iterations: u64,
    target: f64,
    control: &Control,
) -> Vec<usize> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut best: Vec<usize> = (0..size).collect();
    best.shuffle(&mut rng);
    if size < 2 {
        return best;
    }
    vectorised!(control.isa(), |simd| {
        let swaps = Swaps::new(simd, a, b, best.clone());
        let lowest = swaps.objective;
        let mut walk = Walk { swaps, rng, best, lowest, target, effort: 0, control };
        match heuristic {
            Heuristic::Descent => walk.descend(iterations),
            Heuristic::Annealing => walk.anneal(iterations),
            Heuristic::Tabu => walk.tabu(iterations),
        };
        walk.record();
        walk.best
    })
}

struct Walk<'a, S> {
    swaps: Swaps<S>,
    rng: Xoshiro256PlusPlus,
    best: Vec<usize>,
    lowest: f64,
    target: f64,
    /// Multiplications since the clock was last read.
    effort: usize,
    control: &'a Control<'a>,
}

impl<S: Simd> Walk<'_, S> {
    #[inline(always)]
    fn record(&mut self) {
        if self.swaps.objective < self.lowest {
            self.lowest = self.swaps.objective;
            self.best.clone_from(&self.swaps.permutation);
        }
    }

    /// `None` if the search must end, after `effort` more multiplications.
    #[inline(always)]
    fn spend(&mut self, effort: usize) -> Option<()> {
        self.effort += effort;
        if self.effort > WORK_PER_CLOCK_READING {
            self.effort = 0;
            if self.control.should_stop() {
                return None;
            }
        }
        (self.lowest > self.target).then_some(())
    }

    #[inline(always)]
    fn random_pair(&mut self) -> (usize, usize) {
        let size = self.swaps.size() as u32;
        let (r, s) = (self.rng.random_range(0..size), self.rng.random_range(0..size - 1));
        (r as usize, (s + u32::from(s >= r)) as usize)
    }

    #[inline(always)]
    fn descend(&mut self, descents: u64) -> Option<()> {
        let size = self.swaps.size();
        for descent in 0..descents {
            for r in (1..size).filter(|_| descent > 0) {
                let s = self.rng.random_range(0..=r);
                self.swaps.apply(r, s, self.swaps.delta(r, s));
            }
            let (mut r, mut quiet_rows) = (0, 0);
            while quiet_rows < size {
                quiet_rows += 1;
                for s in r + 1..size {
                    let delta = self.swaps.delta(r, s);
                    if delta < -self.swaps.noise {
                        self.swaps.apply(r, s, delta);
                        quiet_rows = 0;
                    }
                }
                r = (r + 1) % size;
                self.spend(size * size)?;
            }
            self.record();
        }
        Some(())
    }

    #[inline(always)]
    fn anneal(&mut self, proposals: u64) -> Option<()> {
        const STAGE: u64 = 256;
        let size = self.swaps.size();
        let mut typical = 0.0;
        for _ in 0..STAGE {
            let (r, s) = self.random_pair();
            typical += self.swaps.delta(r, s).abs() / STAGE as f64;
        }
        // Larger problems have finer structure below their typical change, so they cool further.
        let (hottest, cooling) = (0.5 * typical, 0.3 / (size as f64).powf(1.5));
        for done in (0..proposals).step_by(STAGE as usize) {
            let by_count = done as f64 / proposals as f64;
            let progress = if proposals == u64::MAX { self.control.time_used() } else { by_count };
            let temperature = hottest * cooling.powf(progress);
            for _ in 0..STAGE.min(proposals - done) {
                let (r, s) = self.random_pair();
                let delta = self.swaps.delta(r, s);
                let within_reach = delta < HOPELESS_RISE * temperature;
                if delta < 0.0
                    || (within_reach && self.rng.random::<f64>() < (-delta / temperature).exp())
                {
                    self.swaps.apply(r, s, delta);
                    self.record();
                }
            }
            self.spend(STAGE as usize * size)?;
        }
        Some(())
    }

    #[inline(always)]
    fn tabu(&mut self, moves: u64) -> Option<()> {
        let size = self.swaps.size();
        let mut deltas = filled(size * size, 0.0);
        for (r, row) in deltas.chunks_exact_mut(size).enumerate() {
            for (s, delta) in row.iter_mut().enumerate().skip(r + 1) {
                *delta = self.swaps.delta(r, s);
            }
            self.spend(size * size)?;
        }
        // The move after which facility i may return to location k. The start values differ so
        // that the placements do not all become overdue together.
        let mut free_after = collected((0..size * size).map(|index| -(index as i64)));
        let overdue = OVERDUE_SWEEPS * (size * size) as i64;
        let mut spare = Default::default();
        for now in 1..=moves.min(i64::MAX as u64) as i64 {
            let gain_needed = self.lowest - self.swaps.objective - self.swaps.noise;
            // Rank 0: a new best or a long-unused placement. Rank 1: allowed. Rank 2: tabu.
            let mut chosen = (3, f64::INFINITY, 0, 1);
            let locations = &self.swaps.permutation;
            for r in 0..size {
                for s in r + 1..size {
                    let delta = deltas[r * size + s];
                    let free = free_after[r * size + locations[s]]
                        .min(free_after[s * size + locations[r]]);
                    let aspired = (delta < gain_needed) | (free < now - overdue);
                    let rank = if aspired { 0 } else { 1 + u8::from(free >= now) };
                    if (rank < chosen.0) | ((rank == chosen.0) & (delta < chosen.1)) {
                        chosen = (rank, delta, r, s);
                    }
                }
            }
            let (_, delta, r, s) = chosen;
            for facility in [r, s] {
                let tenure = self.rng.random::<f64>().powi(3) * (8 * size) as f64;
                free_after[facility * size + locations[facility]] = now + 1 + tenure as i64;
            }
            self.swaps.apply(r, s, delta);
            self.swaps.update(r, s, &mut deltas, &mut spare);
            self.record();
            self.spend(8 * size * size)?;
        }
        Some(())
    }
}
