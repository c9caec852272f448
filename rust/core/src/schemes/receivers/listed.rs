//! Finding a polar codeword by list decoding, with ever longer lists.
//!
//! Min-sum decoding needs no scale and the last CRC bit absorbs the sign, so of an unknown gain only
//! the direction must be guessed. Most candidates are nobody, so a longer list is tried only if the
//! best path so far, whether or not its CRC holds, is nearly strong enough.

use std::f64::consts::LN_2;

use num_complex::Complex32;

use crate::codes::polar::{Candidate, ListDecoder, PolarCode};
use crate::codes::{BlindCode, Depth, Detection, Finder, Gain, Match, Observation, Pace, Suspect};
use crate::simd::Buffer;
use crate::{Cancel, Result};

/// A word that is so many nats past both bars ends the tries.
const SURE: f64 = 4.0;

struct Try {
    paths: usize,
    /// From the first guess at one antenna's phase, in its deviations. With none, the best path's
    /// gain is used.
    turn: f32,
    /// How far the best path may be below ln(words) for this try to be made, in roots of that.
    shortfall: f64,
    /// From which it is made.
    depth: Depth,
}

const fn fair(paths: usize, shortfall: f64) -> Try {
    Try { paths, turn: 0.0, shortfall, depth: Depth::Fair }
}

const fn thorough(paths: usize, turn: f32, shortfall: f64) -> Try {
    Try { paths, turn, shortfall, depth: Depth::Thorough }
}

const FIRST: Try = Try { paths: 8, turn: 0.0, shortfall: f64::INFINITY, depth: Depth::Quick };
/// By effort.
const TRIES: [&[Try]; 3] = [
    &[FIRST],
    &[FIRST, fair(32, 1.0), fair(128, 0.3)],
    &[FIRST, fair(32, 1.5), thorough(32, 1.0, 1.0), thorough(32, -1.0, 1.0), fair(256, 0.8)],
];
/// A longer list also mends a poor guess at many gains. With only one, it helps so much less.
const LESS_FOR_ONE_GAIN: f64 = 0.45;
/// With the gain known, and no deep fades, the list's length is most of what is lost.
const TRIES_AT_A_KNOWN_GAIN: [&[Try]; 3] = [
    &[FIRST],
    &[FIRST, fair(32, 0.65), thorough(256, 0.0, 0.1)],
    &[FIRST, fair(64, 1.8), thorough(256, 0.0, 1.0)],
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
            crawl: (effort > 0).then_some(0.995),
            doubtful: Pace::DOUBTFUL,
            review: Pace::REVIEW,
            has_depth: effort > 0,
            finds_all: false,
        };
        let finder = ListFinder {
            code: self,
            decoder: ListDecoder::new(self, PolarCode::MAX_LIST),
            effort,
            nats: (other_bits + self.k()) as f64 * LN_2,
            best_path: Match::new(self.n()),
            path: Match::new(self.n()),
            llr: Buffer::new(self.n()),
            list: Vec::new(),
        };
        (Box::new(finder), pace)
    }
}

struct ListFinder<'a> {
    code: &'a PolarCode,
    decoder: ListDecoder<'a>,
    effort: usize,
    /// ln of the number of words, over all signatures.
    nats: f64,
    best_path: Match,
    path: Match,
    llr: Buffer,
    list: Vec<Candidate>,
}

impl ListFinder<'_> {
    fn weigh(&mut self, seen: &Observation, candidate: &Candidate) -> f64 {
        self.decoder.symbols(candidate, &mut self.path.symbols);
        seen.weigh(&mut self.path, self.code.n());
        self.path.strength
    }

    fn set_llrs(&mut self, seen: &Observation, turn: f32) {
        if turn != 0.0 {
            // That of a phase from the squares, for a user who can just be decoded.
            let deviation = (0.6 * (self.code.n() as f64).sqrt() / self.nats).min(0.4) as f32;
            let guess = Complex32::new(seen.direction[0], seen.direction[1]);
            let turned = guess * Complex32::cis(turn * deviation);
            seen.combine(&[turned.re, turned.im], &mut self.llr);
        } else if self.best_path.strength == f64::MIN {
            seen.combine(&seen.direction, &mut self.llr);
        } else {
            seen.half_llrs(&self.best_path, self.code.n(), &mut self.llr);
        }
    }
}

impl Finder for ListFinder<'_> {
    fn find(
        &mut self,
        seen: &Observation,
        suspect: Suspect,
        cancel: &Cancel,
    ) -> Result<Vec<Detection>> {
        let (bar, sizes) = (self.nats + suspect.margin, (self.code.n(), self.code.k()));
        let mut word = Detection { message: vec![0; self.code.k()], strength: bar };
        let mut surplus = f64::NEG_INFINITY;
        self.best_path.strength = f64::MIN;
        let tries = if seen.gain == Gain::Unknown { TRIES } else { TRIES_AT_A_KNOWN_GAIN };
        let has_one_gain = seen.has_one_unknown_gain();
        let less = if has_one_gain { LESS_FOR_ONE_GAIN } else { 0.0 };
        let is_due =
            |each: &&Try| each.depth <= suspect.depth && (each.turn == 0.0 || has_one_gain);
        for each in tries[self.effort].iter().filter(is_due) {
            cancel.check()?;
            let hopeless = self.nats - (each.shortfall - less) * self.nats.sqrt();
            if self.best_path.strength < hopeless || surplus.min(word.strength - bar) > SURE {
                break;
            }
            self.set_llrs(seen, each.turn);
            self.list.clear();
            self.list.extend_from_slice(self.decoder.decode(&self.llr, each.paths));
            let leader = self.list.iter().min_by(|a, b| a.metric.total_cmp(&b.metric));
            let leader = *leader.expect("a list is never empty");
            if self.weigh(seen, &leader) > self.best_path.strength {
                std::mem::swap(&mut self.path, &mut self.best_path);
            }
            for index in 0..self.list.len() {
                let path = self.list[index];
                let is_valid =
                    path.fits || path.fits_with_either_sign && seen.gain == Gain::Unknown;
                if is_valid && self.weigh(seen, &path) > word.strength {
                    self.decoder.message(&path, &mut word.message);
                    word.strength = self.path.strength;
                    surplus =
                        seen.surplus(&self.path, sizes, &mut self.llr) - suspect.least_surplus;
                }
            }
        }
        Ok(if surplus > 0.0 { vec![word] } else { Vec::new() })
    }
}
