//! Making the interference white across the antennas, from the residual alone.
//!
//! The transform has determinant 1. So the noise's variance, if that is then the same everywhere,
//! is the geometric mean of the old ones, and keeps its floor.

use ndarray::Array2;
use num_complex::Complex64;

use super::rows::Rows;
use crate::simd::{dot, widely};
use crate::vectors::add_multiple;

/// Below this squared spread of the antennas' eigenvalues, whitening would gain under 0.15 dB.
const LEAST_COLOUR: f64 = 0.07;
/// Each row is compared with so many others.
const PARTNERS: usize = 4;
/// Of the mean variance, added to each antenna's. It keeps single precision enough.
const LEAST_LOADING: f64 = 1e-3;

/// It acts on a row's parts, since ndarray multiplies real matrices faster than complex ones.
pub(super) struct Whitener(Array2<f64>);

impl Whitener {
    /// False also if the rows are too few to tell, or to learn the covariance from. That costs a
    /// share of the SINR of about the antennas over the rows (Reed, Mallett and Brennan, 1974).
    pub fn is_needed(rows: &Rows) -> bool {
        let doubt = 3.0 / ((PARTNERS * rows.places()) as f64).sqrt();
        let colour = widely(
            #[inline(always)]
            || colour(rows),
        );
        colour > LEAST_COLOUR + doubt + 2.0 * rows.antennas as f64 / rows.places() as f64
    }

    /// None for rows of zeros.
    pub fn of(rows: &Rows) -> Option<Self> {
        let (antennas, places) = (rows.antennas, rows.places());
        let samples = as_matrix(&(0..places).map(|at| rows.row(at)).collect::<Vec<_>>(), antennas);
        let parts = samples.t().dot(&samples);
        let product = |i: usize, j: usize| {
            let (k, l) = (antennas + i, antennas + j);
            Complex64::new(parts[(i, j)] + parts[(k, l)], parts[(k, j)] - parts[(i, l)])
        };
        let mut covariance: Vec<Vec<_>> =
            (0..antennas).map(|j| (0..antennas).map(|i| product(i, j)).collect()).collect();
        // Shrunk towards white, the more so the fewer rows there are for each antenna.
        let mean = parts.diag().sum() / antennas as f64;
        let loading = (2.0 * antennas as f64 / places as f64).powi(2).max(LEAST_LOADING);
        (0..antennas).for_each(|a| covariance[a][a] += loading * mean);
        let inverse = inverse_root(covariance);
        let log_size = (0..antennas).map(|a| inverse[a][a].re.ln()).sum::<f64>();
        let scale = (-log_size / antennas as f64).exp();
        let part = |(from, to): (usize, usize)| {
            let turn = if from < antennas { Complex64::ONE } else { Complex64::I };
            let value = inverse[from % antennas][to % antennas] * turn * scale;
            if to < antennas { value.re } else { value.im }
        };
        scale.is_finite().then(|| Self(Array2::from_shape_fn(parts.dim(), part)))
    }

    /// To rows, or to gains.
    pub fn apply<'a>(&self, antennas: usize, vectors: impl Iterator<Item = &'a mut [f32]>) {
        let vectors: Vec<_> = vectors.collect();
        let after = as_matrix(&vectors, antennas).dot(&self.0);
        for (vector, row) in vectors.into_iter().zip(after.rows()) {
            vector.iter_mut().zip(row).for_each(|(part, &value)| *part = value as f32);
        }
    }
}

fn as_matrix(rows: &[impl AsRef<[f32]>], antennas: usize) -> Array2<f64> {
    Array2::from_shape_fn((rows.len(), 2 * antennas), |(row, part)| rows[row].as_ref()[part].into())
}

/// All the whitenings so far, as what they have made of each antenna alone.
#[derive(Default)]
pub(super) struct Whitenings(Vec<Vec<f32>>);

impl Whitenings {
    pub fn add(&mut self, whitener: &Whitener, antennas: usize) {
        if self.0.is_empty() {
            let alone = |a| (0..2 * antennas).map(|part| f32::from(u8::from(part == a))).collect();
            self.0 = (0..antennas).map(alone).collect();
        }
        whitener.apply(antennas, self.0.iter_mut().map(Vec::as_mut_slice));
    }

    /// A whitened gain as it is at the antennas. Each whitening is lower triangular, and so are all.
    pub fn undone(&self, gain: &[f32], antennas: usize) -> Vec<Complex64> {
        let mut left: Vec<_> = (0..antennas).map(|a| entry(gain, a, antennas)).collect();
        for (a, column) in self.0.iter().enumerate() {
            let own = left[a] / entry(column, a, antennas);
            (a + 1..antennas).for_each(|later| left[later] -= own * entry(column, later, antennas));
            left[a] = own;
        }
        left
    }
}

fn entry(row: &[f32], antenna: usize, antennas: usize) -> Complex64 {
    Complex64::new(row[antenna].into(), row[antennas + antenna].into())
}

/// The variance of the covariance's eigenvalues, over their squared mean. Two rows' squared inner
/// product has the sum of the squared eigenvalues as its mean, so no matrix is needed.
#[inline(always)]
fn colour(rows: &Rows) -> f64 {
    let (antennas, places) = (rows.antennas, rows.places());
    let (mut overlaps, mut energies, mut turned) = (0.0, 0.0, vec![0.0; rows.stride]);
    for place in 0..places {
        let row = rows.row(place);
        turned[..antennas].iter_mut().zip(&row[antennas..]).for_each(|(to, im)| *to = -im);
        turned[antennas..2 * antennas].copy_from_slice(&row[..antennas]);
        energies += f64::from(dot(row, row));
        for partner in 1..=PARTNERS {
            let other = rows.row((place + partner * places / (2 * PARTNERS + 1)) % places);
            overlaps += f64::from(dot(row, other)).powi(2) + f64::from(dot(&turned, other)).powi(2);
        }
    }
    let ratio =
        overlaps / PARTNERS as f64 * places as f64 / energies.powi(2).max(f64::MIN_POSITIVE);
    antennas as f64 * ratio - 1.0
}

/// The inverse of Cholesky's factor, of a positive definite matrix. Both are lists of columns.
fn inverse_root(mut matrix: Vec<Vec<Complex64>>) -> Vec<Vec<Complex64>> {
    let size = matrix.len();
    for j in 0..size {
        let scale = matrix[j][j].re.sqrt().recip();
        let root: Vec<_> = matrix[j].iter().map(|entry| entry * scale).collect();
        for later in j + 1..size {
            add_multiple(&mut matrix[later][later..], -root[later].conj(), &root[later..]);
        }
        matrix[j] = root;
    }
    let column = |j: usize| {
        let mut solution = vec![Complex64::ZERO; size];
        solution[j] = Complex64::ONE;
        for i in j..size {
            let value = solution[i] / matrix[i][i].re;
            solution[i] = value;
            add_multiple(&mut solution[i + 1..], -value, &matrix[i][i + 1..]);
        }
        solution
    };
    (0..size).map(column).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, complex_normal, stream};

    /// Each antenna has `shared` of the one before it, turned.
    fn rows_with(shared: f64, antennas: usize) -> Rows {
        let (rng, places) = (&mut stream(Purpose::Trial, 0, 0), 4000);
        let mut y: Vec<_> = (0..antennas * places).map(|_| complex_normal(rng)).collect();
        (places..y.len()).for_each(|at| y[at] = y[at] + y[at - places] * Complex64::I * shared);
        let mut rows = Rows::new(places, antennas);
        rows.load(&y, 0);
        rows
    }

    #[test]
    fn a_mild_colour_is_left_where_the_rows_are_few_for_the_antennas() {
        let [few, many] = [12, 600].map(|antennas| rows_with(0.33, antennas));
        assert!(colour(&few) > 0.15 && colour(&many) > 0.15);
        assert!(Whitener::is_needed(&few) && !Whitener::is_needed(&many));
    }

    #[test]
    fn coloured_rows_become_white_at_their_geometric_mean() {
        assert!(!Whitener::is_needed(&rows_with(0.0, 6)));
        let mut rows = rows_with(0.9, 6);
        assert!(colour(&rows) > 0.3 && Whitener::is_needed(&rows));
        Whitener::of(&rows).unwrap().apply(6, rows.all_mut());
        assert!(colour(&rows).abs() < 0.03);
        // Adding a part of one antenna to the next kept the determinant at 1.
        let energy: f32 = rows.all_mut().map(|row| dot(row, row)).sum();
        assert!((energy / 24_000.0 - 1.0).abs() < 0.03, "{energy}");
    }
}
