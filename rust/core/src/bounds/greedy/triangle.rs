//! The words' coordinates, kept triangular while words are projected out in any order.
//!
//! Taking a word out costs a plane rotation for each that was expected before it. Under fading the
//! strong words mostly go first, so far fewer are needed than a factorisation would take.

use num_complex::Complex64;

/// A complex number for each word, with the parts apart so that loops over words vectorise.
#[derive(Clone)]
pub(super) struct Row {
    pub re: Vec<f64>,
    pub im: Vec<f64>,
}

impl Row {
    pub fn zeros(length: usize) -> Self {
        Self { re: vec![0.0; length], im: vec![0.0; length] }
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = Complex64> {
        self.re.iter().zip(&self.im).map(|(&re, &im)| Complex64::new(re, im))
    }

    /// Replaces each entry, given the same word's entry among the `others`.
    #[inline(always)]
    pub fn update<T>(
        &mut self,
        others: impl Iterator<Item = T>,
        mut new: impl FnMut(Complex64, T) -> Complex64,
    ) {
        for ((re, im), other) in self.re.iter_mut().zip(&mut self.im).zip(others) {
            Complex64 { re: *re, im: *im } = new(Complex64::new(*re, *im), other);
        }
    }

    pub fn remove(&mut self, place: usize) -> Complex64 {
        Complex64::new(self.re.remove(place), self.im.remove(place))
    }
}

impl FromIterator<Complex64> for Row {
    fn from_iter<I: IntoIterator<Item = Complex64>>(values: I) -> Self {
        let (re, im) = values.into_iter().map(|value| (value.re, value.im)).unzip();
        Self { re, im }
    }
}

/// A word that was projected out, from this place in the list.
struct Taken {
    place: usize,
    user: usize,
    norm: f64,
    /// The coordinates along it of the words that were left.
    overlaps: Row,
}

pub(super) struct Triangle {
    /// Of the words that are left. The one that is expected next comes last.
    users: Vec<usize>,
    /// For each direction of a basis, the coordinates of the words up to its own place.
    rows: Vec<Row>,
    taken: Vec<Taken>,
}

impl Triangle {
    /// From [`coordinates`](super::gram::coordinates). The first word is expected first.
    pub fn new(words: &[Vec<Complex64>]) -> Self {
        let users: Vec<usize> = (0..words.len()).rev().collect();
        let row = |&own: &usize| words[own..].iter().rev().map(|word| word[own]).collect();
        Self { rows: users.iter().map(row).collect(), users, taken: Vec::new() }
    }

    pub fn users(&self) -> &[usize] {
        &self.users
    }

    /// Projects a word out, and returns the coordinates along it of those that are left.
    #[inline(always)]
    pub fn take(&mut self, place: usize) -> &Row {
        let (user, mut overlaps) = (self.users.remove(place), self.rows.remove(place));
        let own = overlaps.remove(place);
        let mut norm = own.norm_sqr().sqrt();
        if norm > 0.0 {
            let phase = own.conj() / norm;
            overlaps.update(0..place, |value, _| value * phase);
        }
        overlaps.re.resize(self.users.len(), 0.0);
        overlaps.im.resize(self.users.len(), 0.0);
        for row in &mut self.rows[place..] {
            let own = row.remove(place);
            let longer = (norm * norm + own.norm_sqr()).sqrt();
            if longer > 0.0 {
                rotate(row, &mut overlaps, norm / longer, own / longer);
            }
            norm = longer;
        }
        self.taken.push(Taken { place, user, norm, overlaps });
        &self.taken[self.taken.len() - 1].overlaps
    }

    /// Puts all words back, to be expected in the order in which they were taken.
    pub fn restore(&mut self) {
        // For each place in the list as it was, the word's place from now on.
        let mut places: Vec<usize> = (0..self.users.len()).collect();
        while let Some(Taken { place, user, norm, overlaps }) = self.taken.pop() {
            let last = self.users.len();
            let mut row = Row::zeros(last + 1);
            for (&to, value) in places.iter().zip(overlaps.iter()) {
                (row.re[to], row.im[to]) = (value.re, value.im);
            }
            row.re[last] = norm;
            places.insert(place, last);
            self.users.push(user);
            self.rows.push(row);
        }
    }
}

/// Givens's rotation, which moves a word's coordinate in the `row` into `gathered`.
#[inline(always)]
fn rotate(row: &mut Row, gathered: &mut Row, cos: f64, sin: Complex64) {
    row.update(gathered.re.iter_mut().zip(&mut gathered.im), |value, (re, im)| {
        let before = Complex64::new(*re, *im);
        Complex64 { re: *re, im: *im } = before * cos + value * sin.conj();
        value * cos - before * sin
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bounds::greedy::gram::coordinates;
    use crate::random::{Purpose, complex_normal, stream};
    use crate::vectors::{inner, orthonormalise};

    #[test]
    fn any_order_gives_the_overlaps_of_gram_and_schmidt() {
        for length in [40, 6] {
            let rng = &mut stream(Purpose::Trial, 0, 0);
            let (mut words, _) = coordinates((9, 0), length, rng, complex_normal);
            let mut triangle = Triangle::new(&words);
            words.iter_mut().for_each(|word| word.resize(9, Complex64::ZERO));
            for places in [&[3, 7, 0][..], &[0, 5, 2, 2, 4], &[8, 1, 6, 3]] {
                let mut basis = Vec::new();
                for &place in places {
                    basis.push(words[triangle.users()[place]].clone());
                    orthonormalise(&mut basis);
                    let overlaps = triangle.take(place).clone();
                    assert_eq!(overlaps.re.len(), triangle.users().len());
                    for (found, &user) in overlaps.iter().zip(triangle.users()) {
                        let plain = inner(&words[user], &basis[basis.len() - 1]);
                        assert!((found - plain).norm() < 1e-12);
                    }
                }
                triangle.restore();
            }
        }
    }
}
