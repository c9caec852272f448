//! Successive-cancellation list decoding, with min-sum updates (Balatsoukas-Stimming et al., 2015).
//!
//! A path's metric is the total size of the LLRs that its codeword contradicts. Everything is
//! inlined into one function, which alone gets the wide instructions.

use pulp::{Arch, Simd, WithSimd};

use super::kernels::{LANES, SIGNS, Vector, charge, check_node, variable_node};
use super::program::{BLOCK, Step};
use super::{PolarCode, is_odd, selection, transform};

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

/// A decoder for lists up to a size. It allocates only when it is made.
pub struct ListDecoder<'a> {
    code: &'a PolarCode,
    arch: Arch,
    active: usize,
    /// For each size of large node from [`BLOCK`] up, the LLRs of each path; the last is the channel.
    large: Vec<Vec<Vector>>,
    /// For each path and size, the path that holds its LLRs, which a fork does not copy.
    holders: [Vec<[u8; 8]>; 2],
    /// For each path, its partial sums, which end as its codeword.
    bits: [Vec<u8>; 2],
    /// Row `size + i` has position `i` of the small node of that size, for all paths.
    small: Vec<Vector>,
    /// Within a block, each path's partial sums, and above them the path from which it entered.
    words: Vec<[u32; LANES]>,
    metrics: Vec<Vector>,
    flipped: Vec<Vector>,
    /// Forks that the channel said nothing about.
    blind_forks: usize,
    list: Vec<Candidate>,
    u: Vec<u64>,
}

impl<'a> ListDecoder<'a> {
    pub fn new(code: &'a PolarCode, most_paths: usize) -> Self {
        Self::with_arch(code, most_paths, Arch::new())
    }

    pub(super) fn with_arch(code: &'a PolarCode, most_paths: usize, arch: Arch) -> Self {
        let (n, width) = (code.n, most_paths.div_ceil(LANES));
        let vectors = |count| vec![[0.0; LANES]; count];
        let sizes = (BLOCK.ilog2()..=n.ilog2()).map(|level| 1 << level);
        Self {
            code,
            arch,
            active: 0,
            large: sizes
                .map(|size| vectors(size / LANES * if size == n { 1 } else { most_paths }))
                .collect(),
            holders: [(); 2].map(|()| vec![[0; 8]; most_paths]),
            bits: [(); 2].map(|()| vec![0; most_paths * n / 8]),
            small: vectors(2 * BLOCK * width),
            words: vec![[0; LANES]; width],
            metrics: vectors(width),
            flipped: vectors(width),
            blind_forks: 0,
            list: Vec::with_capacity(most_paths),
            u: vec![0; n.div_ceil(64)],
        }
    }

    /// The list, in no order. No LLR may be NaN.
    pub fn decode(&mut self, llr: &[f32], paths: usize) -> &[Candidate] {
        let channel = self.large.last_mut().expect("there is a root").as_flattened_mut();
        channel.iter_mut().zip(llr).for_each(|(to, from)| *to = from.clamp(-LLR_LIMIT, LLR_LIMIT));
        self.arch.dispatch(Run { decoder: self, paths });
        &self.list
    }

    /// Whether so many bits were erased that the list could not hold all the guesses.
    pub fn was_guessing(&self) -> bool {
        self.blind_forks > self.active.ilog2() as usize
    }

    /// Writes a candidate's codeword, as +1 for 0 and -1 for 1.
    pub fn symbols(&self, candidate: &Candidate, symbols: &mut [f32]) {
        let bytes = &self.bits[0][candidate.lane * self.code.n / 8..][..self.code.n / 8];
        for (symbols, &byte) in symbols.as_chunks_mut::<LANES>().0.iter_mut().zip(bytes) {
            *symbols = SIGNS[usize::from(byte)].map(|sign| f32::from_bits(1f32.to_bits() | sign));
        }
    }

    pub fn message(&mut self, candidate: &Candidate, message: &mut [u8]) {
        self.load_u(candidate.lane);
        self.code.read_message(&self.u, message);
    }

    #[inline(always)]
    fn load_u(&mut self, lane: usize) {
        let bytes = &self.bits[0][lane * self.code.n / 8..][..self.code.n / 8];
        let (whole, rest) = bytes.as_chunks::<8>();
        self.u[0] = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
        self.u.iter_mut().zip(whole).for_each(|(word, bytes)| *word = u64::from_le_bytes(*bytes));
        transform(&mut self.u);
    }

    #[inline(always)]
    fn check_paths(&mut self) {
        self.list.clear();
        for lane in 0..self.active {
            self.load_u(lane);
            let checks = &self.code.checks;
            let passed = checks.iter().take_while(|check| !is_odd(&self.u, check)).count();
            self.list.push(Candidate {
                lane,
                metric: self.metrics.as_flattened()[lane],
                fits_with_either_sign: passed + 1 >= checks.len(),
                fits: passed == checks.len(),
            });
        }
    }

    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, paths: usize, width: usize) {
        self.metrics.fill([f32::INFINITY; LANES]);
        (self.metrics[0][0], self.active, self.blind_forks) = (0.0, 1, 0);
        for &step in &self.code.program {
            match step {
                Step::Left { size } => self.descend(simd, size, None),
                Step::Right { size, start } => self.descend(simd, size, Some(start)),
                Step::Join { size, start } => self.join(size, start),
                Step::Frozen { size, start } => self.freeze(simd, size, start),
                Step::EnterBlock => self.enter_block(width),
                Step::LeaveBlock { start } => self.leave_block(start),
                Step::SmallLeft { size } => self.descend_small(simd, size, None, width),
                Step::SmallRight { size, start } => {
                    self.descend_small(simd, size, Some(start), width)
                }
                Step::SmallJoin { size, start } => {
                    let left = ((1 << (size / 2)) - 1) << start;
                    let words = self.words[..width].as_flattened_mut();
                    words.iter_mut().for_each(|word| *word ^= *word >> (size / 2) & left);
                }
                Step::SmallFrozen { size } => {
                    for row in self.small[size * width..2 * size * width].chunks_exact(width) {
                        for (sum, llr) in self.metrics.iter_mut().zip(row) {
                            charge(simd, sum, llr, 1.0);
                        }
                    }
                }
                Step::Fork { size, start, pending } => {
                    self.fork(simd, (size, start, pending), paths, width)
                }
            }
        }
    }

    /// The LLRs of a large node's left child or, given the node's start, of its right one.
    #[inline(always)]
    fn descend<S: Simd>(&mut self, simd: S, size: usize, start: Option<usize>) {
        let (level, half) = ((size / BLOCK).ilog2() as usize, size / 2 / LANES);
        let (below, above) = self.large.split_at_mut(level);
        let is_root = above.len() == 1;
        let paths = self.holders[0][..self.active]
            .iter_mut()
            .zip(self.bits[0].chunks_exact(self.code.n / 8));
        for (lane, ((holders, bits), out)) in
            paths.zip(below[level - 1].chunks_exact_mut(half)).enumerate()
        {
            let holder = if is_root { 0 } else { usize::from(holders[level]) };
            let (a, b) = above[0][holder * 2 * half..][..2 * half].split_at(half);
            if let Some(start) = start {
                for (((out, a), b), &byte) in out.iter_mut().zip(a).zip(b).zip(&bits[start / 8..]) {
                    variable_node(simd, [a, b], &SIGNS[usize::from(byte)], out);
                }
            } else {
                for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
                    check_node(simd, a, b, out);
                }
            }
            holders[level - 1] = lane as u8;
        }
    }

    #[inline(always)]
    fn join(&mut self, size: usize, start: usize) {
        #[inline(always)]
        fn add<const BYTES: usize>(left: &mut [u8], right: &[u8]) {
            for (left, right) in
                left.as_chunks_mut::<BYTES>().0.iter_mut().zip(right.as_chunks::<BYTES>().0)
            {
                *left = std::array::from_fn(|index| left[index] ^ right[index]);
            }
        }
        for bits in self.bits[0].chunks_exact_mut(self.code.n / 8).take(self.active) {
            let (left, right) = bits[start / 8..][..size / 8].split_at_mut(size / 16);
            match size {
                32 => add::<2>(&mut left[..2], &right[..2]),
                64 => add::<4>(&mut left[..4], &right[..4]),
                _ => add::<8>(left, right),
            }
        }
    }

    #[inline(always)]
    fn freeze<S: Simd>(&mut self, simd: S, size: usize, start: usize) {
        let nodes = self.large[(size / BLOCK).ilog2() as usize].chunks_exact(size / LANES);
        let paths = self.metrics.as_flattened_mut()[..self.active].iter_mut();
        for ((metric, node), bits) in
            paths.zip(nodes).zip(self.bits[0].chunks_exact_mut(self.code.n / 8))
        {
            let mut costs = [0.0; LANES];
            for llr in node {
                charge(simd, &mut costs, llr, 1.0);
            }
            let [a, b, c, d, e, f, g, h] = costs;
            *metric += ((a + e) + (c + g)) + ((b + f) + (d + h));
            if size == BLOCK {
                bits[start / 8..][..2].fill(0)
            } else {
                bits[start / 8..][..size / 8].fill(0)
            }
        }
    }

    #[inline(always)]
    fn enter_block(&mut self, width: usize) {
        let rows = &mut self.small[BLOCK * width..2 * BLOCK * width];
        let nodes = self.large[0].as_flattened().as_chunks::<BLOCK>().0;
        for (index, nodes) in nodes[..self.active].chunks(LANES).enumerate() {
            let mut tile = [[0.0; LANES]; BLOCK];
            for (lane, node) in nodes.iter().enumerate().take(LANES) {
                (0..BLOCK).for_each(|position| tile[position][lane] = node[position]);
            }
            rows.chunks_exact_mut(width).zip(tile).for_each(|(row, vector)| row[index] = vector);
        }
        let words = self.words[..width].as_flattened_mut();
        words.iter_mut().zip(0..).for_each(|(word, lane)| *word = lane << BLOCK);
    }

    /// Each path takes over what the path that it came from had.
    #[inline(always)]
    fn leave_block(&mut self, start: usize) {
        let bytes = self.code.n / 8;
        let ([old_bits, new_bits], [old_holders, new_holders]) =
            (&mut self.bits, &mut self.holders);
        let paths = new_bits.chunks_exact_mut(bytes).zip(new_holders.iter_mut());
        for (&word, (bits, holders)) in self.words.as_flattened()[..self.active].iter().zip(paths) {
            let origin = (word >> BLOCK) as usize;
            let old = &old_bits[origin * bytes..][..bytes];
            if bytes == 64 {
                bits[..64].copy_from_slice(&old[..64])
            } else {
                bits.copy_from_slice(old)
            }
            bits[start / 8..][..2].copy_from_slice(&(word as u16).to_le_bytes());
            *holders = old_holders[origin];
        }
        self.bits.swap(0, 1);
        self.holders.swap(0, 1);
    }

    #[inline(always)]
    fn descend_small<S: Simd>(&mut self, simd: S, size: usize, start: Option<usize>, width: usize) {
        let half = size / 2 * width;
        let (out, node) = self.small[half..4 * half].split_at_mut(half);
        let (a, b) = node.split_at(half);
        let Some(start) = start else {
            for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
                check_node(simd, a, b, out);
            }
            return;
        };
        let rows =
            out.chunks_exact_mut(width).zip(a.chunks_exact(width)).zip(b.chunks_exact(width));
        for (((out, a), b), position) in rows.zip(start as u32..) {
            for (((out, a), b), words) in out.iter_mut().zip(a).zip(b).zip(&self.words) {
                let mut signs = [0; LANES];
                (0..LANES).for_each(|lane| signs[lane] = words[lane] >> position << 31);
                variable_node(simd, [a, b], &signs, out);
            }
        }
    }

    /// Each path takes its better choice in its own lane. A worse choice that survives takes the
    /// lane of a path that does not.
    #[inline(always)]
    fn fork<S: Simd>(
        &mut self,
        simd: S,
        (size, start, pending): (usize, usize, usize),
        paths: usize,
        width: usize,
    ) {
        let ones = ((1u32 << size) - 1) << start;
        let (metrics, flipped) = (&mut self.metrics[..width], &mut self.flipped[..width]);
        let node = &self.small[size * width..2 * size * width];
        for (index, ((metrics, flipped), words)) in
            metrics.iter_mut().zip(flipped.iter_mut()).zip(&mut self.words).enumerate()
        {
            let (mut zero, mut one) = ([0.0; LANES], [0.0; LANES]);
            for row in node.chunks_exact(width) {
                charge(simd, &mut zero, &row[index], 1.0);
                charge(simd, &mut one, &row[index], -1.0);
            }
            for lane in 0..LANES {
                let is_one = one[lane] < zero[lane];
                flipped[lane] = metrics[lane] + if is_one { zero[lane] } else { one[lane] };
                metrics[lane] += if is_one { one[lane] } else { zero[lane] };
                words[lane] |= if is_one { ones } else { 0 };
            }
            self.blind_forks += usize::from(index == 0 && zero[0] + one[0] == 0.0);
        }
        let Some(level) = selection::level(metrics, flipped, self.active, paths) else { return };
        let (mut free, mut born) = ([0; 256], [0; 256]);
        selection::lanes_where(metrics, level, false, &mut free);
        let births = selection::lanes_where(flipped, level, true, &mut born);
        let (metrics, flipped, words) =
            (metrics.as_flattened_mut(), flipped.as_flattened(), self.words.as_flattened_mut());
        let moves = free
            .iter()
            .zip(&born)
            .take(births)
            .map(|(&to, &from)| (usize::from(to), usize::from(from)));
        for (to, from) in moves.clone() {
            (metrics[to], words[to]) = (flipped[from], words[from] ^ ones);
        }
        let stride = width * LANES;
        for size in [2, 4, 8, 16].into_iter().filter(|size| pending & size != 0) {
            let node = &mut self.small.as_flattened_mut()[size * stride..2 * size * stride];
            for row in node.chunks_exact_mut(stride) {
                for (to, from) in moves.clone() {
                    row[to] = row[from];
                }
            }
        }
        self.active = (2 * self.active).min(paths);
    }
}

struct Run<'a, 'b> {
    decoder: &'a mut ListDecoder<'b>,
    paths: usize,
}

impl WithSimd for Run<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { decoder, paths } = self;
        // With the width known, a short list loses its inner loops.
        if paths <= LANES {
            decoder.run(simd, paths, 1);
        } else {
            decoder.run(simd, paths, paths.div_ceil(LANES));
        }
        decoder.check_paths();
    }
}
