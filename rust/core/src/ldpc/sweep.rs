//! One iteration of belief propagation, on vectors across frames or across one frame's checks.

use pulp::{Simd, WithSimd};

use super::Rule;
use super::plan::{Layer, Plan};
use super::rules::SCRATCH_PER_EDGE;
use crate::simd::{Buffer, Lanes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    /// Every check sees the previous iteration's beliefs.
    Flooding,
    /// Each check sees the updates of those before it, which about halves the iterations.
    Layered,
}

/// The beliefs and messages of `frames` interleaved frames: node `v` of frame `f` is at
/// `v * frames + f`.
#[derive(Clone)]
pub(super) struct Beliefs {
    pub frames: usize,
    pub channel: Buffer,
    /// The channel LLR plus every incoming message.
    pub posterior: Buffer,
    pub messages: Buffer,
    next_posterior: Buffer,
    incoming: Buffer,
    scratch: Buffer,
}

impl Beliefs {
    /// One of `frames` and the plan's width is the CPU's lane count, and the other is 1.
    pub fn new(plan: &Plan, frames: usize) -> Self {
        // A power of two lets a mask stand in for bounds checks when gathering.
        let nodes = if frames == 1 { plan.nodes().next_power_of_two() } else { plan.nodes() };
        let largest = plan.layers.iter().map(|layer| layer.edges.len()).max().unwrap_or(0);
        let layer_len = largest * plan.width * frames;
        Self {
            frames,
            channel: Buffer::new(nodes * frames),
            posterior: Buffer::new(nodes * frames),
            messages: Buffer::new(plan.variables.len() * frames),
            next_posterior: Buffer::new(nodes * frames),
            incoming: Buffer::new(layer_len),
            scratch: Buffer::new(layer_len * SCRATCH_PER_EDGE),
        }
    }

    /// Whether no bit of this frame is an exact tie. All-zero LLRs satisfy every check, yet
    /// nothing has been decoded.
    pub fn is_decided(&self, frame: usize, columns: usize) -> bool {
        self.posterior[frame..].iter().step_by(self.frames).take(columns).all(|&llr| llr != 0.0)
    }
}

/// How a vector of edges reaches its variables.
trait Access {
    fn width<S: Simd>() -> usize;
    fn gather<S: Simd>(simd: S, nodes: &[f32], variables: &[u32]) -> Lanes<S>;
    fn scatter<S: Simd>(nodes: &mut [f32], variables: &[u32], values: Lanes<S>);
}

struct AcrossFrames;

impl Access for AcrossFrames {
    #[inline(always)]
    fn width<S: Simd>() -> usize {
        1
    }

    #[inline(always)]
    fn gather<S: Simd>(simd: S, nodes: &[f32], variables: &[u32]) -> Lanes<S> {
        Lanes::new(simd, S::as_simd_f32s(nodes).0[variables[0] as usize])
    }

    #[inline(always)]
    fn scatter<S: Simd>(nodes: &mut [f32], variables: &[u32], values: Lanes<S>) {
        S::as_mut_simd_f32s(nodes).0[variables[0] as usize] = values.raw;
    }
}

struct AcrossChecks;

impl Access for AcrossChecks {
    #[inline(always)]
    fn width<S: Simd>() -> usize {
        S::F32_LANES
    }

    #[inline(always)]
    fn gather<S: Simd>(simd: S, nodes: &[f32], variables: &[u32]) -> Lanes<S> {
        assert!(!nodes.is_empty());
        let mut gathered = Lanes::splat(simd, 0.0);
        for (value, &variable) in gathered.values_mut().iter_mut().zip(variables) {
            *value = nodes[variable as usize & (nodes.len() - 1)];
        }
        gathered
    }

    #[inline(always)]
    fn scatter<S: Simd>(nodes: &mut [f32], variables: &[u32], values: Lanes<S>) {
        assert!(!nodes.is_empty());
        for (&value, &variable) in values.values().iter().zip(variables) {
            nodes[variable as usize & (nodes.len() - 1)] = value;
        }
    }
}

fn variables_of<'a>(plan: &'a Plan, layer: &Layer) -> &'a [u32] {
    &plan.variables[layer.edges.start * plan.width..layer.edges.end * plan.width]
}

/// Updates every check once.
pub(super) struct Sweep<'a> {
    pub plan: &'a Plan,
    pub beliefs: &'a mut Beliefs,
    pub rule: Rule,
    pub schedule: Schedule,
}

impl WithSimd for Sweep<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if self.plan.width == 1 {
            self.run::<S, AcrossFrames>(simd);
        } else {
            self.run::<S, AcrossChecks>(simd);
        }
    }
}

impl Sweep<'_> {
    #[inline(always)]
    fn run<S: Simd, A: Access>(self, simd: S) {
        let Self { plan, beliefs, rule, schedule } = self;
        let Beliefs { frames, channel, posterior, messages, next_posterior, incoming, scratch } =
            beliefs;
        let lanes = |raw| Lanes::new(simd, raw);
        if schedule == Schedule::Flooding {
            next_posterior.copy_from_slice(channel);
        }
        for layer in &plan.layers {
            let variables = variables_of(plan, layer).chunks_exact(A::width::<S>());
            let messages = &mut messages.vectors_mut::<S>()[layer.edges.clone()];
            let incoming = &mut incoming.vectors_mut::<S>()[..messages.len()];

            let source: &[f32] = posterior;
            for ((llr, &message), at) in incoming.iter_mut().zip(&*messages).zip(variables.clone())
            {
                *llr = (A::gather(simd, source, at) - lanes(message)).raw;
            }
            let replaced = match schedule {
                Schedule::Layered => total_to_sign_node(simd, layer, messages),
                Schedule::Flooding => 0.0,
            };
            rule.update(simd, layer.degree, incoming, messages, scratch.vectors_mut::<S>());

            let target: &mut [f32] = match schedule {
                Schedule::Layered => posterior,
                Schedule::Flooding => next_posterior,
            };
            let sign_before = target[plan.sign_node * *frames];
            if schedule == Schedule::Layered {
                for ((&llr, &message), at) in incoming.iter().zip(&*messages).zip(variables) {
                    A::scatter(target, at, lanes(llr) + lanes(message));
                }
            } else {
                for (&message, at) in messages.iter().zip(variables) {
                    A::scatter(target, at, A::gather(simd, target, at) + lanes(message));
                }
            }
            // The checks of a layer overwrite each other's writes to the two shared nodes.
            if layer.signed {
                let added = total_to_sign_node(simd, layer, messages);
                target[plan.sign_node] = sign_before - replaced + added;
            }
            target[plan.padding_node * *frames] = 0.0;
        }
        if schedule == Schedule::Flooding {
            std::mem::swap(posterior, next_posterior);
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

/// Finds the frames whose hard decisions break a check, and returns a bit for each.
pub(super) struct Unsatisfied<'a> {
    pub plan: &'a Plan,
    pub beliefs: &'a Beliefs,
}

impl WithSimd for Unsatisfied<'_> {
    type Output = u32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> u32 {
        let Self { plan, beliefs } = self;
        if plan.width > 1 {
            return (!single_frame_satisfied(plan, &beliefs.posterior)).into();
        }
        let every_frame = (1 << beliefs.frames) - 1;
        let mut broken = Lanes::splat(simd, 0.0);
        for layer in &plan.layers {
            for check in variables_of(plan, layer).chunks_exact(layer.degree) {
                let mut parity = Lanes::splat(simd, 1.0);
                for variable in check.chunks_exact(1) {
                    parity = parity ^ AcrossFrames::gather(simd, &beliefs.posterior, variable).sign();
                }
                broken = broken.min(parity);
            }
            if broken.negative_lanes() == every_frame {
                break;
            }
        }
        broken.negative_lanes()
    }
}

/// Scalar, since an unfinished frame nearly always fails one of its first few checks.
fn single_frame_satisfied(plan: &Plan, posterior: &[f32]) -> bool {
    plan.layers.iter().all(|layer| {
        variables_of(plan, layer).chunks_exact(layer.degree * plan.width).all(|group| {
            (0..plan.width).filter(|&lane| group[lane] as usize != plan.padding_node).all(|lane| {
                let check = group[lane..].iter().step_by(plan.width);
                check.fold(0, |parity, &v| parity ^ posterior[v as usize].to_bits()) >> 31 == 0
            })
        })
    })
}
