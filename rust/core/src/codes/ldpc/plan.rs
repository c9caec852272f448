//! The order in which belief propagation visits the checks, and where each edge finds its input.
//!
//! Scattered writes are slow, so there are none. Each edge stores its variable's updated belief in
//! a cell of its own, and the variable's next edge reads it from there. The cells are the edges in
//! order, then the channel LLR of each column, then the sign node, then a zero.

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
    pub checks: usize,
    pub degree: usize,
    /// Its edges, in vectors.
    pub edges: Range<usize>,
    /// The last edge of each check goes to the sign node, the one variable they may share.
    pub signed: bool,
}

/// The Tanner graph, laid out for vectors of `width` checks. Edges are ordered by group of `width`
/// checks, then by place in the check, then by check.
#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub layers: Vec<Layer>,
    pub width: usize,
    /// For each column, the cell that holds its posterior between iterations.
    pub posterior_of_column: Vec<u32>,
    /// For each edge, the same for its variable.
    pub posterior: Vec<u32>,
    /// For each edge, its variable's edge before it, or else the channel's cell.
    pub earlier: Vec<u32>,
    /// For each edge, its variable's edge before it, going round to the previous iteration.
    pub freshest: Vec<u32>,
}

#[derive(Clone, Copy)]
enum Endpoint {
    Column(u32),
    Sign,
    /// Fills a layer's last group, as a variable of its own with an LLR of zero.
    Padding,
}

impl Plan {
    pub fn new(code: &Code, width: usize, sign: Sign) -> Self {
        let (layers, endpoints) = arrange(code, width, sign);
        let (edges, columns) = (endpoints.len() as u32, code.matrix().columns() as u32);
        let (sign_cell, zero_cell) = (edges + columns, edges + columns + 1);
        let mut latest: Vec<u32> = (edges..sign_cell).collect();
        let earlier: Vec<u32> = (endpoints.iter().zip(0..))
            .map(|(endpoint, edge)| match *endpoint {
                Endpoint::Column(column) => std::mem::replace(&mut latest[column as usize], edge),
                Endpoint::Sign => sign_cell,
                Endpoint::Padding => zero_cell,
            })
            .collect();
        let posterior: Vec<u32> = (endpoints.iter().zip(0..))
            .map(|(endpoint, edge)| match *endpoint {
                Endpoint::Column(column) => latest[column as usize],
                Endpoint::Sign => sign_cell,
                Endpoint::Padding => edge,
            })
            .collect();
        let freshest = (earlier.iter().zip(&posterior))
            .map(|(&earlier, &posterior)| if earlier < edges { earlier } else { posterior })
            .collect();
        Self { layers, width, posterior_of_column: latest, posterior, earlier, freshest }
    }

    /// Edges, padding included. The channel's cells start here.
    pub fn edges(&self) -> usize {
        self.posterior.len()
    }

    /// The cell of the sign node, which is positive if the LLRs have their true sign.
    pub fn sign_cell(&self) -> usize {
        self.edges() + self.posterior_of_column.len()
    }

    pub fn cells(&self) -> usize {
        self.sign_cell() + 2
    }

    /// A layer's part of one of the tables.
    pub fn part<'a>(&self, table: &'a [u32], layer: &Layer) -> &'a [u32] {
        &table[layer.edges.start * self.width..layer.edges.end * self.width]
    }
}

fn arrange(code: &Code, width: usize, sign: Sign) -> (Vec<Layer>, Vec<Endpoint>) {
    let columns = code.matrix().columns();
    let flipped = code.flipped_by_sign();
    let mut alike: BTreeMap<(usize, bool), Vec<&[u32]>> = BTreeMap::new();
    for row in code.matrix().rows().iter().rev().filter(|row| !row.is_empty()) {
        // A wrong sign breaks exactly the checks with an odd number of the bits that it flips.
        let odd = row.iter().filter(|&&column| flipped[column as usize]).count() % 2 == 1;
        alike.entry((row.len(), odd)).or_default().push(row);
    }

    let (mut layers, mut endpoints) = (Vec::new(), Vec::new());
    let mut last_layer = vec![usize::MAX; columns];
    for ((weight, odd), mut waiting) in alike {
        let signed = odd && sign == Sign::Unknown;
        while !waiting.is_empty() {
            let checks = take_disjoint(&mut waiting, &mut last_layer, layers.len());
            let start = endpoints.len() / width;
            for group in checks.chunks(width) {
                for place in 0..weight {
                    endpoints.extend((0..width).map(|lane| {
                        group.get(lane).map_or(Endpoint::Padding, |c| Endpoint::Column(c[place]))
                    }));
                }
                if signed {
                    endpoints.extend(std::iter::repeat_n(Endpoint::Sign, width));
                }
            }
            let (degree, edges) = (weight + usize::from(signed), start..endpoints.len() / width);
            layers.push(Layer { checks: checks.len(), degree, edges, signed });
        }
    }
    (layers, endpoints)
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
