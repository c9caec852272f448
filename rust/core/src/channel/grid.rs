//! Passing many sparse words through a few shared transforms, to about 1e-11.
//!
//! This is the non-uniform FFT of Dutt and Rokhlin (1993). Each echo of each symbol is spread by a
//! short kernel over a grid of half symbols, and the spectrum is then divided by the kernel's. The
//! frequency offsets are spread likewise, over a grid of half turns a frame.

use std::f64::consts::PI;
use std::sync::{Arc, Mutex};

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::carrier::{Arrival, Strand};
use super::echoes::{Multipath, turned};
use crate::simd::widely;

/// Of Kaiser and Bessel's kernel, in steps of the grid; and its best shape for that.
const WIDTH: usize = 12;
const SHAPE: f64 = 2.34 * WIDTH as f64;
/// A word's own transforms take about as long as so many products for each symbol of the frame.
const COST_OF_A_FILTER: usize = 40;
const LONGEST_KEPT: usize = 1 << 17;

/// At so many turns a step.
fn kernel_spectrum(turns: f64) -> f64 {
    let root = (SHAPE * SHAPE - (PI * WIDTH as f64 * turns).powi(2)).sqrt();
    WIDTH as f64 * root.exp() / (2.0 * root)
}

/// The first step that a kernel at this place reaches, and its values from there on.
fn kernel_at(place: f64) -> (i64, [f64; WIDTH]) {
    let first = (place - WIDTH as f64 / 2.0).ceil();
    let across = |step: usize| 2.0 * (first + step as f64 - place) / WIDTH as f64;
    let quarters: [f64; WIDTH] =
        std::array::from_fn(|step| SHAPE * SHAPE * (1.0 - across(step).powi(2)).max(0.0) / 4.0);
    // The series of I0, by Horner's rule.
    let mut sums = [1.0; WIDTH];
    for order in (1..42).rev() {
        let factor = f64::from(order * order).recip();
        sums.iter_mut()
            .zip(quarters)
            .for_each(|(sum, quarter)| *sum = 1.0 + *sum * quarter * factor);
    }
    (first as i64, sums)
}

/// A strand, with what each of its symbols adds to the grid from the `first` step on.
struct Spread<'a> {
    strand: Strand<'a>,
    first: i64,
    taps: Vec<Complex64>,
    /// The same, times i.
    across: Vec<Complex64>,
}

impl<'a> Spread<'a> {
    fn of(strand: Strand<'a>) -> Self {
        let kernels: Vec<_> = strand.echoes.iter().map(|(at, _)| kernel_at(2.0 * at)).collect();
        let starts = || kernels.iter().map(|(start, _)| *start);
        let (first, last) = (starts().min().unwrap_or(0), starts().max().unwrap_or(0));
        // In whole vectors, so that the loop over them has no slow end.
        let mut taps = vec![Complex64::ZERO; ((last - first) as usize + WIDTH).next_multiple_of(4)];
        for ((start, values), (_, gain)) in kernels.iter().zip(&strand.echoes) {
            let taps = taps[(start - first) as usize..].iter_mut();
            taps.zip(values).for_each(|(tap, value)| *tap += gain * value);
        }
        let across = taps.iter().map(|tap| tap * Complex64::I).collect();
        Self { strand, first, taps, across }
    }

    /// The grid has room for the taps past its `period`.
    #[inline(always)]
    fn add_to(&self, grid: &mut [Complex64], period: usize, weight: Complex64) {
        let first = self.first.rem_euclid(period as i64) as usize;
        let [parts, across]: [&[f64]; 2] =
            [&self.taps, &self.across].map(|each| bytemuck::cast_slice(each));
        for (time, symbol) in self.strand.times.iter().zip(&self.strand.symbols) {
            let (start, factor) = (first + 2 * time, symbol * weight);
            let start = if start < period { start } else { start - period };
            let sums: &mut [f64] = bytemuck::cast_slice_mut(&mut grid[start..][..self.taps.len()]);
            for ((sum, part), across) in sums.iter_mut().zip(parts).zip(across) {
                *sum += factor.re * part + factor.im * across;
            }
        }
    }
}

pub(super) struct Grid {
    length: usize,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    /// One over the kernel's spectrum, for 0, 1, 2 and so on quarter turns a frame.
    mends: Vec<f64>,
    steps: Vec<Complex64>,
    spectrum: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

impl Grid {
    fn spreads_offsets(channel: &Multipath) -> bool {
        channel.max_offset > 0.0 && !channel.moves()
    }

    /// Whether a word of so many symbols is passed sooner here than by transforms of its own.
    pub fn suits(channel: &Multipath, symbols: usize, length: usize) -> bool {
        let taps = WIDTH + if channel.moves() { 0 } else { 2 * channel.last_echo() as usize };
        let passes = if Self::spreads_offsets(channel) { WIDTH } else { 1 };
        symbols.max(1) * taps * passes < COST_OF_A_FILTER * length
    }

    /// That a frame takes, each about as long as a word's own.
    pub fn transforms(channel: &Multipath, length: usize) -> usize {
        let for_offsets = (4.0 * channel.max_offset * length as f64) as usize + WIDTH;
        2 + if Self::spreads_offsets(channel) { for_offsets } else { 0 }
    }

    /// Lends one for this `length`. Making one takes as long as using it, so the last are kept.
    pub fn with(length: usize, work: impl FnOnce(&mut Self)) {
        static SPARE: Mutex<Vec<Grid>> = Mutex::new(Vec::new());
        let spare = || SPARE.lock().expect("no thread panics while it holds the lock");
        let kept = spare().pop().filter(|grid| grid.length == length);
        let mut grid = kept.unwrap_or_else(|| Self::new(length));
        work(&mut grid);
        spare().extend((length <= LONGEST_KEPT).then_some(grid));
    }

    fn new(length: usize) -> Self {
        let mut planner = FftPlanner::new();
        let (forward, inverse) =
            (planner.plan_fft_forward(2 * length), planner.plan_fft_inverse(2 * length));
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        let mend = |step: usize| kernel_spectrum(step as f64 / (4 * length) as f64).recip();
        let [spectrum, scratch] = [2 * length, scratch].map(|size| vec![Complex64::ZERO; size]);
        let mends = (0..=length).map(mend).collect();
        Self { length, forward, inverse, mends, steps: Vec::new(), spectrum, scratch }
    }

    /// Adds these users to one antenna's `row`.
    pub fn add<'a>(&mut self, users: impl Iterator<Item = Arrival<'a>>, row: &mut [Complex64]) {
        let length = self.length;
        let spread = |user: Arrival<'a>| {
            let strands: Vec<_> = user.strands.into_iter().map(Spread::of).collect();
            (user.offset * length as f64, strands)
        };
        let users: Vec<_> = users.map(spread).collect();
        let has_offsets = users.iter().any(|(turns, _)| *turns != 0.0);
        // Each pass has an offset of so many half turns, whose phase is 0 in the frame's middle.
        let mut parts = Vec::new();
        for (turns, strands) in &users {
            let (first, values) = kernel_at(2.0 * turns);
            let weight = |(pass, value): (i64, f64)| {
                (pass, turned(turns / 2.0 - pass as f64 / 4.0) * value, strands)
            };
            if has_offsets {
                parts.extend((first..).zip(values).map(weight));
            } else {
                parts.push((0, Complex64::ONE, strands));
            }
        }
        parts.sort_by_key(|(pass, ..)| *pass);
        self.spectrum.fill(Complex64::ZERO);
        for parts in parts.chunk_by(|a, b| a.0 == b.0) {
            let strands = parts.iter().flat_map(|(_, by, all)| all.iter().map(|each| (each, *by)));
            self.add_pass(parts[0].0, &strands.collect::<Vec<_>>());
        }
        self.inverse.process_with_scratch(&mut self.spectrum, &mut self.scratch);
        for (time, (sum, sample)) in row.iter_mut().zip(&self.spectrum).enumerate() {
            let mend = if has_offsets { self.mends[length.abs_diff(2 * time)] } else { 1.0 };
            *sum += sample * (mend / length as f64);
        }
    }

    fn add_pass(&mut self, half_turns: i64, strands: &[(&Spread, Complex64)]) {
        let period = 2 * self.length;
        let overrun = strands.iter().map(|(strand, _)| strand.taps.len()).max().unwrap_or(0);
        self.steps.clear();
        self.steps.resize(period + overrun, Complex64::ZERO);
        widely(
            #[inline(always)]
            || {
                for (strand, weight) in strands {
                    strand.add_to(&mut self.steps, period, *weight);
                }
            },
        );
        let (steps, past_the_end) = self.steps.split_at_mut(period);
        past_the_end.iter().enumerate().for_each(|(step, value)| steps[step % period] += value);
        self.forward.process_with_scratch(steps, &mut self.scratch);
        // The offset moves each bin of the band, and the frame's bins are every other one.
        let (lowest, signed_period) = (self.length as i64 / 2, period as i64);
        let wrapped = |place: i64| (if place < 0 { place + signed_period } else { place }) as usize;
        let shift = half_turns.rem_euclid(signed_period);
        for bin in -lowest..self.length as i64 - lowest {
            let place = wrapped(wrapped(2 * bin) as i64 + shift - signed_period);
            self.spectrum[place] +=
                steps[wrapped(bin)] * self.mends[2 * bin.unsigned_abs() as usize];
        }
    }
}
