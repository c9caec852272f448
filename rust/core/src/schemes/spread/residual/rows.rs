//! The samples of many antennas, a row for each place, and the kernels that run over one signature's.
//!
//! A row, like a gain, holds the real parts and then the imaginary ones, padded to whole vectors.

use num_complex::Complex64;
use pulp::{Arch, Simd, WithSimd};

use super::super::signatures::Place;
use super::rounded_rows::{PIECE, RoundedRows, Stretch};
use crate::shuffles::{sums_of, transposed};
use crate::simd::{Buffer, Lanes, MAX_LANES, energy_of};

/// Rows taken together, so that each load of a gain or a sum serves several.
const GROUP: usize = MAX_LANES;
/// After the last place come rows of zeros, which fill up the groups and may be read into.
const SPARE_ROWS: usize = 2;

pub(super) struct Rows {
    pub antennas: usize,
    pub stride: usize,
    data: Buffer,
    /// Kept only if a row fills over half a piece of it, which is from 33 antennas.
    rounded: Option<RoundedRows>,
    /// The chosen signature's straight places and its turned ones, each with its coded bit.
    chosen: [Vec<(u32, u32)>; 2],
    /// A gain and a sum, each as the straight and the turned places see it.
    gains: [Buffer; 2],
    sums: [Buffer; 2],
    arch: Arch,
}

enum Task<'a> {
    /// Adds up the rows, each times its inner product with the gain.
    Stretch,
    /// Adds up the rows, each times its symbol.
    Correlate(&'a [f32]),
    /// Takes the gain, times its symbol, from each row.
    Subtract(&'a [f32]),
}

impl Rows {
    pub fn new(places: usize, antennas: usize) -> Self {
        let stride = (2 * antennas).next_multiple_of(MAX_LANES);
        Self {
            antennas,
            stride,
            data: Buffer::new((places + SPARE_ROWS) * stride),
            rounded: (stride > PIECE / 2).then(|| RoundedRows::new(places + SPARE_ROWS, stride)),
            chosen: Default::default(),
            gains: [stride; 2].map(Buffer::new),
            sums: [stride; 2].map(Buffer::new),
            arch: Arch::new(),
        }
    }

    pub fn places(&self) -> usize {
        self.data.len() / self.stride - SPARE_ROWS
    }

    /// `y` has one antenna after the other, and each starts with `skipped` samples.
    pub fn load(&mut self, y: &[Complex64], skipped: usize) {
        let (length, antennas) = (y.len() / self.antennas, self.antennas);
        for (place, row) in self.all_mut().enumerate() {
            for (antenna, sample) in y[skipped + place..].iter().step_by(length).enumerate() {
                (row[antenna], row[antennas + antenna]) = (sample.re as f32, sample.im as f32);
            }
        }
    }

    pub fn row(&self, place: usize) -> &[f32] {
        &self.data[place * self.stride..][..self.stride]
    }

    pub fn energy(&self) -> f64 {
        energy_of(&self.data)
    }

    pub fn all_mut(&mut self) -> impl Iterator<Item = &mut [f32]> {
        let places = self.places();
        self.rounded.iter_mut().for_each(RoundedRows::mark_all);
        self.data.chunks_exact_mut(self.stride).take(places)
    }

    pub fn choose(&mut self, places: &[Place]) {
        // Each place is written to both lists and kept in one, which needs no branch.
        self.chosen.iter_mut().for_each(|list| list.resize(places.len(), (0, 0)));
        let ([straight, turned], mut turns) = (self.chosen.each_mut().map(Vec::as_mut_slice), 0);
        for (bit, place) in places.iter().enumerate() {
            let entry = (place.index() as u32, bit as u32);
            (straight[bit - turns], turned[turns]) = (entry, entry);
            turns += place.turns();
        }
        let zeros = (self.places() as u32, 0);
        for (list, count) in self.chosen.iter_mut().zip([places.len() - turns, turns]) {
            list.truncate(count);
            list.resize(count.next_multiple_of(GROUP), zeros);
        }
    }

    /// Multiplies `gain` by the Gram matrix of the chosen rows. With many antennas that is rough,
    /// and best for samples whose variance is about `noise`.
    pub fn stretch(&mut self, gain: &[f32], noise: f32, out: &mut [f32]) {
        self.set_gain(gain);
        if let Some(rows) = &mut self.rounded {
            rows.follow(&self.data, noise);
            for ((list, gain), sum) in self.chosen.iter().zip(&self.gains).zip(&mut self.sums) {
                self.arch.dispatch(Stretch { rows, list, gain, sum });
            }
        } else {
            self.add_up(Task::Stretch);
        }
        self.join_sums(out);
    }

    pub fn correlate(&mut self, symbols: &[f32], out: &mut [f32]) {
        self.add_up(Task::Correlate(symbols));
        self.join_sums(out);
    }

    pub fn subtract(&mut self, symbols: &[f32], gain: &[f32]) {
        self.set_gain(gain);
        self.arch.dispatch(Kernel { rows: self, task: Task::Subtract(symbols) });
        let zeros = self.places() * self.stride;
        self.data[zeros..].fill(0.0);
        if let Some(rounded) = &mut self.rounded {
            rounded.mark(self.chosen.iter().flatten().map(|&(place, _)| place));
        }
    }

    /// Writes the rows at these places, turned back and times `scale`, as columns.
    pub fn transpose(&self, places: &[Place], scale: f32, columns: &mut [Buffer]) {
        self.arch.dispatch(Transpose { rows: self, places, scale, columns });
    }

    fn set_gain(&mut self, gain: &[f32]) {
        let ([straight, turned], antennas) = (&mut self.gains, self.antennas);
        straight.copy_from_slice(gain);
        turned[..antennas].iter_mut().zip(&gain[antennas..]).for_each(|(to, im)| *to = -im);
        turned[antennas..2 * antennas].copy_from_slice(&gain[..antennas]);
    }

    fn add_up(&mut self, task: Task) {
        self.sums.iter_mut().for_each(|sum| sum.fill(0.0));
        self.arch.dispatch(Kernel { rows: self, task });
    }

    fn join_sums(&self, out: &mut [f32]) {
        let [straight, turned] = &self.sums;
        out.copy_from_slice(straight);
        let (re, im) = out.split_at_mut(self.antennas);
        re.iter_mut().zip(&turned[self.antennas..]).for_each(|(re, im)| *re += im);
        im.iter_mut().zip(&turned[..self.antennas]).for_each(|(im, re)| *im -= re);
    }
}

struct Transpose<'a> {
    rows: &'a Rows,
    places: &'a [Place],
    scale: f32,
    columns: &'a mut [Buffer],
}

impl WithSimd for Transpose<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { rows: Rows { antennas, stride, data, .. }, scale, .. } = self;
        for (block, places) in self.places.chunks(MAX_LANES).enumerate() {
            for (part, columns) in self.columns.chunks_exact_mut(*antennas).enumerate() {
                let (mut starts, mut scales) =
                    ([self.rows.places() * stride; MAX_LANES], [scale; MAX_LANES]);
                for ((start, scale), place) in starts.iter_mut().zip(&mut scales).zip(places) {
                    *start = place.index() * stride + (place.turns() ^ part) * antennas;
                    *scale = if part == 0 { *scale } else { place.signed(*scale) };
                }
                for (first, columns) in (0..).step_by(MAX_LANES).zip(columns.chunks_mut(MAX_LANES))
                {
                    let mut tile = [[0.0; MAX_LANES]; MAX_LANES];
                    for (row, start) in tile.iter_mut().zip(starts) {
                        row.copy_from_slice(&data[start + first..][..MAX_LANES]);
                    }
                    for (column, mut values) in columns.iter_mut().zip(transposed(simd, &tile)) {
                        values.iter_mut().zip(scales).for_each(|(value, scale)| *value *= scale);
                        column.as_chunks_mut().0[block] = values;
                    }
                }
            }
        }
    }
}

struct Kernel<'a> {
    rows: &'a mut Rows,
    task: Task<'a>,
}

impl WithSimd for Kernel<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // With the width known, few antennas lose their inner loops.
        match self.rows.stride / S::F32_LANES {
            1 => self.run(simd, 1),
            2 => self.run(simd, 2),
            4 => self.run(simd, 4),
            width => self.run(simd, width),
        }
    }
}

impl Kernel<'_> {
    #[inline(always)]
    fn run<S: Simd>(self, simd: S, width: usize) {
        let Rows { data, chosen, gains, sums, .. } = self.rows;
        let data = data.vectors_mut::<S>();
        for ((list, gain), sum) in chosen.iter().zip(gains).zip(sums) {
            let (gain, sum) = (&gain.vectors::<S>()[..width], &mut sum.vectors_mut::<S>()[..width]);
            if let Task::Subtract(symbols) = self.task {
                for &(place, bit) in list {
                    let symbol = simd.splat_f32s(-symbols[bit as usize]);
                    for (value, &gain) in data[place as usize * width..].iter_mut().zip(gain) {
                        *value = simd.mul_add_e_f32s(symbol, gain, *value);
                    }
                }
                continue;
            }
            for group in list.as_chunks::<GROUP>().0 {
                let mut rows = [gain; GROUP];
                for (row, &(place, _)) in rows.iter_mut().zip(group) {
                    *row = &data[place as usize * width..][..width];
                }
                let mut factors = [0.0; GROUP];
                if let Task::Correlate(symbols) = self.task {
                    for (factor, &(_, bit)) in factors.iter_mut().zip(group) {
                        *factor = symbols[bit as usize];
                    }
                } else {
                    factors = inner_products(simd, rows, gain);
                }
                let mut weights = [Lanes::splat(simd, 0.0); GROUP];
                for (weight, factor) in weights.iter_mut().zip(factors) {
                    *weight = Lanes::splat(simd, factor);
                }
                for at in 0..width {
                    let term = |row: usize| Lanes::new(simd, rows[row][at]);
                    let (mut even, mut odd) = (Lanes::new(simd, sum[at]), term(1) * weights[1]);
                    even = term(0).mul_add(weights[0], even);
                    for row in [2, 4, 6] {
                        even = term(row).mul_add(weights[row], even);
                        odd = term(row + 1).mul_add(weights[row + 1], odd);
                    }
                    sum[at] = (even + odd).raw;
                }
            }
        }
    }
}

#[inline(always)]
fn inner_products<S: Simd>(simd: S, rows: [&[S::f32s]; GROUP], gain: &[S::f32s]) -> [f32; GROUP] {
    let (mut sums, mut lanes) = ([simd.splat_f32s(0.0); GROUP], [[0.0; MAX_LANES]; GROUP]);
    for (at, &gain) in gain.iter().enumerate() {
        for (sum, row) in sums.iter_mut().zip(rows) {
            *sum = simd.mul_add_e_f32s(row[at], gain, *sum);
        }
    }
    for (lanes, sum) in lanes.iter_mut().zip(sums) {
        S::as_mut_simd_f32s(lanes).0[0] = sum;
    }
    sums_of(simd, &lanes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, complex_normal, stream};

    #[test]
    fn the_kernels_agree_with_complex_arithmetic() {
        let rng = &mut stream(Purpose::Trial, 0, 0);
        let places = [
            (0, true),
            (2, false),
            (3, false),
            (5, true),
            (6, false),
            (8, true),
            (9, true),
            (10, true),
        ]
        .map(|(index, is_turned)| Place::new(index, is_turned));
        let symbols = [1.0, -1.0, -1.0, 1.0, 1.0, 1.0, -1.0, 1.0];
        for (antennas, arch) in
            [2, 7, 16, 50, 70].into_iter().flat_map(|a| [(a, Arch::new()), (a, Arch::Scalar)])
        {
            let y: Vec<_> = (0..antennas * 12).map(|_| complex_normal(rng)).collect();
            let h: Vec<_> = (0..antennas).map(|_| complex_normal(rng)).collect();
            let mut rows = Rows { arch, ..Rows::new(11, antennas) };
            let (mut gain, mut out) = (vec![0.0; rows.stride], vec![0.0; rows.stride]);
            (0..antennas)
                .for_each(|a| (gain[a], gain[antennas + a]) = (h[a].re as f32, h[a].im as f32));
            rows.load(&y, 1);
            rows.choose(&places);
            let sample = |bit: usize, a: usize| {
                y[a * 12 + 1 + places[bit].index()]
                    * if places[bit].turns() == 1 { -Complex64::I } else { Complex64::ONE }
            };
            let check = |out: &[f32], expected: &dyn Fn(usize) -> Complex64| {
                let found = |a: usize| Complex64::new(out[a].into(), out[antennas + a].into());
                assert!((0..antennas).all(|a| (found(a) - expected(a)).norm() < 1e-3));
            };

            let along = |bit| (0..antennas).map(|a| (sample(bit, a) * h[a].conj()).re).sum::<f64>();
            rows.rounded = None;
            rows.stretch(&gain, 1.0, &mut out);
            check(&out, &|a| (0..8).map(|bit| sample(bit, a) * along(bit)).sum());
            rows.subtract(&symbols, &gain);
            rows.correlate(&symbols, &mut out);
            check(&out, &|a| {
                (0..8).map(|bit| sample(bit, a) * f64::from(symbols[bit]) - h[a]).sum()
            });
            let mut columns = vec![Buffer::new(8); 2 * antennas];
            rows.transpose(&places, 2.0, &mut columns);
            for bit in 0..8 {
                let row: Vec<f32> = columns.iter().map(|column| column[bit]).collect();
                check(&row, &|a| 2.0 * (sample(bit, a) - h[a] * f64::from(symbols[bit])));
            }
        }
    }

    #[test]
    fn the_rounded_rows_follow_the_exact_ones_on_every_cpu() {
        let rng = &mut stream(Purpose::Trial, 0, 0);
        let places: Vec<_> = (0..203).map(|at| Place::new(2 * at, at % 3 == 0)).collect();
        let symbols: Vec<_> = (0..203).map(|at| if at % 5 < 2 { 1.0 } else { -1.0 }).collect();
        for antennas in [33, 64, 65, 300] {
            let make = |arch| Rows { arch, ..Rows::new(406, antennas) };
            let exact = Rows { rounded: None, ..make(Arch::new()) };
            let mut all = [exact, make(Arch::new()), make(Arch::Scalar)];
            // The second frame keeps the unit of the first, and the third does not.
            for noise in [1e6_f32, 1.05e6, 2.0] {
                let mut draw = || complex_normal(rng) * f64::from(noise).sqrt();
                let y: Vec<_> = (0..antennas * 406).map(|_| draw()).collect();
                let mut gain = vec![0.0; all[0].stride];
                gain[..2 * antennas].fill_with(|| 0.3 * draw().re as f32);
                let [exact, wide, plain] = all.each_mut().map(|rows| {
                    let mut outs = [gain.clone(), gain.clone()];
                    rows.load(&y, 0);
                    rows.choose(&places);
                    rows.stretch(&gain, noise, &mut outs[0]);
                    rows.subtract(&symbols, &gain);
                    rows.stretch(&gain, noise, &mut outs[1]);
                    outs
                });
                assert_eq!(wide, plain);
                for (exact, rough) in exact.iter().zip(wide) {
                    let errors: Vec<_> = exact.iter().zip(rough).map(|(a, b)| a - b).collect();
                    assert!(energy_of(&errors) < 0.05_f64.powi(2) * energy_of(exact));
                }
            }
        }
    }

    #[test]
    fn the_largest_bytes_do_not_overflow() {
        let places: Vec<_> = (0..64).map(|at| Place::new(at, false)).collect();
        for arch in [Arch::new(), Arch::Scalar] {
            let (mut rows, mut out) = (Rows { arch, ..Rows::new(64, 128) }, vec![0.0; 256]);
            rows.load(&vec![Complex64::new(1e9, 1e9); 64 * 128], 0);
            rows.choose(&places);
            // At this noise the unit is 1, so every sample is clipped to 31.
            rows.stretch(&[-1.0; 256], 162.0, &mut out);
            assert!(out.iter().all(|sum| (sum / (-64.0 * 256.0 * 31.0 * 31.0) - 1.0).abs() < 1e-5));
        }
    }
}
