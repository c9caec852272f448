//! One iteration of belief propagation, on vectors across frames or across one frame's checks.

use pulp::{Simd, WithSimd};

use super::Rule;
use super::beliefs::Beliefs;
use super::plan::Layer;
use crate::simd::Lanes;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    /// Every check sees the previous iteration's beliefs.
    Flooding,
    /// Each check sees the updates of those before it, which about halves the iterations.
    Layered,
}

impl Beliefs<'_> {
    /// Updates every check once.
    pub fn sweep(&mut self, rule: Rule, schedule: Schedule) {
        let arch = self.code.arch;
        // Separate dispatches keep each compiled function small enough to allocate registers well.
        if self.plan.width == 1 {
            arch.dispatch(Sweep::<true> { beliefs: self, rule, schedule });
        } else {
            arch.dispatch(Sweep::<false> { beliefs: self, rule, schedule });
        }
    }

    /// A bit for each frame whose hard decisions break a check.
    pub fn unsatisfied(&self) -> u32 {
        if self.plan.width == 1 {
            return self.code.arch.dispatch(Unsatisfied(self));
        }
        // Scalar, since an unfinished frame nearly always fails one of its first few checks.
        let (plan, cells) = (self.plan, &*self.cells);
        for layer in &plan.layers {
            let groups = plan.part(&plan.posterior, layer).chunks_exact(layer.degree * plan.width);
            for (group, first) in groups.zip((0..).step_by(plan.width)) {
                for lane in 0..plan.width.min(layer.checks - first) {
                    let cell = |edge: usize| cells[group[edge * plan.width + lane] as usize];
                    if (0..layer.degree).fold(0, |sum, edge| sum ^ cell(edge).to_bits()) >> 31 == 1
                    {
                        return 1;
                    }
                }
            }
        }
        0
    }
}

struct Sweep<'a, 'b, const ACROSS_FRAMES: bool> {
    beliefs: &'a mut Beliefs<'b>,
    rule: Rule,
    schedule: Schedule,
}

/// Reads a vector: one cell of all frames, or a cell for each lane.
#[inline(always)]
fn gather<S: Simd, const ACROSS_FRAMES: bool>(simd: S, cells: &[f32], at: &[u32]) -> Lanes<S> {
    if ACROSS_FRAMES {
        return Lanes::new(simd, S::as_simd_f32s(cells).0[at[0] as usize]);
    }
    let mut gathered = Lanes::splat(simd, 0.0);
    for (value, &cell) in gathered.values_mut().iter_mut().zip(at) {
        *value = cells[cell as usize];
    }
    gathered
}

impl<const ACROSS_FRAMES: bool> WithSimd for Sweep<'_, '_, ACROSS_FRAMES> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { beliefs, rule, schedule } = self;
        let Beliefs { plan, frames, cells, messages, next_cells, incoming, scratch, .. } = beliefs;
        let width = if ACROSS_FRAMES { 1 } else { S::F32_LANES };
        let lanes = |raw| Lanes::new(simd, raw);
        let flooding = schedule == Schedule::Flooding;
        let sign_cell = plan.sign_cell() * *frames;
        if flooding {
            let channel = plan.edges() * *frames..sign_cell;
            next_cells[channel.clone()].copy_from_slice(&cells[channel]);
            next_cells[sign_cell] = 0.0;
        }
        for layer in &plan.layers {
            let messages = &mut messages.vectors_mut::<S>()[layer.edges.clone()];
            let incoming = &mut incoming.vectors_mut::<S>()[..messages.len()];
            let sources = plan.part(if flooding { &plan.posterior } else { &plan.freshest }, layer);
            let beliefs: &[f32] = cells;
            for ((llr, &old), at) in
                incoming.iter_mut().zip(&*messages).zip(sources.chunks_exact(width))
            {
                *llr = (gather::<S, ACROSS_FRAMES>(simd, beliefs, at) - lanes(old)).raw;
            }
            let replaced = if flooding { 0.0 } else { total_to_sign_node(simd, layer, messages) };
            rule.update(simd, layer.degree, incoming, messages, scratch.vectors_mut::<S>());

            let target = if flooding { &mut *next_cells } else { &mut *cells };
            if flooding {
                let sums: &mut [f32] = target;
                let earlier = plan.part(&plan.earlier, layer).chunks_exact(width);
                for ((edge, &message), at) in layer.edges.clone().zip(&*messages).zip(earlier) {
                    let sum = gather::<S, ACROSS_FRAMES>(simd, sums, at) + lanes(message);
                    S::as_mut_simd_f32s(sums).0[edge] = sum.raw;
                }
            } else {
                let updated = &mut target.vectors_mut::<S>()[layer.edges.clone()];
                for ((belief, &llr), &message) in updated.iter_mut().zip(&*incoming).zip(&*messages)
                {
                    *belief = (lanes(llr) + lanes(message)).raw;
                }
            }
            if layer.signed {
                target[sign_cell] += total_to_sign_node(simd, layer, messages) - replaced;
            }
        }
        if flooding {
            std::mem::swap(cells, next_cells);
        }
    }
}

#[inline(always)]
fn total_to_sign_node<S: Simd>(simd: S, layer: &Layer, messages: &[S::f32s]) -> f32 {
    if !layer.signed {
        return 0.0;
    }
    let mut total = Lanes::splat(simd, 0.0);
    for check in messages.chunks_exact(layer.degree) {
        total = total + Lanes::new(simd, check[layer.degree - 1]);
    }
    total.sum()
}

struct Unsatisfied<'a, 'b>(&'a Beliefs<'b>);

impl WithSimd for Unsatisfied<'_, '_> {
    type Output = u32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> u32 {
        let Beliefs { plan, frames, cells, .. } = self.0;
        let cells = cells.vectors::<S>();
        let mut broken = Lanes::splat(simd, 0.0);
        for layer in &plan.layers {
            for check in plan.part(&plan.posterior, layer).chunks_exact(layer.degree) {
                let mut parity = Lanes::splat(simd, 1.0);
                for &cell in check {
                    parity = parity ^ Lanes::new(simd, cells[cell as usize]).sign();
                }
                broken = broken.min(parity);
            }
            if broken.negative_lanes().count_ones() as usize == *frames {
                break;
            }
        }
        broken.negative_lanes()
    }
}
