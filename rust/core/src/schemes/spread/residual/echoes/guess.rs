//! A guess at the gains and the frequency offset of a user who has not been decoded.
//!
//! Around a signature's places, the modes act as antennas do: the user is a matrix of rank one. Its
//! first complex singular vector needs no offset. Squaring the combined samples then removes the
//! BPSK, and leaves a tone at twice the offset. Soft symbols refine both.

use std::f32::consts::TAU;

use num_complex::Complex32;
use pulp::{Arch, Simd, WithSimd};

use super::super::super::signatures::Place;
use super::super::lanczos::Lanczos;
use super::background::Background;
use super::modes::Modes;
use super::samples::Samples;
use super::split::{Split, combine, multiply, write_tone};
use crate::codes::Observation;
use crate::shuffles::transposed;
use crate::simd::{Buffer, MAX_LANES, Vector, dot, widely};

/// Between the offsets that are tried, in turns a word.
const OFFSET_STEP: f32 = 0.125;
const SOLVER_STEPS: usize = 5;
/// The offsets that are refined, and the steps for each.
const MOST_PEAKS: usize = 3;
const REFINEMENTS: usize = 3;
/// An offset is refined only if it is within so many nats of the bar, and of the best offset.
const MOST_RISE: f32 = 2.0;
const MOST_BEHIND: f32 = 4.0;
/// The power of the users for whom the modes are weighted, over the least that can be decoded.
const TYPICAL: f32 = 2.0;
/// The shares of two corrections that were found to work best.
const FLATTERY_SHARE: f32 = 0.7;
const OWN_NOISE_SHARE: f32 = 0.7;

/// What a search starts from, and what it ends with.
#[derive(Clone)]
pub(super) struct Guess {
    /// About the log likelihood ratio of a user against nobody.
    pub score: f32,
    pub delay: usize,
    /// In turns a word.
    pub offset: f32,
    /// A unit vector, by antenna and then by mode.
    gains: Vec<Complex32>,
    /// Along those gains, over the mean.
    noise: f32,
}

pub(super) struct Guesser {
    length: usize,
    /// The samples at a few places, by part and then by lag.
    by_lag: [Vec<Vector>; 2],
    /// For each gain, one over its mean power for a typical user, less the least of those.
    stiffness: Vec<f32>,
    /// What fitting so many unknowns gains from noise, in nats.
    flattery: f32,
    /// The SNR of a symbol of the weakest user that can be decoded.
    least_snr: f32,
    max_offset: f32,
    /// Each offset that is tried, with its tone.
    tones: Vec<(f32, Split)>,
    /// Of each coded bit, from -1/2 to 1/2.
    times: Buffer,
    /// For each gain, its sample of each coded bit, in units of the noise; and at which delay.
    columns: Vec<Split>,
    delay: usize,
    background: Background,
    combined: Split,
    weights: Split,
    turning: Split,
    solver: Lanczos,
}

/// Within 0.025 of tanh.
#[inline(always)]
fn soft_symbol(half_llr: f32) -> f32 {
    let x = half_llr.clamp(-3.0, 3.0);
    x * (27.0 + x * x) / (27.0 + 9.0 * x * x)
}

impl Guesser {
    /// `least_energy` is that of the weakest user that can be decoded.
    pub fn new(
        (modes, antennas): (&Modes, usize),
        (length, least_energy): (usize, f32),
        (delays, max_offset): (usize, f32),
    ) -> Self {
        let least_snr = least_energy / length as f32;
        let typical = TYPICAL * least_snr / antennas as f32;
        let powers: Vec<f32> = modes.list.iter().map(|mode| typical * mode.share).collect();
        let powers = powers.repeat(antennas);
        let steps = (max_offset / OFFSET_STEP).ceil() as i32;
        let tone = |step| {
            let (offset, mut tone) =
                (max_offset * step as f32 / steps.max(1) as f32, Split::new(length));
            write_tone(2.0 * offset, length, &mut tone);
            (offset, tone)
        };
        let information = length as f32 * 2.0 * least_snr / (1.0 + 2.0 * least_snr);
        let cells = delays as f32 * (1.0 + 4.0 * max_offset);
        let for_gains: f32 = powers.iter().map(|power| (power * information).ln_1p()).sum();
        let mut times = Buffer::new(length);
        (0..length).for_each(|bit| times[bit] = (bit as f32 + 0.5) / length as f32 - 0.5);
        Self {
            length,
            by_lag: [modes.lags.next_multiple_of(MAX_LANES); 2]
                .map(|lags| vec![Vector::default(); lags]),
            stiffness: powers.iter().map(|power| power.recip() - powers[0].recip()).collect(),
            flattery: FLATTERY_SHARE * for_gains + cells.ln(),
            least_snr,
            max_offset,
            tones: (-steps..=steps).map(tone).collect(),
            times,
            columns: vec![Split::new(length); powers.len()],
            delay: 0,
            background: Background::default(),
            combined: Split::new(length),
            weights: Split::new(length),
            turning: Split::new(length),
            solver: Lanczos::new(2 * powers.len()),
        }
    }

    fn gains(&self) -> usize {
        self.columns.len()
    }

    pub fn has_one_gain_and_a_slip(&self) -> bool {
        self.gains() == 1 && self.max_offset > 0.0
    }

    /// The real numbers for each coded bit that [`write`](Self::write) gives.
    pub fn observed_columns(&self) -> usize {
        2 * self.gains() + usize::from(self.max_offset > 0.0)
    }

    /// Reads the filters at a signature's places and this delay, times the `scale`.
    pub fn gather(
        &mut self,
        (samples, filters): (&Samples, &Modes),
        places: &[Place],
        delay: usize,
        scale: f32,
    ) {
        self.delay = delay;
        let first = samples.lead - filters.lead + delay;
        for (row, columns) in samples.rows.iter().zip(self.columns.chunks_mut(filters.list.len())) {
            let by_lag = &mut self.by_lag;
            Arch::new().dispatch(Project { row, first, places, filters, scale, by_lag, columns });
        }
    }

    /// Keeps what was gathered as one of the background's samples.
    pub fn keep_as_background(&mut self, index: usize) {
        self.background.samples.truncate(index);
        self.background.samples.push(self.columns.clone());
    }

    /// Adds the guesses from what was gathered that score at least the `least`.
    pub fn guess(&mut self, least: f32, found: &mut Vec<Guess>) {
        widely(
            #[inline(always)]
            || self.try_offsets(least, found),
        );
    }

    #[inline(always)]
    fn try_offsets(&mut self, least: f32, found: &mut Vec<Guess>) {
        let direction = self.strongest_direction();
        combine(&self.columns, &direction, &mut self.combined);
        let (power, mut bar) = (self.combined.energy(), least - MOST_RISE);
        for (offset, stretch) in self.offsets() {
            let score = self.score_of((power + stretch.norm()) / 2.0, &direction);
            if score < bar {
                break;
            }
            bar = bar.max(score - MOST_BEHIND);
            let phase = Complex32::cis(stretch.arg() / 2.0);
            let gains = direction.iter().map(|gain| gain * phase).collect();
            let start = Guess { score, delay: self.delay, offset, gains, noise: 1.0 };
            found.extend(self.refined(start, least));
        }
    }

    /// Unless it then scores below the `least`.
    #[inline(always)]
    fn refined(&mut self, mut guess: Guess, least: f32) -> Option<Guess> {
        for _ in 0..REFINEMENTS {
            self.refine(&mut guess);
        }
        self.align(&guess);
        let energy = dot(&self.combined.re, &self.combined.re);
        if self.score_of(energy, &guess.gains) < least {
            return None;
        }
        guess.noise = self.background.along(&guess.gains, self.length, &mut self.weights);
        guess.score = self.score_of(energy / guess.noise, &guess.gains);
        (guess.score >= least).then_some(guess)
    }

    /// For Gaussian symbols, whose real parts have this `energy` once they are combined.
    #[inline(always)]
    fn score_of(&self, energy: f32, gains: &[Complex32]) -> f32 {
        let length = self.length as f32;
        let snr = (2.0 * energy / length - 1.0).max(0.0);
        let strain: f32 = gains.iter().zip(&self.stiffness).map(|(g, s)| g.norm_sqr() * s).sum();
        // A user who is far stronger than the typical one has strong weak modes too.
        let power = (snr / 2.0).min(2.0 * self.least_snr);
        length / 2.0 * (snr - snr.ln_1p()) - power * strain - self.flattery
    }

    /// The likeliest gains, were the symbols complex and Gaussian.
    #[inline(always)]
    fn strongest_direction(&mut self) -> Vec<Complex32> {
        let (columns, count) = (&self.columns, self.columns.len());
        if count == 1 {
            return vec![Complex32::ONE];
        }
        let strain = |index: usize| (1.0 + self.least_snr) * self.stiffness[index];
        let mut best = (f32::MIN, 0);
        for (index, column) in columns.iter().enumerate() {
            let energy = column.energy() - strain(index);
            best = if energy > best.0 { (energy, index) } else { best };
        }
        let mut vector = Buffer::new(2 * count);
        vector[2 * best.1] = 1.0;
        let steps = SOLVER_STEPS.min(count);
        self.solver.improve(
            &mut vector,
            (steps, 1.0),
            #[inline(always)]
            |gains: &[f32], out: &mut [f32]| {
                let gains: &[Complex32] = bytemuck::cast_slice(gains);
                let out: &mut [Complex32] = bytemuck::cast_slice_mut(out);
                combine(columns, gains, &mut self.combined);
                for (index, column) in columns.iter().enumerate() {
                    out[index] = column.along(&self.combined) - gains[index] * strain(index);
                }
            },
        );
        bytemuck::cast_slice(&vector[..2 * count]).to_vec()
    }

    /// The highest peaks in the spectrum of the squares of what is combined.
    #[inline(always)]
    fn offsets(&mut self) -> Vec<(f32, Complex32)> {
        let (combined, squares) = (&self.combined, &mut self.weights);
        multiply(combined, combined, 1.0, squares);
        let mut spectrum = Vec::with_capacity(self.tones.len());
        for (offset, tone) in &self.tones {
            spectrum.push((*offset, squares.along(tone)));
        }
        let height = |at: usize| spectrum.get(at).map_or(0.0, |(_, value)| value.norm_sqr());
        let is_peak = |&at: &usize| height(at) >= height(at.wrapping_sub(1)).max(height(at + 1));
        let mut peaks: Vec<_> =
            (0..spectrum.len()).filter(is_peak).map(|at| spectrum[at]).collect();
        peaks.sort_by(|a, b| b.1.norm_sqr().total_cmp(&a.1.norm_sqr()));
        peaks.truncate(MOST_PEAKS);
        peaks
    }

    /// Combines the columns, and turns them back, so that the user's symbols would be real.
    #[inline(always)]
    fn align(&mut self, guess: &Guess) {
        write_tone(guess.offset, self.length, &mut self.turning);
        combine(&self.columns, &guess.gains, &mut self.weights);
        multiply(&self.weights, &self.turning, -1.0, &mut self.combined);
    }

    /// One step towards the likeliest gains and offset for BPSK.
    #[inline(always)]
    fn refine(&mut self, guess: &mut Guess) {
        self.align(guess);
        let (length, Split { re: along, im: across }) = (self.length as f32, &mut self.combined);
        let amplitude = (dot(along, along) / length - 0.5).max(self.least_snr).sqrt();
        along.iter_mut().for_each(|value| *value = soft_symbol(2.0 * amplitude * *value));
        let (symbols, sureness) = (&*along, dot(along, along).max(1.0));
        across.iter_mut().zip(self.times.iter()).for_each(|(value, time)| *value *= time);
        let slip = 12.0 * dot(symbols, across) / (TAU * amplitude * sureness);
        guess.offset = (guess.offset + slip).clamp(-self.max_offset, self.max_offset);

        for (out, turning) in
            [(&mut self.weights.re, &self.turning.re), (&mut self.weights.im, &self.turning.im)]
        {
            for ((out, turn), symbol) in out.iter_mut().zip(turning.iter()).zip(symbols.iter()) {
                *out = turn * symbol;
            }
        }
        // Each soft symbol has some of its own sample's noise, which would pull towards the old gains.
        let pull = OWN_NOISE_SHARE * amplitude * (length - sureness);
        let mut energy = f32::MIN_POSITIVE;
        for ((gain, column), stiffness) in
            guess.gains.iter_mut().zip(&self.columns).zip(&self.stiffness)
        {
            *gain = (column.along(&self.weights) - *gain * pull) / (sureness + stiffness);
            energy += gain.norm_sqr();
        }
        guess.gains.iter_mut().for_each(|gain| *gain /= energy.sqrt());
    }

    /// The guess must be for the delay that was gathered.
    pub fn write(&mut self, guess: &Guess, seen: &mut Observation) {
        self.align(guess);
        let (pairs, last) = seen.columns.as_chunks_mut::<2>();
        for (column, [re, im]) in self.columns.iter().zip(pairs) {
            multiply(column, &self.turning, -1.0, &mut self.weights);
            re.copy_from_slice(&self.weights.re);
            im.copy_from_slice(&self.weights.im);
        }
        seen.direction.fill(0.0);
        seen.direction[..2 * self.gains()].copy_from_slice(bytemuck::cast_slice(&guess.gains));
        // An error in the offset moves the word into this column, so a decoder can mend it.
        if let [slip] = last {
            let terms = self.combined.im.iter().zip(self.times.iter());
            slip.iter_mut().zip(terms).for_each(|(out, (im, t))| *out = 12f32.sqrt() * t * im);
        }
        let scale = guess.noise.sqrt().recip();
        for column in &mut seen.columns {
            column.iter_mut().for_each(|value| *value *= scale);
        }
    }

    pub fn gathered_delay(&self) -> usize {
        self.delay
    }
}

/// Their sums fill half of the registers.
const MODES_AT_ONCE: usize = 4;

/// Filters one antenna's samples at each place.
struct Project<'a> {
    row: &'a Split,
    first: usize,
    places: &'a [Place],
    filters: &'a Modes,
    scale: f32,
    by_lag: &'a mut [Vec<Vector>; 2],
    columns: &'a mut [Split],
}

impl WithSimd for Project<'_> {
    type Output = ();

    /// A lane is a place.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { row, first, places, filters, scale, by_lag, columns } = self;
        let (parts, last) = ([&row.re[first..], &row.im[first..]], filters.list.len() - 1);
        for (block, places) in places.chunks(MAX_LANES).enumerate() {
            let (mut scales, width) = ([[0.0; MAX_LANES]; 2], by_lag[0].len());
            for (part, scales) in scales.iter_mut().enumerate() {
                let mut windows = [parts[0][..width].as_chunks().0; MAX_LANES];
                for ((window, signed), place) in windows.iter_mut().zip(scales).zip(places) {
                    *window = parts[place.turns() ^ part][place.index()..][..width].as_chunks().0;
                    *signed = if part == 0 { scale } else { place.signed(scale) };
                }
                for (at, lags) in by_lag[part].as_chunks_mut().0.iter_mut().enumerate() {
                    let mut tile = [[0.0; MAX_LANES]; MAX_LANES];
                    (0..MAX_LANES).for_each(|lane| tile[lane] = windows[lane][at]);
                    *lags = transposed(simd, &tile);
                }
            }
            let (lags, [re, im]) = (filters.lags, &*by_lag);
            for (mode, columns) in
                (0..).step_by(MODES_AT_ONCE).zip(columns.chunks_mut(MODES_AT_ONCE))
            {
                let mut shapes = [&filters.list[last].shape[..lags]; MODES_AT_ONCE];
                for (shape, mode) in shapes.iter_mut().zip(&filters.list[mode..]) {
                    *shape = &mode.shape[..lags];
                }
                for piece in 0..MAX_LANES / S::F32_LANES {
                    let mut sums = [[simd.splat_f32s(0.0); 2]; MODES_AT_ONCE];
                    for lag in 0..lags {
                        let samples = [&re[..lags][lag], &im[..lags][lag]];
                        for (sums, shape) in sums.iter_mut().zip(shapes) {
                            for (sum, samples) in sums.iter_mut().zip(samples) {
                                let samples = S::as_simd_f32s(samples).0[piece];
                                *sum =
                                    simd.mul_add_e_f32s(simd.splat_f32s(shape[lag]), samples, *sum);
                            }
                        }
                    }
                    let at = block * MAX_LANES / S::F32_LANES + piece;
                    for (column, sums) in columns.iter_mut().zip(sums) {
                        for (part, out) in [&mut column.re, &mut column.im].into_iter().enumerate()
                        {
                            let scales = S::as_simd_f32s(&scales[part]).0[piece];
                            out.vectors_mut::<S>()[at] = simd.mul_f32s(sums[part], scales);
                        }
                    }
                }
            }
        }
    }
}
