//! Adding up a term over the places of every signature at once.
//!
//! The terms are rounded to bytes, four times as many of which fit in a vector. That adds about a
//! thousandth to the variance of a sum, and a site is weighed exactly before it is tried.

use std::ops::Range;

use super::signatures::{Signatures, Timing};
use crate::simd::widely;
use crate::{Cancel, Result};

/// The bytes in a vector, and the most vectors that are summed at once, in registers.
const BYTES: usize = 32;
const MOST_VECTORS: usize = 6;
/// So many bytes add up in 16 bits.
const BLOCK: usize = 256;
/// A term is cut at so many times their mean size, so that one spike leaves the rest their bits.
const FURTHEST: f32 = 32.0;

/// Sums of a vector's bytes, taken in pairs: of each pair as one number, which wraps, and of its
/// high byte. Those of the low bytes follow from the two.
type Counts = [[u16; BYTES / 2]; 2];

/// A place has `KINDS` terms. Where a signature's symbol is turned, all but the first are negated.
pub(super) struct Scanner<'a, const KINDS: usize> {
    signatures: &'a Signatures,
    vectors: usize,
    /// A family's sums, by shift and then by kind, padded to so many vectors.
    padded: usize,
    terms: Vec<[f32; KINDS]>,
    /// For each segment, a row of its terms as bytes, continued so that shifts need no wrap. With
    /// several kinds, a row for the turned symbols follows each.
    rows: Vec<u8>,
    counts: Vec<Counts>,
    sums: Vec<f32>,
}

/// What the bytes of one kind stand for.
#[derive(Clone, Copy)]
struct Scale {
    least: f32,
    step: f32,
}

impl Scale {
    fn of(terms: impl ExactSizeIterator<Item = f32>, is_negated: bool) -> Self {
        let (count, mut least, mut most, mut sizes) = (terms.len() as f32, f32::MAX, f32::MIN, 0.0);
        for term in terms {
            sizes += term.abs();
            least = if term < least { term } else { least };
            most = if term > most { term } else { most };
        }
        let furthest = FURTHEST * sizes / count;
        let most = if is_negated { most.max(-least) } else { most }.min(furthest);
        let least = if is_negated { -most } else { least.max(-furthest) };
        Self { least, step: ((most - least) / 255.0).max(f32::MIN_POSITIVE) }
    }
}

impl<'a, const KINDS: usize> Scanner<'a, KINDS> {
    const SIDES: usize = if KINDS > 1 { 2 } else { 1 };

    pub fn new(signatures: &'a Signatures) -> Self {
        let needed = (signatures.shifts() * KINDS).div_ceil(BYTES);
        let vectors = needed.div_ceil(needed.div_ceil(MOST_VECTORS));
        let padded = needed.next_multiple_of(vectors) * BYTES;
        let (row, families) = (signatures.width * KINDS + padded, signatures.families().len());
        Self {
            signatures,
            vectors,
            padded,
            terms: Vec::new(),
            rows: vec![0; signatures.segments * Self::SIDES * row],
            counts: vec![Counts::default(); families * padded / BYTES],
            sums: vec![0.0; families * padded],
        }
    }

    /// `terms` is called once for each place, and for those past the last that a delay can reach.
    pub fn add_up(
        &mut self,
        terms: impl FnMut(usize) -> [f32; KINDS],
        cancel: &Cancel,
    ) -> Result<()> {
        let Signatures { segments, timing, .. } = *self.signatures;
        let past = if timing == Timing::Aligned { 0 } else { self.signatures.shifts() - 1 };
        self.terms.clear();
        self.terms.extend((0..self.signatures.span() + past).map(terms));
        let scales: [Scale; KINDS] =
            std::array::from_fn(|kind| Scale::of(self.terms.iter().map(|all| all[kind]), kind > 0));
        self.write_rows(scales);
        for block in (0..segments).step_by(BLOCK) {
            let end = segments.min(block + BLOCK);
            self.counts.fill(Counts::default());
            for tile in (block..end).step_by(Signatures::TILE) {
                cancel.check()?;
                match self.vectors {
                    1 => self.count::<1>(tile),
                    2 => self.count::<2>(tile),
                    3 => self.count::<3>(tile),
                    4 => self.count::<4>(tile),
                    5 => self.count::<5>(tile),
                    _ => self.count::<MOST_VECTORS>(tile),
                }
            }
            self.add_counts(scales, block..end);
        }
        Ok(())
    }

    fn write_rows(&mut self, scales: [Scale; KINDS]) {
        let Signatures { width, segments, timing, .. } = *self.signatures;
        let reached = self.terms.len() - (segments - 1) * width;
        let (row, per_unit) = (width * KINDS + self.padded, scales.map(|scale| scale.step.recip()));
        for (rows, first) in self.rows.chunks_exact_mut(Self::SIDES * row).zip((0..).step_by(width))
        {
            let (straight, turned) = rows.split_at_mut(row);
            let places = straight.as_chunks_mut::<KINDS>().0;
            for (bytes, terms) in places.iter_mut().zip(&self.terms[first..][..reached]) {
                for kind in 0..KINDS {
                    bytes[kind] = ((terms[kind] - scales[kind].least) * per_unit[kind] + 0.5) as u8;
                }
            }
            if timing == Timing::Aligned {
                places.copy_within(..width, width);
            }
            for (turned, straight) in turned.as_chunks_mut::<KINDS>().0.iter_mut().zip(places) {
                *turned = straight.map(|byte| u8::MAX - byte);
                turned[0] = straight[0];
            }
        }
    }

    fn count<const VECTORS: usize>(&mut self, tile: usize) {
        let (signatures, padded, counts) = (self.signatures, self.padded, &mut self.counts);
        let row = signatures.width * KINDS + padded;
        let rows = &self.rows[tile * Self::SIDES * row..];
        widely(
            #[inline(always)]
            || {
                // Sums of 32 bits need no check for overflow.
                let (row, segments) = (row as u32 as usize, rows.chunks_exact(Self::SIDES * row));
                let families = signatures.tile(tile).zip(counts.chunks_exact_mut(padded / BYTES));
                for (taps, counts) in families {
                    for (chunk, kept) in counts.as_chunks_mut::<VECTORS>().0.iter_mut().enumerate()
                    {
                        let mut counts = *kept;
                        let first = (chunk * VECTORS * BYTES) as u32 as usize;
                        for (tap, rows) in taps.iter().zip(segments.clone()) {
                            let side = usize::from(KINDS > 1 && tap.is_turned());
                            let start = first + side * row + tap.offset() * KINDS;
                            add_bytes(&mut counts, &rows[start..start + VECTORS * BYTES]);
                        }
                        *kept = counts;
                    }
                }
            },
        );
    }

    fn add_counts(&mut self, scales: [Scale; KINDS], block: Range<usize>) {
        let by_kind = || scales.iter().cycle().take(self.padded);
        let steps: Vec<f32> = by_kind().map(|scale| scale.step).collect();
        let floors: Vec<f32> = by_kind().map(|scale| scale.least * block.len() as f32).collect();
        let (vectors, is_first) = (self.padded / BYTES, block.start == 0);
        widely(
            #[inline(always)]
            || {
                let sums = self.sums.as_chunks_mut::<BYTES>().0.chunks_exact_mut(vectors);
                for (sums, counts) in sums.zip(self.counts.chunks_exact(vectors)) {
                    let units =
                        steps.as_chunks::<BYTES>().0.iter().zip(floors.as_chunks::<BYTES>().0);
                    for ((sums, [both, high]), (steps, floors)) in
                        sums.iter_mut().zip(counts).zip(units)
                    {
                        let mut pairs = [[0; 2]; BYTES / 2];
                        for at in 0..BYTES / 2 {
                            pairs[at] = [both[at].wrapping_sub(high[at] << 8), high[at]];
                        }
                        let mut new = if is_first { [0.0; BYTES] } else { *sums };
                        for (at, &count) in pairs.as_flattened().iter().enumerate() {
                            new[at] += f32::from(count) * steps[at] + floors[at];
                        }
                        *sums = new;
                    }
                }
            },
        );
    }

    /// The sums at each shift of a family.
    pub fn of_family(&self, family: usize) -> &[[f32; KINDS]] {
        &self.sums[family * self.padded..].as_chunks().0[..self.signatures.shifts()]
    }

    /// The sums of these signatures, in runs, each with its first signature.
    pub fn runs(&self, signatures: Range<usize>) -> impl Iterator<Item = (usize, &[[f32; KINDS]])> {
        let (width, Range { start, end }) = (self.signatures.width, signatures);
        (start / width..end.div_ceil(width)).map(move |family| {
            let shifts = start.saturating_sub(family * width)..width.min(end - family * width);
            (family * width + shifts.start, &self.of_family(family)[shifts])
        })
    }

    /// Calls `visit` with each of these signatures and its sums.
    #[inline(always)]
    pub fn read(&self, signatures: Range<usize>, mut visit: impl FnMut(usize, [f32; KINDS])) {
        for (first, sums) in self.runs(signatures) {
            (first..).zip(sums).for_each(|(signature, &sums)| visit(signature, sums));
        }
    }
}

#[inline(always)]
fn add_bytes<const VECTORS: usize>(counts: &mut [Counts; VECTORS], bytes: &[u8]) {
    for ([both, high], bytes) in counts.iter_mut().zip(bytes.as_chunks::<BYTES>().0) {
        let pairs: [u16; BYTES / 2] = bytemuck::cast(*bytes);
        for at in 0..BYTES / 2 {
            both[at] = both[at].wrapping_add(u16::from_le(pairs[at]));
            high[at] = high[at].wrapping_add(u16::from_le(pairs[at]) >> 8);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Purpose, normals, stream};

    #[test]
    fn the_sums_are_the_plain_ones_but_for_rounding() {
        let layouts = [
            (300, 70, Timing::Aligned),
            (33, 1, Timing::Aligned),
            (64, 5, Timing::Late(41)),
            (40, 117, Timing::Late(41)),
        ];
        for (segments, width, timing) in layouts {
            let signatures = Signatures::new(200, 4, (segments, width), timing);
            let rng = &mut stream(Purpose::Trial, 0, 0);
            let mut terms = vec![[0.0; 3]; signatures.span() + 40];
            terms.as_flattened_mut().fill_with(|| normals(rng)() as f32);
            let mut scanner = Scanner::new(&signatures);
            scanner.add_up(|place| terms[place], &Cancel::default()).unwrap();
            let check = |signature: usize, delay: usize, found: [f32; 3]| {
                let mut plain = [0.0; 3];
                for place in signatures.places(signature) {
                    let [power, re, im] = terms[place.index() + delay];
                    plain = [
                        plain[0] + power,
                        plain[1] + place.signed(re),
                        plain[2] + place.signed(im),
                    ];
                }
                // A term is rounded by 0.01 on average, and this is 6 deviations.
                let allowed = 0.06 * (segments as f32).sqrt();
                assert!((0..3).all(|kind| (found[kind] - plain[kind]).abs() < allowed));
            };
            if timing == Timing::Aligned {
                scanner.read(3..200, |signature, sums| check(signature, 0, sums));
            } else {
                (0..41).for_each(|delay| check(77, delay, scanner.of_family(77)[delay]));
            }
        }
    }

    #[test]
    fn a_spike_leaves_the_other_sums_their_precision() {
        let signatures = Signatures::new(64, 4, (256, 64), Timing::Aligned);
        let term = |place: usize| if place == 0 { 1e4 } else { (place as f32).sin() };
        let mut scanner = Scanner::new(&signatures);
        scanner.add_up(|place| [term(place)], &Cancel::default()).unwrap();
        scanner.read(0..64, |signature, [found]| {
            let plain: f32 = signatures.places(signature).iter().map(|at| term(at.index())).sum();
            assert!(if plain > 5e3 { found > 20.0 } else { (found - plain).abs() < 8.0 });
        });
    }
}
