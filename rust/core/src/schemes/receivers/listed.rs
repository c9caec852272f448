//! Finding a polar codeword of unknown gain, by list decoding with ever longer lists.
//!
//! Min-sum decoding needs no scale and the last CRC bit absorbs the sign, so only the phase must be
//! guessed. Most candidates are nobody, so a longer list is tried only if the best path so far,
//! whether or not its CRC holds, is nearly strong enough.

use std::f64::consts::LN_2;

use num_complex::{Complex32, Complex64};
use pulp::{Arch, Simd, WithSimd};

use crate::codes::polar::{Candidate, ListDecoder, PolarCode};
use crate::codes::{BlindCode, Detection, Finder, Pace, Suspect};
use crate::simd::{Buffer, Lanes};
use crate::{Cancel, Result};

/// About one word of noise in a frame reaches ln(words), and each nat more makes that e times
/// rarer. The bar is raised so that there is one such word for so many users found.
const USERS_FOR_A_CHANCE_WORD: f64 = 300.0;
/// A word that is so many nats past both bars ends the tries.
const SURE: f64 = 8.0;

struct Try {
    paths: usize,
    /// From the first guess at the phase, in its deviations. With none, the best path's is used.
    turn: f32,
    /// How far the best path may be below ln(words) for this try to be made, in roots of that.
    shortfall: f64,
}

const fn attempt(paths: usize, turn: f32, shortfall: f64) -> Try {
    Try { paths, turn, shortfall }
}

const FIRST: Try = attempt(8, 0.0, f64::INFINITY);
/// By effort.
const TRIES: [&[Try]; 3] = [
    &[FIRST],
    &[FIRST, attempt(32, 0.0, 1.0), attempt(128, 0.0, 0.3)],
    &[
        FIRST,
        attempt(32, 0.0, 1.3),
        attempt(32, 1.0, 0.6),
        attempt(32, -1.0, 0.6),
        attempt(256, 0.0, 0.5),
    ],
];

impl BlindCode for PolarCode {
    fn length(&self) -> usize {
        self.n()
    }

    fn message_bits(&self) -> usize {
        self.k()
    }

    fn symbols(&self, message: &[u8]) -> Vec<f64> {
        let mut word = vec![0; self.n()];
        self.encode(message, &mut word);
        word.into_iter().map(|bit| 1.0 - 2.0 * f64::from(bit)).collect()
    }

    fn finder(&self, effort: usize, other_bits: usize) -> (Box<dyn Finder + '_>, Pace) {
        let (slack, failures_per_pass, progress) =
            [(6.0, 300, 0.95), (8.0, 500, 0.965), (10.0, 2000, 0.975)][effort];
        let pace = Pace {
            slack,
            drift: 10.0,
            failures_per_pass,
            progress,
            rescan: 0.85,
            has_depth: effort > 0,
            finds_all: false,
        };
        let finder = ListFinder {
            code: self,
            decoder: ListDecoder::new(self, PolarCode::MAX_LIST),
            tries: TRIES[effort],
            nats: (other_bits + self.k()) as f64 * LN_2,
            parts: [self.n(); 2].map(Buffer::new),
            llr: Buffer::new(self.n()),
            list: Vec::new(),
        };
        (Box::new(finder), pace)
    }
}

struct ListFinder<'a> {
    code: &'a PolarCode,
    decoder: ListDecoder<'a>,
    tries: &'static [Try],
    /// ln of the number of words, over all signatures.
    nats: f64,
    /// The samples' real and imaginary parts.
    parts: [Buffer; 2],
    llr: Buffer,
    list: Vec<Candidate>,
}

/// A path, by its correlation with the samples over the root of their number.
#[derive(Clone, Copy, Default)]
struct Fit(Complex32);

impl Fit {
    /// Its log likelihood ratio against noise, at the best gain.
    fn strength(self) -> f64 {
        self.0.norm_sqr().into()
    }
}

impl ListFinder<'_> {
    fn fit(&self, candidate: &Candidate) -> Fit {
        let [re, im] = self.parts.each_ref().map(|part| self.decoder.correlate(candidate, part));
        Fit(Complex32::new(re, im) / (self.code.n() as f32).sqrt())
    }

    fn project(&mut self, filter: Complex32) {
        let [re, im] = &self.parts;
        for ((llr, re), im) in self.llr.iter_mut().zip(re.iter()).zip(im.iter()) {
            *llr = re * filter.re + im * filter.im;
        }
    }

    /// ln of its likelihood over that of all the code's other words, were they random.
    fn surplus(&mut self, fit: Fit) -> f64 {
        self.project(fit.0 * (2.0 / (self.code.n() as f32).sqrt()));
        let random = Arch::new().dispatch(SumOfLogCosh(&self.llr));
        2.0 * fit.strength() - f64::from(random) - self.code.k() as f64 * LN_2
    }
}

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

impl Finder for ListFinder<'_> {
    fn find(
        &mut self,
        samples: &[Complex64],
        suspect: Suspect,
        cancel: &Cancel,
    ) -> Result<Vec<Detection>> {
        let [re, im] = &mut self.parts;
        for ((re, im), sample) in re.iter_mut().zip(im.iter_mut()).zip(samples) {
            (*re, *im) = (sample.re as f32, sample.im as f32);
        }
        let guess = Complex32::new(suspect.phase.re as f32, suspect.phase.im as f32);
        // That of a phase from the squares, for a user who can just be decoded.
        let deviation = (0.6 * (samples.len() as f64).sqrt() / self.nats).min(0.4) as f32;
        let bar =
            self.nats + (USERS_FOR_A_CHANCE_WORD / (1 + suspect.words_known) as f64).ln().max(0.0);
        let (mut best_path, mut surplus) = (Fit(guess * f32::EPSILON), f64::NEG_INFINITY);
        let mut word = Detection { message: vec![0; self.code.k()], strength: bar };
        for each in if suspect.is_thorough { self.tries } else { &self.tries[..1] } {
            cancel.check()?;
            let is_hopeless = best_path.strength() < self.nats - each.shortfall * self.nats.sqrt();
            if is_hopeless || surplus.min(word.strength - bar) > SURE {
                break;
            }
            let turned = guess * Complex32::cis(each.turn * deviation);
            self.project(if each.turn == 0.0 { best_path.0 } else { turned });
            self.list.clear();
            self.list.extend_from_slice(self.decoder.decode(&self.llr, each.paths));
            let leader = self.list.iter().min_by(|a, b| a.metric.total_cmp(&b.metric));
            let leader = self.fit(leader.expect("a list is never empty"));
            if leader.strength() > best_path.strength() {
                best_path = leader;
            }
            let valid = self.list.iter().filter(|candidate| candidate.fits_with_either_sign);
            let fits = valid.map(|&candidate| (candidate, self.fit(&candidate)));
            if let Some((candidate, fit)) =
                fits.max_by(|a, b| a.1.strength().total_cmp(&b.1.strength()))
                && fit.strength() > word.strength
            {
                self.decoder.message(&candidate, &mut word.message);
                (word.strength, surplus) = (fit.strength(), self.surplus(fit));
            }
        }
        Ok(if surplus > 0.0 { vec![word] } else { Vec::new() })
    }
}
