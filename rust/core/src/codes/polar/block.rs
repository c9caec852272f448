//! The smallest nodes of list decoding, where the paths fork. A lane of a vector is a path.
//!
//! Only a release inlines every node. With debug assertions, that takes minutes to compile.

use bytemuck::{cast, cast_mut, cast_ref};
use pulp::Simd;

use super::PolarCode;
use super::kernels::{add, charge, check_node, choose, variable_node};
use super::program::BLOCK;
use super::selection::{self, Births, Counts};
use crate::shuffles::{permuted, sums_of, transposed};
use crate::simd::{MAX_LANES as LANES, Vector};

const MOST_PATHS: usize = PolarCode::MAX_LIST;
const MOST_VECTORS: usize = MOST_PATHS / LANES;

/// A value for each path.
type Row<T> = [T; MOST_PATHS];

#[repr(C, align(32))]
pub(super) struct Paths {
    /// Row `size + i` has position `i` of the present node of that size.
    llrs: [Row<f32>; 2 * BLOCK],
    /// Infinite where there is no path.
    pub metrics: Row<f32>,
    /// The metric of a fork's worse choice.
    flipped: Row<f32>,
    /// The partial sums in the block, and above them the lane in which the path entered it.
    words: Row<u32>,
    births: Births,
    pub active: usize,
    wanted: usize,
    /// Forks that the channel said nothing about.
    pub blind_forks: usize,
}

/// The paths that left a node.
pub(super) struct Decided {
    /// For each, the lane in which it entered.
    pub origins: [u8; PolarCode::MAX_LIST],
    /// For each, the node's codeword.
    pub bits: Vec<u8>,
}

/// A node of a block.
#[derive(Clone, Copy)]
struct Node {
    size: usize,
    start: usize,
    /// A bit for each size of node above it whose LLRs will be read again.
    pending: usize,
    /// A bit for each of the block's positions that is not frozen.
    free: u8,
    /// Whether the whole list is one vector.
    is_short: bool,
}

#[inline(always)]
fn vectors(row: &mut Row<f32>) -> &mut [Vector; MOST_VECTORS] {
    cast_mut(row)
}

impl Paths {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            llrs: [[0.0; MOST_PATHS]; 2 * BLOCK],
            metrics: [0.0; MOST_PATHS],
            flipped: [0.0; MOST_PATHS],
            words: [0; MOST_PATHS],
            births: Births::new(),
            active: 1,
            wanted: 1,
            blind_forks: 0,
        })
    }

    pub fn start(&mut self, wanted: usize) {
        let lanes = wanted.next_multiple_of(LANES);
        self.metrics[..lanes].fill(f32::INFINITY);
        self.flipped[..lanes].fill(f32::INFINITY);
        (self.metrics[0], self.active, self.wanted, self.blind_forks) = (0.0, 1, wanted, 0);
    }

    /// The vectors that hold paths.
    #[inline(always)]
    fn width(&self, is_short: bool) -> usize {
        if is_short { 1 } else { self.active.div_ceil(LANES).min(MOST_VECTORS) }
    }

    /// Adds to each path's metric the sum of its vector.
    #[inline(always)]
    pub fn add_costs<S: Simd>(&mut self, simd: S, costs: &[Vector]) {
        let costs = &costs.as_chunks().0[..self.width(false)];
        for (metrics, costs) in vectors(&mut self.metrics).iter_mut().zip(costs) {
            add(simd, metrics, &sums_of(simd, costs));
        }
    }

    /// Decodes a block, from each path's `llrs`.
    #[inline(always)]
    pub fn decode<S: Simd>(&mut self, simd: S, llrs: &[Vector], free: u8, out: &mut Decided) {
        // Compiled apart, a short list loses its loops and its branches.
        if self.wanted <= LANES {
            self.decode_block(simd, llrs, (free, true), out);
        } else {
            self.decode_block(simd, llrs, (free, false), out);
        }
    }

    #[inline(always)]
    fn decode_block<S: Simd>(
        &mut self,
        simd: S,
        llrs: &[Vector],
        (free, is_short): (u8, bool),
        out: &mut Decided,
    ) {
        for (index, llrs) in llrs.as_chunks().0[..self.width(is_short)].iter().enumerate() {
            for (row, column) in self.llrs[BLOCK..].iter_mut().zip(transposed(simd, llrs)) {
                vectors(row)[index] = column;
            }
            let lanes = index * LANES..(index + 1) * LANES;
            lanes.for_each(|lane| self.words[lane] = (lane as u32) << BLOCK);
        }
        // The recursion is written out, so that each node's size and start are constants.
        macro_rules! walk {
            ($node:expr) => {
                let leaf = $node;
                self.decide(simd, leaf);
            };
            ($node:expr, $_half:literal $(, $more:literal)*) => {
                let node = $node;
                if !self.decide(simd, node) {
                    walk!(self.left(simd, node) $(, $more)*);
                    walk!(self.right(simd, node) $(, $more)*);
                    self.join(node);
                }
            };
        }
        walk!(Node { size: BLOCK, start: 0, pending: 0, free, is_short }, 4, 2, 1);
        let lanes = self.width(is_short) * LANES;
        let words = self.words[..lanes].as_chunks::<LANES>().0;
        let outs = out.bits.as_chunks_mut().0.iter_mut().zip(out.origins.as_chunks_mut().0);
        for ((bits, origins), words) in outs.zip(words) {
            *bits = words.map(|word| word as u8);
            *origins = words.map(|word| (word >> BLOCK) as u8);
        }
    }

    /// Decodes a node in one go, if no bit but its last is free.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn decide<S: Simd>(&mut self, simd: S, node: Node) -> bool {
        let free = usize::from(node.free) >> node.start & ((1 << node.size) - 1);
        if free == 0 {
            for index in 0..self.width(node.is_short) {
                for row in &mut self.llrs[node.size..2 * node.size] {
                    charge(simd, &mut vectors(&mut self.metrics)[index], &vectors(row)[index], 1.0);
                }
            }
        } else if free == 1 << (node.size - 1) {
            self.fork(simd, node);
        } else {
            return false;
        }
        true
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn left<S: Simd>(&mut self, simd: S, node: Node) -> Node {
        let half = node.size / 2;
        for index in 0..self.width(node.is_short) {
            for at in half..node.size {
                let (a, b) = (self.llr(at + half, index), self.llr(at + 2 * half, index));
                check_node(simd, &a, &b, &mut vectors(&mut self.llrs[at])[index]);
            }
        }
        Node { size: half, pending: node.pending | node.size, ..node }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn right<S: Simd>(&mut self, simd: S, node: Node) -> Node {
        let half = node.size / 2;
        for index in 0..self.width(node.is_short) {
            let words = self.words.as_chunks::<LANES>().0[index];
            for at in half..node.size {
                let (a, b) = (self.llr(at + half, index), self.llr(at + 2 * half, index));
                let mut signs = [0; LANES];
                (0..LANES)
                    .for_each(|lane| signs[lane] = words[lane] >> (node.start + at - half) << 31);
                variable_node(simd, [&a, &b], &signs, &mut vectors(&mut self.llrs[at])[index]);
            }
        }
        Node { size: half, start: node.start + half, ..node }
    }

    #[inline(always)]
    fn llr(&self, row: usize, index: usize) -> Vector {
        cast_ref::<_, [Vector; MOST_VECTORS]>(&self.llrs[row])[index]
    }

    #[inline(always)]
    fn join(&mut self, Node { size, start, is_short, .. }: Node) {
        let (left, width) = (((1 << (size / 2)) - 1) << start, self.width(is_short));
        for words in &mut self.words.as_chunks_mut::<LANES>().0[..width] {
            words.iter_mut().for_each(|word| *word ^= *word >> (size / 2) & left);
        }
    }

    /// Each path takes its better choice in its own lane. A worse choice that survives takes the
    /// lane of a path that does not.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn fork<S: Simd>(&mut self, simd: S, Node { size, start, pending, is_short, .. }: Node) {
        let ones = ((1u32 << size) - 1) << start;
        self.blind_forks += usize::from(self.llrs[size..2 * size].iter().all(|row| row[0] == 0.0));
        for index in 0..self.width(is_short) {
            let mut costs = [[0.0; LANES]; 2];
            for row in size..2 * size {
                charge(simd, &mut costs[0], &self.llr(row, index), 1.0);
                charge(simd, &mut costs[1], &self.llr(row, index), -1.0);
            }
            let words = (&mut vectors(cast_mut(&mut self.words))[index], ones);
            vectors(&mut self.flipped)[index] =
                choose(simd, &costs, &mut vectors(&mut self.metrics)[index], words);
        }
        let counts = (self.active, self.wanted);
        self.active = (2 * self.active).min(self.wanted);
        if is_short {
            self.permute_paths(simd, counts, ones, pending);
        } else {
            self.copy_births(simd, counts, ones, pending);
        }
    }

    /// After a fork in a list of one vector. `ones` are the bits of a word that the fork decided.
    #[inline(always)]
    fn permute_paths<S: Simd>(&mut self, simd: S, counts: Counts, ones: u32, pending: usize) {
        let kept = &mut vectors(&mut self.metrics)[0];
        let flipped = &mut vectors(&mut self.flipped)[0];
        let (sources, is_born) = selection::sources(simd, kept, flipped, counts);
        let [mut metrics, born] = [*kept, permuted(simd, *flipped, sources)];
        let words = &mut self.words.as_chunks_mut::<LANES>().0[0];
        let mut moved: [u32; LANES] = cast(permuted(simd, cast(*words), sources));
        for lane in 0..LANES {
            metrics[lane] = if is_born[lane] != 0 { born[lane] } else { metrics[lane] };
            moved[lane] ^= is_born[lane] & ones;
        }
        (*kept, *words) = (metrics, moved);
        for row in 2..2 * BLOCK {
            if is_pending(row, pending) {
                vectors(&mut self.llrs[row])[0] = permuted(simd, self.llr(row, 0), sources);
            }
        }
    }

    /// The same in a longer list, where most paths stay in their lanes.
    #[inline(always)]
    fn copy_births<S: Simd>(&mut self, simd: S, counts: Counts, ones: u32, pending: usize) {
        let width = self.width(false);
        let kept = &mut vectors(&mut self.metrics)[..width];
        let flipped = &mut vectors(&mut self.flipped)[..width];
        for (to, from) in self.births.choose(simd, kept, flipped, counts) {
            (self.metrics[to], self.words[to]) = (self.flipped[from], self.words[from] ^ ones);
            for row in 2..2 * BLOCK {
                if is_pending(row, pending) {
                    self.llrs[row][to] = self.llrs[row][from];
                }
            }
        }
    }
}

#[inline(always)]
fn is_pending(row: usize, pending: usize) -> bool {
    pending & 1 << row.ilog2() != 0
}
