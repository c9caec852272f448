//! The state of belief propagation.

use super::Code;
use super::plan::Plan;
use super::rules::{CHANNEL_LIMIT, SCRATCH_PER_EDGE};
use crate::simd::Buffer;

/// The beliefs and messages of `frames` interleaved frames: cell `c` of frame `f` is at
/// `c * frames + f`. One of `frames` and the plan's width is the CPU's lane count, the other 1.
#[derive(Clone)]
pub(super) struct Beliefs<'a> {
    pub code: &'a Code,
    pub plan: &'a Plan,
    pub frames: usize,
    pub cells: Buffer,
    pub messages: Buffer,
    /// The cells of the next iteration, while flooding still reads the last.
    pub next_cells: Buffer,
    pub incoming: Buffer,
    pub scratch: Buffer,
}

impl<'a> Beliefs<'a> {
    pub fn new(code: &'a Code, plan: &'a Plan, frames: usize) -> Self {
        let largest = plan.layers.iter().map(|layer| layer.edges.len()).max().unwrap_or(0);
        let layer_len = largest * plan.width * frames;
        Self {
            code,
            plan,
            frames,
            cells: Buffer::new(plan.cells() * frames),
            messages: Buffer::new(plan.edges() * frames),
            next_cells: Buffer::new(plan.cells() * frames),
            incoming: Buffer::new(layer_len),
            scratch: Buffer::new(layer_len * SCRATCH_PER_EDGE),
        }
    }

    /// Forgets the channel and every message, of all frames.
    pub fn clear(&mut self) {
        self.cells.fill(0.0);
        self.messages.fill(0.0);
    }

    pub fn clear_frame(&mut self, frame: usize) {
        for buffer in [&mut self.cells, &mut self.messages] {
            buffer.chunks_exact_mut(self.frames).for_each(|cell| cell[frame] = 0.0);
        }
    }

    /// Replaces a frame's channel LLRs, and keeps its messages.
    #[inline]
    pub fn set_channel(&mut self, frame: usize, llr: &[f32]) {
        let (cells, plan) = (&mut self.cells[frame..], self.plan);
        for (&column, &llr) in self.code.sent_columns().iter().zip(llr) {
            let channel = (plan.edges() + column) * self.frames;
            let posterior = plan.posterior_of_column[column] as usize * self.frames;
            let llr = llr.clamp(-CHANNEL_LIMIT, CHANNEL_LIMIT);
            cells[posterior] = (cells[posterior] - cells[channel]) + llr;
            cells[channel] = llr;
        }
    }

    #[inline]
    fn posterior(&self, frame: usize, column: usize) -> f32 {
        self.cells[self.plan.posterior_of_column[column] as usize * self.frames + frame]
    }

    /// Writes the posterior LLRs of the sent bits, with the sign that the channel LLRs had.
    pub fn read_posterior(&self, frame: usize, llr: &mut [f32]) {
        for (llr, &column) in llr.iter_mut().zip(self.code.sent_columns()) {
            *llr = self.posterior(frame, column);
        }
    }

    /// Adds the posterior LLR of every column, and then of the sign, to `decay` times its sum.
    pub fn accumulate(&self, frame: usize, sums: &mut [f32], decay: f32) {
        let cells = self.plan.posterior_of_column.iter().map(|&cell| cell as usize);
        for (sum, cell) in sums.iter_mut().zip(cells.chain([self.plan.sign_cell()])) {
            *sum = *sum * decay + self.cells[cell * self.frames + frame];
        }
    }

    /// Writes the checks' part of the sent bits' posterior LLRs.
    #[inline]
    pub fn read_extrinsic(&self, frame: usize, llr: &mut [f32]) {
        let (cells, plan) = (&self.cells[frame..], self.plan);
        for (llr, &column) in llr.iter_mut().zip(self.code.sent_columns()) {
            let posterior = cells[plan.posterior_of_column[column] as usize * self.frames];
            *llr = posterior - cells[(plan.edges() + column) * self.frames];
        }
    }

    /// Writes the decided message, with the decoded sign undone.
    pub fn read_message(&self, frame: usize, bits: &mut [u8]) {
        let flipped = self.cells[self.plan.sign_cell() * self.frames + frame].is_sign_negative();
        for (bit, &column) in bits.iter_mut().zip(self.code.message_columns()) {
            *bit = ((self.posterior(frame, column) < 0.0) != flipped).into();
        }
    }

    /// Whether no bit is an exact tie. All-zero LLRs satisfy every check, yet nothing has been
    /// decoded.
    pub fn is_decided(&self, frame: usize) -> bool {
        (0..self.code.matrix().columns()).all(|column| self.posterior(frame, column) != 0.0)
    }
}
