//! A local search for numberings whose matrix has a low eigenvalue. It proves nothing.

use super::{Complex, Family, Scored};
use crate::Control;
use crate::kernels::lanes::Lanes;
use crate::kernels::pairing::argsort;
use crate::kernels::spectrum::Spectrum;

/// From each start vector, alternates the best numbering for the vector (a sort) with the lowest
/// eigenvector of that numbering's matrix, at most `steps` times. The weights must ascend.
///
/// Returns where each descent ended, leaving out those that `control` did not let start, and
/// whether all ran their course.
pub fn descend(
    family: &Family,
    starts: &[Complex<f64>],
    steps: usize,
    control: &Control,
) -> (Vec<Scored>, bool) {
    assert!(family.weights.is_sorted() && family.weights.len() == family.count());
    let starts = starts.chunks_exact(family.packing.dim).collect();
    let ends = control.map(starts, true, |start| {
        let mut vector = start.to_vec();
        let mut best: Option<Scored> = None;
        for _ in 0..steps {
            if control.should_stop() {
                break;
            }
            let numbering = best_numbering(family, &vector);
            if best.as_ref().is_some_and(|b| b.numbering == numbering) {
                break;
            }
            control.add_work(1);
            let mut sum = family.base.clone();
            family.accumulate(
                &mut sum,
                numbering.iter().copied().zip(family.weights.iter().copied()),
            );
            let matrix = family.packing.unpack(|k| sum[k]);
            let Some(spectrum) = Spectrum::of(family.packing.dim, matrix) else { break };
            let score = spectrum.values[0];
            if best.as_ref().is_some_and(|best| best.score <= score) {
                break;
            }
            vector = spectrum.vector(0).to_vec();
            best = Some(Scored { score, numbering });
        }
        best
    });
    (ends.into_iter().flatten().collect(), !control.should_stop())
}

/// The numbering that minimises `<vector|A(n)|vector>`: the likeliest state first.
fn best_numbering(family: &Family, vector: &[Complex<f64>]) -> Vec<usize> {
    let re: Vec<Lanes> = vector.iter().map(|z| z.re.into()).collect();
    let im: Vec<Lanes> = vector.iter().map(|z| z.im.into()).collect();
    let mut factors = vec![Lanes::default(); family.packing.len()];
    family.packing.expectation(pulp::Scalar, &re, &im, &mut factors);
    let key = |m| family.state(m).iter().zip(&factors).map(|(s, f)| -s * f.0[0]).sum();
    argsort((0..family.count()).map(key))
}
