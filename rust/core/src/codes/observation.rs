//! What the samples at some places say about a BPSK word there, on any channel.

use std::f64::consts::LN_2;

use pulp::{Arch, Simd, WithSimd};

use crate::simd::{Buffer, Lanes, dot, widely};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gain {
    /// The columns are each antenna's real and imaginary parts, in CN(0, 1) noise.
    Unknown,
    /// The one column holds half of each bit's LLR. Noise alone is likelier by `cost` nats than a
    /// word that does not correlate with it.
    Known { cost: f32 },
}

pub struct Observation {
    pub gain: Gain,
    /// Each has a sample for each coded bit.
    pub columns: Vec<Buffer>,
    /// A guess at the gain, as a unit vector with an entry for each column.
    pub direction: Vec<f32>,
}

/// A word, as +1 and -1, with how well it explains an observation.
#[derive(Clone)]
pub struct Match {
    pub symbols: Buffer,
    /// With each column, over the root of the length.
    pub correlations: Vec<f32>,
    /// Its log likelihood ratio against noise.
    pub strength: f64,
}

impl Match {
    pub fn new(length: usize) -> Self {
        Self { symbols: Buffer::new(length), correlations: Vec::new(), strength: f64::MIN }
    }

    fn energy(&self) -> f32 {
        self.correlations.iter().map(|value| value * value).sum()
    }
}

impl Observation {
    pub fn new(length: usize, columns: usize) -> Self {
        Self {
            gain: Gain::Unknown,
            columns: vec![Buffer::new(length); columns],
            direction: vec![1.0; columns],
        }
    }

    pub fn antennas(&self) -> usize {
        self.columns.len().div_ceil(2)
    }

    pub fn has_one_unknown_gain(&self) -> bool {
        self.columns.len() == 2
    }

    /// Multiplies each coded bit's samples by its factor.
    pub fn multiply(&mut self, factors: &[f32]) {
        widely(
            #[inline(always)]
            || {
                for column in &mut self.columns {
                    column.iter_mut().zip(factors).for_each(|(sample, factor)| *sample *= factor);
                }
            },
        );
    }

    /// Sets the correlations and the strength from the word's symbols.
    pub fn weigh(&self, word: &mut Match, length: usize) {
        let root = (length as f32).sqrt();
        word.correlations.clear();
        Arch::new().dispatch(Correlate { columns: &self.columns, word });
        word.correlations.iter_mut().for_each(|sum| *sum /= root);
        let (energy, antennas) = (f64::from(word.energy()), self.antennas() as f64);
        word.strength = match self.gain {
            Gain::Known { cost } => (word.correlations[0] * root - cost).into(),
            Gain::Unknown if self.has_one_unknown_gain() => energy,
            Gain::Unknown => strength_with_many_gains(energy, antennas),
        };
    }

    /// Writes the sum of the columns, each times its weight.
    pub fn combine(&self, weights: &[f32], out: &mut Buffer) {
        out.fill(0.0);
        Arch::new().dispatch(Combine { columns: &self.columns, weights, out });
    }

    /// Writes half of each bit's LLR, at the gain that this word implies.
    pub fn half_llrs(&self, word: &Match, length: usize, out: &mut Buffer) {
        if self.gain != Gain::Unknown {
            return out.copy_from_slice(&self.columns[0]);
        }
        self.combine(&word.correlations, out);
        let root = (length as f32).sqrt();
        // A sample's own part in the estimate of many gains would flatter the word.
        let fitted = if self.has_one_unknown_gain() { 0.0 } else { self.antennas() as f32 };
        let scale = 2.0 / root * (1.0 - fitted / word.energy().max(fitted + 1.0));
        for (out, symbol) in out.iter_mut().zip(word.symbols.iter()) {
            *out = scale * (*out - symbol * fitted / root);
        }
    }

    /// ln of the word's likelihood over that of all of a code's other words, were they random.
    pub fn surplus(&self, word: &Match, (length, bits): (usize, usize), work: &mut Buffer) -> f64 {
        self.half_llrs(word, length, work);
        let random = Arch::new().dispatch(SumOfLogCosh(work));
        f64::from(dot(work, &word.symbols) - random) - bits as f64 * LN_2
    }
}

/// From the energy along a word, for Gaussian gains of the likeliest variance. It is less than the
/// energy, since each gain also fits some noise.
pub fn strength_with_many_gains(energy: f64, antennas: f64) -> f64 {
    let energy = energy.max(antennas);
    energy - antennas * (1.0 + (energy / antennas).ln())
}

/// Columns taken together, so that each load of a symbol or a sum serves several.
const GROUP: usize = 4;

struct Correlate<'a> {
    columns: &'a [Buffer],
    word: &'a mut Match,
}

impl WithSimd for Correlate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Match { symbols, correlations, .. }, (groups, rest)) =
            (self.word, self.columns.as_chunks());
        let vectors = symbols.vectors::<S>();
        for group in groups {
            let (columns, mut sums) =
                (vectors_of::<S>(group, vectors.len()), [Lanes::splat(simd, 0.0); GROUP]);
            for (at, &symbol) in vectors.iter().enumerate() {
                for (sum, column) in sums.iter_mut().zip(columns) {
                    sum.raw = simd.mul_add_e_f32s(column[at], symbol, sum.raw);
                }
            }
            for sum in sums {
                correlations.push(sum.sum());
            }
        }
        for column in rest {
            correlations.push(dot(column, symbols));
        }
    }
}

struct Combine<'a> {
    columns: &'a [Buffer],
    weights: &'a [f32],
    out: &'a mut Buffer,
}

impl WithSimd for Combine<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let ((groups, rest), (weights, last_weights)) =
            (self.columns.as_chunks(), self.weights.as_chunks::<GROUP>());
        let sums = self.out.vectors_mut::<S>();
        for (group, weights) in groups.iter().zip(weights) {
            let columns = vectors_of::<S>(group, sums.len());
            for (at, sum) in sums.iter_mut().enumerate() {
                for (column, &weight) in columns.iter().zip(weights) {
                    *sum = simd.mul_add_e_f32s(column[at], simd.splat_f32s(weight), *sum);
                }
            }
        }
        for (column, &weight) in rest.iter().zip(last_weights) {
            for (out, value) in self.out.iter_mut().zip(column.iter()) {
                *out += weight * value;
            }
        }
    }
}

#[inline(always)]
fn vectors_of<S: Simd>([a, b, c, d]: &[Buffer; GROUP], length: usize) -> [&[S::f32s]; GROUP] {
    [
        &a.vectors::<S>()[..length],
        &b.vectors::<S>()[..length],
        &c.vectors::<S>()[..length],
        &d.vectors::<S>()[..length],
    ]
}

/// Finer than [`Lanes::ln_cosh`], whose error would add up over a long word.
struct SumOfLogCosh<'a>(&'a Buffer);

impl WithSimd for SumOfLogCosh<'_> {
    type Output = f32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        let [mut sum, one, two, limit] = [0.0, 1.0, 2.0, 80.0].map(|x| Lanes::splat(simd, x));
        for &value in self.0.vectors::<S>() {
            let size = Lanes::new(simd, value).abs();
            sum = sum + size + (one + (size * two).min(limit).exp_neg()).ln_ratio(two);
        }
        sum.sum()
    }
}
