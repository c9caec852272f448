//! The order in which belief propagation visits the checks.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Code, Sign};

/// A layer stops growing here, so that its working set stays in the first-level cache.
const LAYER_CHECKS: usize = 64;
/// How many checks in a row may clash with a layer before it is closed. Keeps planning linear.
const LOOKAHEAD: usize = 512;

/// Checks of one degree that share no variable, so they can be updated at once.
#[derive(Clone, Debug)]
pub(super) struct Layer {
    pub degree: usize,
    /// Its edges, in vectors.
    pub edges: Range<usize>,
    /// The last edge of each check goes to the sign node, the one variable they may share.
    pub signed: bool,
}

/// The Tanner graph, laid out for vectors of `width` checks.
#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub layers: Vec<Layer>,
    /// The variable of each edge, by group of `width` checks, then edge, then check.
    pub variables: Vec<u32>,
    pub width: usize,
    /// The variable after the code's own: positive if the LLRs have their true sign.
    pub sign_node: usize,
    /// The variable of the checks that fill a layer's last group. Its LLR is held at zero.
    pub padding_node: usize,
}

impl Plan {
    pub fn new(code: &Code, width: usize, sign: Sign) -> Self {
        let columns = code.matrix().columns();
        let mut is_sent = vec![false; columns];
        code.sent_columns().iter().for_each(|&column| is_sent[column] = true);

        let mut alike: BTreeMap<(usize, bool), Vec<&[u32]>> = BTreeMap::new();
        for row in code.matrix().rows().iter().rev().filter(|row| !row.is_empty()) {
            // Flipping every sent bit breaks exactly the checks with an odd number of them.
            let odd = row.iter().filter(|&&column| is_sent[column as usize]).count() % 2 == 1;
            alike.entry((row.len(), odd)).or_default().push(row);
        }

        let mut plan = Self {
            layers: Vec::new(),
            variables: Vec::new(),
            width,
            sign_node: columns,
            padding_node: columns + 1,
        };
        let mut last_layer = vec![usize::MAX; columns];
        for ((_, odd), mut waiting) in alike {
            while !waiting.is_empty() {
                let checks = take_disjoint(&mut waiting, &mut last_layer, plan.layers.len());
                plan.push_layer(&checks, odd && sign == Sign::Unknown);
            }
        }
        plan
    }

    fn push_layer(&mut self, checks: &[&[u32]], signed: bool) {
        let weight = checks[0].len();
        let start = self.variables.len() / self.width;
        for group in checks.chunks(self.width) {
            for edge in 0..weight {
                let variable = |lane| group.get(lane).map(|check: &&[u32]| check[edge]);
                let padding = self.padding_node as u32;
                self.variables.extend((0..self.width).map(|l| variable(l).unwrap_or(padding)));
            }
            if signed {
                self.variables.extend(std::iter::repeat_n(self.sign_node as u32, self.width));
            }
        }
        self.layers.push(Layer {
            degree: weight + usize::from(signed),
            edges: start..self.variables.len() / self.width,
            signed,
        });
    }

    /// Variables, the two extra nodes included.
    pub fn nodes(&self) -> usize {
        self.padding_node + 1
    }
}

/// Removes from the top of `waiting` some checks that share no variable.
fn take_disjoint<'a>(
    waiting: &mut Vec<&'a [u32]>,
    last_layer: &mut [usize],
    layer: usize,
) -> Vec<&'a [u32]> {
    let (mut taken, mut passed) = (Vec::new(), Vec::new());
    while taken.len() < LAYER_CHECKS && passed.len() < LOOKAHEAD {
        let Some(check) = waiting.pop() else { break };
        if check.iter().any(|&column| last_layer[column as usize] == layer) {
            passed.push(check);
        } else {
            check.iter().for_each(|&column| last_layer[column as usize] = layer);
            taken.push(check);
        }
    }
    waiting.extend(passed.into_iter().rev());
    taken
}
