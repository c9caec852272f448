//! Belief propagation on many frames: a frame to a SIMD lane, and rayon over blocks of frames.

use rayon::prelude::*;

use super::beliefs::Beliefs;
use super::{BpOptions, Code, FrameDecoder, Rule, Sign};
use crate::error::{Result, require};
use crate::parallel::{Cancel, pool};
use crate::simd::lane_count;

/// The most frames in one task. Lanes idle only at a task's end.
const BLOCK_FRAMES: usize = 256;

/// The results of [`decode_batch`], frame after frame.
#[derive(Clone, Debug, PartialEq)]
pub struct Decoded {
    pub messages: Vec<u8>,
    /// Posterior LLRs of the sent bits.
    pub llr: Vec<f32>,
    pub converged: Vec<bool>,
    pub iterations: Vec<u32>,
}

/// One frame's input, and its share of the output.
struct Job<'a> {
    channel: &'a [f32],
    message: &'a mut [u8],
    llr: &'a mut [f32],
    converged: &'a mut bool,
    iterations: &'a mut u32,
}

/// Decodes frames of `code.n()` LLRs. A frame's result does not depend on the others, nor on
/// `threads`.
pub fn decode_batch(
    code: &Code,
    llr: &[f32],
    options: &BpOptions,
    threads: usize,
    cancel: &Cancel,
) -> Result<Decoded> {
    let (n, k) = (code.n(), code.k());
    require!(llr.len().is_multiple_of(n), "llr", "each frame must hold {n} values");
    require!(options.iterations > 0, "iterations", "must be at least 1");
    if let Rule::MinSum { scale } = options.rule {
        require!(scale > 0.0 && scale <= 1.0, "scale", "must be in (0, 1], got {scale}");
    }
    let first_nan = llr.iter().position(|value| value.is_nan()).unwrap_or(llr.len());
    require!(
        first_nan == llr.len(),
        "llr",
        "NaN in frame {}, bit {}",
        first_nan / n,
        first_nan % n
    );

    let frames = llr.len() / n;
    let mut out = Decoded {
        messages: vec![0; frames * k],
        llr: vec![0.0; frames * n],
        converged: vec![false; frames],
        iterations: vec![0; frames],
    };
    let results = out.messages.chunks_exact_mut(k).zip(out.llr.chunks_exact_mut(n));
    let outcomes = out.converged.iter_mut().zip(&mut out.iterations);
    let mut jobs: Vec<Job> = (llr.chunks_exact(n).zip(results).zip(outcomes))
        .map(|((channel, (message, llr)), (converged, iterations))| Job {
            channel,
            message,
            llr,
            converged,
            iterations,
        })
        .collect();

    let lanes = lane_count(code.arch);
    let decode_block = |jobs: &mut [Job]| {
        if 2 * jobs.len() < lanes {
            decode_one_by_one(code, jobs, options, cancel)
        } else {
            decode_in_lanes(code, jobs, options, cancel)
        }
    };
    if threads == 1 {
        decode_block(&mut jobs)?;
    } else {
        let pool = pool(threads)?;
        let block = frames.div_ceil(4 * threads).next_multiple_of(lanes).clamp(1, BLOCK_FRAMES);
        pool.install(|| jobs.par_chunks_mut(block).try_for_each(decode_block))?;
    }
    Ok(out)
}

fn decode_one_by_one(
    code: &Code,
    jobs: &mut [Job],
    options: &BpOptions,
    cancel: &Cancel,
) -> Result<()> {
    const ITERATIONS_BETWEEN_POLLS: usize = 16;
    let mut decoder = FrameDecoder::new(code, Sign::Known);
    for job in jobs {
        decoder.reset();
        decoder.set_channel(job.channel);
        let mut done = 0;
        while done < options.iterations && !(options.early_stop && *job.converged) {
            cancel.check()?;
            let iterations = (options.iterations - done).min(ITERATIONS_BETWEEN_POLLS);
            let (converged, used) = decoder.run(&BpOptions { iterations, ..*options });
            *job.converged = converged;
            done += used;
        }
        *job.iterations = done as u32;
        decoder.posterior(job.llr);
        decoder.message(job.message);
    }
    Ok(())
}

/// A lane takes the next frame as soon as its own is finished, so one slow frame holds up no
/// others.
fn decode_in_lanes(
    code: &Code,
    jobs: &mut [Job],
    options: &BpOptions,
    cancel: &Cancel,
) -> Result<()> {
    let BpOptions { rule, schedule, iterations, early_stop } = *options;
    let mut beliefs = Beliefs::new(code, code.batch_plan(), lane_count(code.arch));
    let mut waiting = jobs.iter_mut();
    let mut running: Vec<Option<&mut Job>> = (0..beliefs.frames).map(|_| None).collect();
    loop {
        cancel.check()?;
        let all_idle = running.iter().all(Option::is_none);
        if all_idle {
            beliefs.clear();
        }
        for (lane, slot) in running.iter_mut().enumerate().filter(|(_, slot)| slot.is_none()) {
            *slot = waiting.next();
            if let Some(job) = slot {
                if !all_idle {
                    beliefs.clear_frame(lane);
                }
                beliefs.set_channel(lane, job.channel);
            }
        }
        if running.iter().all(Option::is_none) {
            return Ok(());
        }

        beliefs.sweep(rule, schedule);
        running.iter_mut().flatten().for_each(|job| *job.iterations += 1);
        let is_spent = |job: &Job| *job.iterations as usize == iterations;
        if !early_stop && !running.iter().flatten().any(|job| is_spent(job)) {
            continue;
        }
        let unsatisfied = beliefs.unsatisfied();
        for (lane, slot) in running.iter_mut().enumerate() {
            let Some(job) = slot else { continue };
            *job.converged = unsatisfied >> lane & 1 == 0 && beliefs.is_decided(lane);
            if is_spent(job) || (early_stop && *job.converged) {
                beliefs.read_posterior(lane, job.llr);
                beliefs.read_message(lane, job.message);
                *slot = None;
            }
        }
    }
}
