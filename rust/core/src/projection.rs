//! Projection decoding (Appendix A-A): the exact search for the codewords whose span holds most
//! of `y`.
//!
//! Subsets are walked in lexicographic order. Choosing a word adds one row to a Cholesky
//! factorisation of the Gram matrix, and updates every later word's length and correlation outside
//! the span so far. A subset then costs a few operations, whatever the codewords' length.

use num_complex::Complex64;
use pulp::Arch;
use rayon::prelude::*;

use crate::error::{Result, require};
use crate::parallel::{Cancel, pool};

pub const MAX_LIST: usize = 64;
/// A unit word with less squared length than this outside a span is taken to lie in it.
const DEPENDENT: f64 = 1e-11;
/// The Gram matrix of more words than this (256 MiB) is recomputed as needed, not stored.
const MAX_STORED_WORDS: usize = 4096;

/// Complex values with their two parts apart, so that loops over them vectorise.
#[derive(Clone, Default)]
struct Split {
    re: Vec<f64>,
    im: Vec<f64>,
}

impl FromIterator<Complex64> for Split {
    fn from_iter<I: IntoIterator<Item = Complex64>>(values: I) -> Self {
        let (re, im) = values.into_iter().map(|value| (value.re, value.im)).unzip();
        Self { re, im }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Subset {
    /// Ascending.
    pub words: Vec<usize>,
    /// The squared length of the projection of `y` on their span.
    pub energy: f64,
}

/// A codebook, prepared for searches with one list size or less.
pub struct Projector {
    /// Scaled to unit length, which leaves their spans as they were.
    words: Vec<Vec<Complex64>>,
    /// Row `i` holds the inner products with the words after `i`.
    gram: Option<Vec<Split>>,
}

fn inner(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

/// The vector at unit length, or zero, and the length it had. Safe from overflow.
fn normalised(vector: &[Complex64]) -> (Vec<Complex64>, f64) {
    let largest = vector.iter().map(|x| x.re.abs().max(x.im.abs())).fold(0.0, f64::max);
    if largest == 0.0 {
        return (vector.to_vec(), 0.0);
    }
    let length = vector.iter().map(|x| (x / largest).norm_sqr()).sum::<f64>().sqrt();
    (vector.iter().map(|x| x / largest / length).collect(), largest * length)
}

impl Projector {
    pub fn new(
        codebook: &[Complex64],
        length: usize,
        list_size: usize,
        cancel: &Cancel,
    ) -> Result<Self> {
        require!(
            length > 0 && codebook.len().is_multiple_of(length),
            "codebook",
            "needs rows of one positive length"
        );
        require!(codebook.iter().all(|x| x.is_finite()), "codebook", "holds NaN or infinity");
        let words = codebook.chunks(length).map(|word| normalised(word).0).collect();
        let mut projector = Self { words, gram: None };
        if list_size > 1 && projector.words.len() <= MAX_STORED_WORDS {
            let row = |word| cancel.check().map(|()| projector.gram_row(word));
            projector.gram = Some((0..projector.words.len()).map(row).collect::<Result<_>>()?);
        }
        Ok(projector)
    }

    /// A codeword, at unit length.
    pub fn word(&self, index: usize) -> &[Complex64] {
        &self.words[index]
    }

    fn gram_row(&self, word: usize) -> Split {
        self.words[word + 1..].iter().map(|later| inner(&self.words[word], later)).collect()
    }

    /// The best subset of `list_size` words. It does not depend on `threads`.
    pub fn search(
        &self,
        y: &[Complex64],
        list_size: usize,
        threads: usize,
        cancel: &Cancel,
    ) -> Result<Subset> {
        let count = self.words.len();
        let most = count.min(MAX_LIST);
        require!((1..=most).contains(&list_size), "list_size", "must be from 1 to {most}");
        require!(y.len() == self.words[0].len(), "y", "must be as long as a codeword");
        require!(y.iter().all(|x| x.is_finite()), "y", "holds NaN or infinity");
        let (y, length) = normalised(y);
        let root = Level {
            factor: Split { re: vec![0.0; count], im: vec![0.0; count] },
            correlation: self.words.iter().map(|word| inner(word, &y)).collect(),
            outside: self.words.iter().map(|word| inner(word, word).re).collect(),
            energy: 0.0,
        };
        let new_walk = || Walk {
            projector: self,
            levels: vec![root.clone(); list_size],
            chosen: Vec::new(),
            best: Subset { words: Vec::new(), energy: -1.0 },
            arch: Arch::new(),
            cancel,
        };
        let mut best = if threads == 1 || list_size == 1 {
            let mut walk = new_walk();
            walk.extend(0)?;
            walk.best
        } else {
            let branch = |walk: &mut Walk, first| {
                walk.best.energy = -1.0;
                walk.choose(first).map(|()| walk.best.clone())
            };
            let firsts = (0..count - list_size + 1).into_par_iter().with_max_len(4);
            let bests: Result<Vec<Subset>> =
                pool(threads)?.install(|| firsts.map_init(new_walk, branch).collect());
            let earliest_best = |a: Subset, b: Subset| if b.energy > a.energy { b } else { a };
            bests?.into_iter().reduce(earliest_best).expect("there is a first word")
        };
        best.energy *= length * length;
        Ok(best)
    }
}

/// Every later word, seen from outside the span of the words chosen so far.
#[derive(Clone)]
struct Level {
    /// Its component along the last chosen word's new direction: a row of the Cholesky factor.
    factor: Split,
    correlation: Split,
    /// Its squared length.
    outside: Vec<f64>,
    /// The part of `y` in the span.
    energy: f64,
}

impl Level {
    fn gain(&self, word: usize) -> f64 {
        let (re, im) = (self.correlation.re[word], self.correlation.im[word]);
        if self.outside[word] > DEPENDENT { (re * re + im * im) / self.outside[word] } else { 0.0 }
    }
}

struct Walk<'a> {
    projector: &'a Projector,
    levels: Vec<Level>,
    chosen: Vec<usize>,
    best: Subset,
    arch: Arch,
    cancel: &'a Cancel,
}

impl Walk<'_> {
    /// Tries all ways to complete the chosen words with those from `from` on.
    fn extend(&mut self, from: usize) -> Result<()> {
        let (count, missing) = (self.projector.words.len(), self.levels.len() - self.chosen.len());
        if missing > 1 {
            return (from..=count - missing).try_for_each(|word| self.choose(word));
        }
        let level = &self.levels[self.chosen.len()];
        for word in from..count {
            let energy = level.energy + level.gain(word);
            if energy > self.best.energy {
                self.best = Subset { words: [&self.chosen[..], &[word]].concat(), energy };
            }
        }
        Ok(())
    }

    fn choose(&mut self, word: usize) -> Result<()> {
        self.cancel.check()?;
        let computed;
        let gram = match &self.projector.gram {
            Some(rows) => &rows[word],
            None => {
                computed = self.projector.gram_row(word);
                &computed
            }
        };
        let (above, below) = self.levels.split_at_mut(self.chosen.len() + 1);
        let is_last = below.len() == 1;
        let (next, record) = (&mut below[0], self.best.energy);
        let promising = self.arch.dispatch(
            #[inline(always)]
            || descend(above, next, gram, word, record),
        );
        if promising || !is_last {
            self.chosen.push(word);
            self.extend(word + 1)?;
            self.chosen.pop();
        }
        Ok(())
    }
}

/// Fills `next` with the view after choosing `word`, and says whether one more word could then
/// beat the `record`.
#[inline(always)]
fn descend(above: &[Level], next: &mut Level, gram: &Split, word: usize, record: f64) -> bool {
    let later = word + 1..word + 1 + gram.re.len();
    let count = later.len();
    let (re, im) = (&mut next.factor.re[later.clone()], &mut next.factor.im[later.clone()]);
    re.copy_from_slice(&gram.re);
    im.copy_from_slice(&gram.im);
    for level in &above[1..] {
        let (own_re, own_im) = (level.factor.re[word], level.factor.im[word]);
        let (row_re, row_im) = (&level.factor.re[later.clone()], &level.factor.im[later.clone()]);
        for i in 0..count {
            re[i] -= own_re * row_re[i] + own_im * row_im[i];
            im[i] -= own_re * row_im[i] - own_im * row_re[i];
        }
    }

    let last = &above[above.len() - 1];
    let scale =
        if last.outside[word] > DEPENDENT { last.outside[word].sqrt().recip() } else { 0.0 };
    let (y_re, y_im) = (last.correlation.re[word] * scale, last.correlation.im[word] * scale);
    next.energy = last.energy + last.gain(word);
    // A little slack, so that rounding cannot hide a record from the exact comparison.
    let needed = record - next.energy - 1e-14;
    let old_re = &last.correlation.re[later.clone()];
    let old_im = &last.correlation.im[later.clone()];
    let old_outside = &last.outside[later.clone()];
    let new_re = &mut next.correlation.re[later.clone()];
    let new_im = &mut next.correlation.im[later.clone()];
    let new_outside = &mut next.outside[later];
    let mut promising = needed < 0.0;
    for i in 0..count {
        let (a, b) = (re[i] * scale, im[i] * scale);
        (re[i], im[i]) = (a, b);
        let (c, d) = (old_re[i] - (a * y_re + b * y_im), old_im[i] - (a * y_im - b * y_re));
        let outside = old_outside[i] - (a * a + b * b);
        (new_re[i], new_im[i], new_outside[i]) = (c, d, outside);
        promising |= c * c + d * d > needed * outside;
    }
    promising
}
