//! The signatures that a message's first bits choose: a pilot, and a place for each coded bit.
//!
//! Both have structure, so that a receiver can correlate with all of them at once. A pilot is a
//! Hadamard row times one of a few random QPSK sequences. The rest of the slot is cut into a
//! segment for each coded bit, and a signature uses one place in each segment, turned or not: by 90
//! degrees, or by 180 on a real channel. Signatures come in families that are cyclic shifts of one random pattern.
//!
//! A site is where a receiver may find a word. If frames are aligned, that is a signature. If not,
//! it is a signature and a delay: each signature is then a family, whose shifts are the delays. With
//! echoes too each is a family, since a delay would confuse a pattern with its shifts.

use num_complex::Complex32;
use rand::RngExt;

use crate::random::{Purpose, stream};
use crate::simd::widely;

/// A family's place in one segment, and whether its symbol is turned.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tap(u16);

impl Tap {
    pub fn offset(self) -> usize {
        usize::from(self.0 >> 1)
    }

    pub fn is_turned(self) -> bool {
        self.0 & 1 == 1
    }
}

/// Where a coded bit goes after the pilot, and whether it is turned.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place(u32);

impl Place {
    #[cfg(test)]
    pub fn new(index: u32, is_turned: bool) -> Self {
        Self(2 * index + u32::from(is_turned))
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize / 2
    }

    /// 1 if it is turned, or else 0.
    #[inline(always)]
    pub fn turns(self) -> usize {
        self.0 as usize % 2
    }

    /// Among the real and imaginary parts of all samples, the one along the symbol and the other.
    #[inline(always)]
    pub fn parts(self) -> [usize; 2] {
        [self.0 as usize, (self.0 ^ 1) as usize]
    }

    /// Negates the value if it is turned.
    #[inline(always)]
    pub fn signed(self, value: f32) -> f32 {
        f32::from_bits(value.to_bits() ^ self.0 << 31)
    }
}

/// [`Signatures::places`] for a receiver, which mostly asks for one site several times running.
pub(super) struct Places<'a> {
    signatures: &'a Signatures,
    site: Option<usize>,
    list: Vec<Place>,
}

impl<'a> Places<'a> {
    pub fn new(signatures: &'a Signatures) -> Self {
        Self { signatures, site: None, list: Vec::new() }
    }

    pub fn of(&mut self, site: usize) -> &[Place] {
        if self.site.replace(site) != Some(site) {
            self.signatures.list_places(site, &mut self.list);
        }
        &self.list
    }
}

/// Where a word arrives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Timing {
    Aligned,
    /// Anywhere round a frame of this length.
    Rolled(usize),
    /// At one of so many whole delays, from 0 up.
    Late(usize),
}

pub(super) struct Signatures {
    pub count: usize,
    pub pilot_length: usize,
    pub segments: usize,
    /// The places in a segment.
    pub width: usize,
    pub timing: Timing,
    /// Unit-energy sequences, one for each `pilot_length` signatures.
    scramblers: Vec<Complex32>,
    /// By family, then by segment.
    taps: Vec<Tap>,
    /// The same by tile, then by family, in the order in which a scan reads them.
    tiled: Vec<Tap>,
    /// Each +1 or -1. A signature takes the stretch that starts at its shift.
    signs: Vec<f32>,
}

impl Signatures {
    pub const MAX_WIDTH: usize = 1 << 15;
    /// The segments whose samples stay in the first-level cache while every family passes over them.
    pub const TILE: usize = 32;

    pub fn new(
        count: usize,
        pilot_length: usize,
        (segments, width): (usize, usize),
        timing: Timing,
    ) -> Self {
        let rng = &mut stream(Purpose::Signatures, 0, 0);
        let size = (0.5 / pilot_length as f32).sqrt();
        let mut part = || if rng.random() { size } else { -size };
        let scramblers =
            (0..count.max(pilot_length)).map(|_| Complex32::new(part(), part())).collect();
        let tap = |_| Tap(rng.random_range(0..2 * width as u32) as u16);
        let families = if timing == Timing::Aligned { count.div_ceil(width) } else { count };
        let taps: Vec<_> = (0..families * segments).map(tap).collect();
        let mut tiled = Vec::with_capacity(taps.len());
        for first in (0..segments).step_by(Self::TILE) {
            let tile = first..segments.min(first + Self::TILE);
            taps.chunks_exact(segments).for_each(|taps| tiled.extend(&taps[tile.clone()]));
        }
        let signs = (0..segments + width).map(|_| if rng.random() { 1.0 } else { -1.0 }).collect();
        Self { count, pilot_length, segments, width, timing, scramblers, taps, tiled, signs }
    }

    /// A factor for each coded bit, if frames are aligned. Without them, a word that came a sample
    /// late would pass for that of the next signature in its family.
    pub fn signs(&self, site: usize) -> Option<&[f32]> {
        (self.timing == Timing::Aligned).then(|| &self.signs[site % self.width..][..self.segments])
    }

    /// The frame's length, if words are rolled round it.
    pub fn roll(&self) -> Option<usize> {
        match self.timing {
            Timing::Rolled(length) => Some(length),
            Timing::Aligned | Timing::Late(_) => None,
        }
    }

    /// How many shifts of a family's pattern a receiver looks for.
    pub fn shifts(&self) -> usize {
        match self.timing {
            Timing::Aligned => self.width,
            Timing::Rolled(delays) | Timing::Late(delays) => delays,
        }
    }

    /// How many places a word may use.
    pub fn span(&self) -> usize {
        self.roll().unwrap_or(self.segments * self.width)
    }

    /// Whether every word uses every place, so that only its turns set a signature apart.
    pub fn is_dense(&self) -> bool {
        self.width == 1
    }

    pub fn sites(&self) -> usize {
        self.site(self.count)
    }

    /// Where a signature is sent.
    pub fn site(&self, signature: usize) -> usize {
        signature * self.roll().unwrap_or(1)
    }

    pub fn signature(&self, site: usize) -> usize {
        site / self.roll().unwrap_or(1)
    }

    pub fn families(&self) -> std::slice::ChunksExact<'_, Tap> {
        self.taps.chunks_exact(self.segments)
    }

    /// Each family's taps in the tile that starts at this segment.
    pub fn tile(&self, first: usize) -> std::slice::ChunksExact<'_, Tap> {
        let (families, size) = (self.families().len(), Self::TILE.min(self.segments - first));
        self.tiled[first * families..][..size * families].chunks_exact(size)
    }

    /// The place of each coded bit.
    pub fn places(&self, site: usize) -> Vec<Place> {
        let mut places = Vec::new();
        self.list_places(site, &mut places);
        places
    }

    fn list_places(&self, site: usize, places: &mut Vec<Place>) {
        let shifts = self.roll().unwrap_or(self.width);
        let (family, shift) = match self.timing {
            Timing::Aligned | Timing::Rolled(_) => (site / shifts, site % shifts),
            Timing::Late(_) => (site, 0),
        };
        let taps = &self.taps[family * self.segments..][..self.segments];
        // All is doubled, to leave the lowest bit for the turn.
        let [shift, shifts, width] = [shift, shifts, self.width].map(|x| 2 * x as u32);
        // A shift wraps round in each segment, and a delay in the frame.
        let end_step = if self.roll().is_some() { 0 } else { width };
        places.resize(self.segments, Place::default());
        widely(
            #[inline(always)]
            || {
                // Copies, which the compiler need not read again after each write.
                let (shift, shifts, width, end_step) = (shift, shifts, width, end_step);
                let (mut first, mut start) = (0, 0);
                for (place, tap) in places.iter_mut().zip(taps) {
                    let within = first - start + u32::from(tap.0) + shift;
                    *place = Place(start + within.min(within.wrapping_sub(shifts)));
                    (first, start) = (first + width, start + end_step);
                }
            },
        );
    }

    /// The unit-energy pilot.
    pub fn pilot(&self, signature: usize) -> impl Iterator<Item = Complex32> {
        let row = signature % self.pilot_length;
        let scrambler = self.scramblers[signature - row..][..self.pilot_length].iter().enumerate();
        scrambler.map(move |(i, &chip)| chip * (1.0 - 2.0 * ((i & row).count_ones() & 1) as f32))
    }

    /// The length of the arrays with a value for each pilot.
    pub fn pilots(&self) -> usize {
        self.scramblers.len()
    }

    /// Writes the correlation of `received` with every pilot.
    #[inline(always)]
    pub fn correlate(&self, received: &[Complex32], out: &mut [Complex32]) {
        let blocks = out.chunks_exact_mut(self.pilot_length);
        for (block, scrambler) in blocks.zip(self.scramblers.chunks_exact(self.pilot_length)) {
            for ((value, sample), chip) in block.iter_mut().zip(received).zip(scrambler) {
                *value = sample * chip.conj();
            }
            hadamard(block);
        }
    }

    /// Subtracts every pilot, times its amplitude, from `received`. Spoils the amplitudes.
    #[inline(always)]
    pub fn subtract(&self, amplitudes: &mut [Complex32], received: &mut [Complex32]) {
        let blocks = amplitudes.chunks_exact_mut(self.pilot_length);
        for (block, scrambler) in blocks.zip(self.scramblers.chunks_exact(self.pilot_length)) {
            hadamard(block);
            for ((sample, value), chip) in received.iter_mut().zip(&*block).zip(scrambler) {
                *sample -= value * chip;
            }
        }
    }
}

/// The fast Walsh-Hadamard transform, unscaled, of at least four values.
#[inline(always)]
fn hadamard(values: &mut [Complex32]) {
    for [a, b, c, d] in values.as_chunks_mut::<4>().0 {
        let [p, q, r, s] = [*a + *b, *a - *b, *c + *d, *c - *d];
        [*a, *b, *c, *d] = [p + r, q + s, p - r, q - s];
    }
    for half in (2..values.len().ilog2()).map(|power| 1 << power) {
        for pair in values.chunks_exact_mut(2 * half) {
            let (low, high) = pair.split_at_mut(half);
            for (low, high) in low.iter_mut().zip(high) {
                (*low, *high) = (*low + *high, *low - *high);
            }
        }
    }
}
