//! Each signature's first singular vector at several antennas, kept from one scan to the next.

use super::lanczos::Lanczos;
use super::rows::Rows;
use super::whitening::Whitener;
use crate::simd::{Buffer, dot, widely};

/// Lanczos steps from nothing, and for a second vector.
const COLD_STEPS: usize = 10;
const SECOND_STEPS: usize = 7;

/// What a signature showed when it was last refined.
#[derive(Clone, Copy)]
struct Look {
    excess: f32,
    log_noise: f32,
}

/// An eigenvalue's *excess* is how far it is past that of noise, in units of the noise's scatter.
pub(super) struct Directions {
    stride: usize,
    /// For each signature, a unit vector and its look, or zeros and none.
    vectors: Buffer,
    looks: Vec<Option<Look>>,
    /// A signature's vector and look, from before its user was put back.
    set_aside: Option<(usize, Vec<f32>, Option<Look>)>,
    solver: Solver,
}

struct Solver {
    lanczos: Lanczos,
    /// The largest eigenvalue of noise, and its scatter (Johnstone, 2001).
    edge: f32,
    scatter: f32,
}

/// About minus ln of the chance that noise gets so far, by the Tracy-Widom law.
pub(super) fn score_of(excess: f32) -> f32 {
    2.0 / 3.0 * excess * excess.abs().sqrt()
}

fn normalise(vector: &mut [f32]) {
    let size = dot(vector, vector).sqrt();
    vector.iter_mut().for_each(|part| *part /= size);
}

impl Directions {
    /// A signature has so many `places` among the rows.
    pub fn new(signatures: usize, places: usize, rows: &Rows) -> Self {
        let roots = [places, 2 * rows.antennas].map(|size| (size as f32).sqrt());
        let edge = (roots[0] + roots[1]).powi(2);
        let scatter = edge.sqrt() * (1.0 / roots[0] + 1.0 / roots[1]).cbrt();
        Self {
            stride: rows.stride,
            vectors: Buffer::new(signatures * rows.stride),
            looks: vec![None; signatures],
            set_aside: None,
            solver: Solver {
                lanczos: Lanczos::new(rows.stride).expecting((places + 2 * rows.antennas) as f32),
                edge,
                scatter,
            },
        }
    }

    pub fn clear(&mut self) {
        self.vectors.fill(0.0);
        self.looks.fill(None);
        self.set_aside = None;
    }

    /// For a signature whose user was just taken out. If that had been put back, all is as before.
    pub fn forget(&mut self, signature: usize) {
        let vector = &mut self.vectors[signature * self.stride..][..self.stride];
        if let Some((_, before, look)) = self.set_aside.take().filter(|kept| kept.0 == signature) {
            vector.copy_from_slice(&before);
            self.looks[signature] = look;
        } else {
            vector.fill(0.0);
            self.looks[signature] = None;
        }
    }

    /// For a signature whose user was just put back, with this gain.
    pub fn start_from(&mut self, signature: usize, gain: &[f32]) {
        self.set_aside = Some((signature, self.of(signature).to_vec(), self.looks[signature]));
        let vector = &mut self.vectors[signature * self.stride..][..self.stride];
        vector.fill(0.0);
        self.looks[signature] = None;
        if dot(gain, gain).is_normal() {
            vector.copy_from_slice(gain);
            normalise(vector);
            self.looks[signature] = Some(Look { excess: f32::INFINITY, log_noise: 0.0 });
        }
    }

    pub fn of(&self, signature: usize) -> &[f32] {
        &self.vectors[signature * self.stride..][..self.stride]
    }

    /// Its last excess, plus `growth` for each e-fold by which the noise has changed since.
    pub fn outlook(&self, signature: usize, log_noise: f32, growth: f32) -> f32 {
        let grown = |look: Look| look.excess + growth * (look.log_noise - log_noise).abs();
        self.looks[signature].map_or(f32::INFINITY, grown)
    }

    /// Improves the vector of the signature that the rows have chosen, and returns its score.
    /// `steps` are taken if it has one already.
    pub fn refine(&mut self, rows: &mut Rows, signature: usize, steps: usize, noise: f32) -> f32 {
        let vector = &mut self.vectors[signature * self.stride..][..self.stride];
        let steps = if self.looks[signature].is_some() { steps } else { COLD_STEPS };
        let excess = self.solver.improve(rows, vector, None, steps, noise);
        self.looks[signature] = Some(Look { excess, log_noise: noise.ln() });
        score_of(excess)
    }

    /// The second singular vector of the signature that the rows have chosen, and its excess.
    pub fn second(&mut self, rows: &mut Rows, signature: usize, noise: f32) -> (Buffer, f32) {
        let mut vector = Buffer::new(self.stride);
        let first = &self.vectors[signature * self.stride..][..self.stride];
        let excess = self.solver.improve(rows, &mut vector, Some(first), SECOND_STEPS, noise);
        (vector, excess)
    }

    pub fn whiten(&mut self, whitener: &Whitener, antennas: usize) {
        self.set_aside = None;
        let is_warm = |vector: &&mut [f32]| dot(vector, vector) > 0.0;
        whitener.apply(antennas, self.vectors.chunks_exact_mut(self.stride).filter(is_warm));
        self.vectors.chunks_exact_mut(self.stride).filter(is_warm).for_each(normalise);
    }
}

impl Solver {
    /// Improves a unit vector, or starts one from zeros, at right angles to `avoided`.
    fn improve(
        &mut self,
        rows: &mut Rows,
        vector: &mut [f32],
        avoided: Option<&[f32]>,
        steps: usize,
        noise: f32,
    ) -> f32 {
        let parts = 2 * rows.antennas;
        let deflate = |vector: &mut [f32]| {
            if let Some(avoided) = avoided {
                let along = dot(vector, avoided);
                vector.iter_mut().zip(avoided).for_each(|(part, other)| *part -= along * other);
            }
        };
        if dot(vector, vector) == 0.0 {
            // Any start serves, unless it is orthogonal to gains that somebody set by hand, or is
            // the first vector itself, which rows of zeros leave as it started.
            let phase = f32::from(u8::from(avoided.is_some()));
            let start = (1..).map(|at: u16| (f32::from(at).sqrt() + phase).sin());
            vector[..parts].iter_mut().zip(start).for_each(|(part, value)| *part = value);
            deflate(vector);
            normalise(vector);
        }
        let mut multiply = |gain: &[f32], out: &mut [f32]| {
            rows.stretch(gain, noise, out);
            deflate(out);
        };
        let steps = steps.min(parts - usize::from(avoided.is_some()));
        let value = widely(
            #[inline(always)]
            || self.lanczos.improve(vector, (steps, 2.0 / noise), &mut multiply),
        );
        (value - self.edge) / self.scatter + 1.7
    }
}
