//! Successive-cancellation list decoding, with min-sum updates (Balatsoukas-Stimming et al., 2015).
//!
//! A path's metric is the total size of the LLRs that its codeword contradicts. A fork copies
//! nothing here: each node says from which of the paths that entered it each survivor came. Nodes
//! keep each path's LLRs together, down to the [blocks](super::block).

use pulp::{Arch, Simd, WithSimd};

use super::block::{Decided, Paths};
use super::kernels::{SIGNS, charge, check_node, variable_node};
use super::program::{BLOCK, Step};
use super::{PolarCode, is_odd, transform};
use crate::simd::{Buffer, MAX_LANES as LANES, Vector};

/// Sums of all the LLRs, and sums of those, stay finite.
const LLR_LIMIT: f32 = 1e30;

/// An entry of the final list.
#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    lane: usize,
    pub metric: f32,
    /// Whether the CRC holds, but perhaps for its last bit, and whether it holds whole.
    pub fits_with_either_sign: bool,
    pub fits: bool,
}

/// The nodes of one size.
struct Level {
    /// For each path that entered the present node.
    llrs: Buffer,
    /// By the last left child, and by the last right one.
    decided: [Decided; 2],
}

/// A decoder for lists up to a size. It allocates only when it is made.
pub struct ListDecoder<'a> {
    code: &'a PolarCode,
    arch: Arch,
    /// The last is the root.
    levels: Vec<Level>,
    paths: Box<Paths>,
    /// For each path, a vector whose lanes add up to the cost of a frozen node.
    costs: Buffer,
    list: Vec<Candidate>,
    word: Vec<u64>,
}

impl<'a> ListDecoder<'a> {
    pub fn new(code: &'a PolarCode, most_paths: usize) -> Self {
        Self::with_arch(code, most_paths, Arch::new())
    }

    pub(super) fn with_arch(code: &'a PolarCode, most_paths: usize, arch: Arch) -> Self {
        let (n, lanes) = (code.n, most_paths.next_multiple_of(LANES));
        let level = |size: usize| Level {
            llrs: Buffer::new(size * if size == n { 1 } else { lanes }),
            decided: [(); 2].map(|()| Decided {
                origins: [0; PolarCode::MAX_LIST],
                bits: vec![0; lanes * size / 8],
            }),
        };
        Self {
            code,
            arch,
            levels: (BLOCK.ilog2()..=n.ilog2()).map(|power| level(1 << power)).collect(),
            paths: Paths::new(),
            costs: Buffer::new(lanes * LANES),
            list: Vec::with_capacity(most_paths),
            word: vec![0; n.div_ceil(64)],
        }
    }

    /// The list, in no order. No LLR may be NaN.
    pub fn decode(&mut self, llr: &[f32], paths: usize) -> &[Candidate] {
        let channel = &mut self.levels.last_mut().expect("there is a root").llrs;
        channel.iter_mut().zip(llr).for_each(|(to, from)| *to = from.clamp(-LLR_LIMIT, LLR_LIMIT));
        self.paths.start(paths);
        self.arch.dispatch(Run(self));
        &self.list
    }

    /// Whether so many bits were erased that the list could not hold all the guesses.
    pub fn was_guessing(&self) -> bool {
        self.paths.blind_forks > self.paths.active.ilog2() as usize
    }

    /// Writes a candidate's codeword, as +1 for 0 and -1 for 1.
    pub fn symbols(&self, candidate: &Candidate, symbols: &mut [f32]) {
        let bytes = codeword(&self.levels, candidate.lane);
        for (symbols, &byte) in symbols.as_chunks_mut::<LANES>().0.iter_mut().zip(bytes) {
            *symbols = SIGNS[usize::from(byte)].map(|sign| f32::from_bits(1f32.to_bits() | sign));
        }
    }

    pub fn message(&mut self, candidate: &Candidate, message: &mut [u8]) {
        self.load_word(candidate.lane);
        transform(&mut self.word);
        self.code.read_message(&self.word, message);
    }

    #[inline(always)]
    fn load_word(&mut self, lane: usize) {
        let (whole, rest) = codeword(&self.levels, lane).as_chunks::<8>();
        self.word[0] = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        self.word.iter_mut().zip(whole).for_each(|(to, bytes)| *to = u64::from_le_bytes(*bytes));
    }

    #[inline(always)]
    fn check_paths(&mut self) {
        self.list.clear();
        for lane in 0..self.paths.active {
            self.load_word(lane);
            let checks = &self.code.word_checks;
            let passed = checks.iter().take_while(|check| !is_odd(&self.word, check)).count();
            self.list.push(Candidate {
                lane,
                metric: self.paths.metrics[lane],
                fits_with_either_sign: passed + 1 >= checks.len(),
                fits: passed == checks.len(),
            });
        }
    }

    /// A step between a level and the one below, whose nodes have `half` vectors.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take<S: Simd>(&mut self, simd: S, step: Step, half: usize) {
        let active = self.paths.active;
        let [child, node, ..] = &mut self.levels[half.ilog2() as usize..] else { unreachable!() };
        let llrs: &[Vector] = node.llrs.as_chunks().0;
        let outs = child.llrs.as_chunks_mut().0[..active * half].chunks_exact_mut(half);
        let [left, right] = &mut child.decided;
        match step {
            Step::Left { .. } => {
                for (out, llrs) in outs.zip(llrs.chunks_exact(2 * half)) {
                    for at in 0..half {
                        check_node(simd, &llrs[at], &llrs[half + at], &mut out[at]);
                    }
                }
            }
            Step::Right { .. } => {
                for ((out, bits), &origin) in
                    outs.zip(left.bits.chunks_exact(half)).zip(&left.origins)
                {
                    let llrs = &llrs[usize::from(origin) * 2 * half..][..2 * half];
                    for at in 0..half {
                        let signs = &SIGNS[usize::from(bits[at])];
                        variable_node(simd, [&llrs[at], &llrs[half + at]], signs, &mut out[at]);
                    }
                }
            }
            Step::PastFrozen { .. } => {
                let costs = self.costs.as_chunks_mut().0;
                for ((out, llrs), cost) in outs.zip(llrs.chunks_exact(2 * half)).zip(&mut *costs) {
                    let [mut total, mut frozen] = [[0.0; LANES]; 2];
                    for at in 0..half {
                        let (a, b) = (llrs[at], llrs[half + at]);
                        check_node(simd, &a, &b, &mut frozen);
                        charge(simd, &mut total, &frozen, 1.0);
                        variable_node(simd, [&a, &b], &[0; LANES], &mut out[at]);
                    }
                    *cost = total;
                }
                self.paths.add_costs(simd, costs);
                left.bits[..active * half].fill(0);
                left.origins = const { lanes_in_order() };
            }
            Step::Join { side, .. } => {
                let (joined, children) = (&mut node.decided[side], [&*left, &*right]);
                match half {
                    1 => join::<1>(joined, children, active, 1),
                    2 => join::<2>(joined, children, active, 1),
                    4 => join::<4>(joined, children, active, 1),
                    _ => join::<8>(joined, children, active, half / 8),
                }
            }
            Step::Block { .. } => unreachable!(),
        }
    }
}

const fn lanes_in_order() -> [u8; PolarCode::MAX_LIST] {
    let (mut lanes, mut lane) = ([0; PolarCode::MAX_LIST], 0);
    while lane < lanes.len() {
        lanes[lane] = lane as u8;
        lane += 1;
    }
    lanes
}

#[inline(always)]
fn codeword(levels: &[Level], lane: usize) -> &[u8] {
    let root = levels.last().expect("there is a root");
    let bytes = root.llrs.len() / 8;
    &root.decided[0].bits[lane * bytes..][..bytes]
}

/// A child's codeword is so many `parts` of `BYTES`.
#[inline(always)]
fn join<const BYTES: usize>(
    joined: &mut Decided,
    [left, right]: [&Decided; 2],
    active: usize,
    parts: usize,
) {
    let (lefts, rights) = (left.bits.as_chunks::<BYTES>().0, right.bits.as_chunks::<BYTES>().0);
    let outs =
        joined.bits.as_chunks_mut::<BYTES>().0[..2 * parts * active].chunks_exact_mut(2 * parts);
    let paths = outs.zip(&mut joined.origins).zip(rights.chunks_exact(parts)).zip(&right.origins);
    for (((out, origin), rights), &between) in paths {
        *origin = left.origins[usize::from(between)];
        let lefts = &lefts[usize::from(between) * parts..][..parts];
        for at in 0..parts {
            let [mut sum, mut other] = [[0; 8]; 2];
            sum[..BYTES].copy_from_slice(&lefts[at]);
            other[..BYTES].copy_from_slice(&rights[at]);
            let sum = u64::from_ne_bytes(sum) ^ u64::from_ne_bytes(other);
            out[at].copy_from_slice(&sum.to_ne_bytes()[..BYTES]);
            out[parts + at] = rights[at];
        }
    }
}

struct Run<'a, 'b>(&'a mut ListDecoder<'b>);

impl WithSimd for Run<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(decoder) = self;
        for &step in &decoder.code.program {
            match step {
                Step::Block { free, side } => {
                    let Level { llrs, decided } = &mut decoder.levels[0];
                    decoder.paths.decode(simd, llrs.as_chunks().0, free, &mut decided[side]);
                }
                Step::Left { level }
                | Step::Right { level }
                | Step::PastFrozen { level }
                // With the size known, small nodes lose their inner loops.
                | Step::Join { level, .. } => match level {
                    1 => decoder.take(simd, step, 1),
                    2 => decoder.take(simd, step, 2),
                    3 => decoder.take(simd, step, 4),
                    4 => decoder.take(simd, step, 8),
                    _ => decoder.take(simd, step, 16 << (level - 5)),
                },
            }
        }
        decoder.check_paths();
    }
}
