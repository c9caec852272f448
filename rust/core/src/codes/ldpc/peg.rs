//! Protograph lifting by progressive edge growth (Hu, Eleftheriou and Arnold, 2005).

use std::cmp::Reverse;

use rand::RngExt;

use super::Matrix;
use super::encoder::Encoder;
use crate::Cancel;
use crate::error::{Result, require};
use crate::random::{Purpose, Stream, stream};

/// Growth takes time quadratic in the edges.
pub const MAX_EDGES: usize = 200_000;
/// Liftings are compared until about this many edges have been placed.
const EDGE_BUDGET: usize = 40_000;

/// Replaces each node of the protograph `base` by `lift` copies, and joins them so that cycles
/// are long. Copy `i` of base column `j` is column `j * lift + i`, and likewise for rows.
///
/// Greedy growth can corner itself in its last edges, so up to `most_attempts` liftings are
/// grown. The one kept
/// has the highest rank, and then the fewest short cycles.
pub fn lift_protograph(
    base: &[Vec<usize>],
    lift: usize,
    (seed, most_attempts): (u64, usize),
    cancel: &Cancel,
) -> Result<Matrix> {
    let columns = base.first().map_or(0, Vec::len);
    require!(
        columns > 0 && base.iter().all(|row| row.len() == columns),
        "base",
        "must be a matrix with rows of one length"
    );
    let entries = || base.iter().flatten().copied();
    let largest = entries().max().unwrap_or(0);
    require!(largest > 0, "base", "has no edges");
    require!(lift >= largest, "lift", "must be at least the largest entry, {largest}, got {lift}");
    let edges = entries().fold(0, usize::saturating_add).saturating_mul(lift);
    require!(edges <= MAX_EDGES, "lift", "gives {edges} edges, past the limit of {MAX_EDGES}");
    Matrix::check_size(base.len() * lift, columns * lift, edges)?;

    let mut best = None;
    for attempt in 0..(EDGE_BUDGET / edges).clamp(1, most_attempts.max(1)) {
        let mut graph = Graph::new(base.len() * lift, columns * lift);
        let rng = &mut stream(Purpose::Lifting, seed, attempt as u64);
        let short_cycles = graph.grow(base, lift, rng, cancel)?;
        let matrix = Matrix::new(columns * lift, graph.variables_of)?;
        let rank = Encoder::new(&matrix, (0..columns * lift).rev(), cancel)?.pivots().len();
        let flaws = (Reverse(rank), short_cycles);
        if best.as_ref().is_none_or(|(least, _)| flaws < *least) {
            best = Some((flaws, matrix));
        }
    }
    Ok(best.expect("at least one attempt was made").1)
}

struct Graph {
    variables_of: Vec<Vec<u32>>,
    checks_of: Vec<Vec<u32>>,
}

impl Graph {
    fn new(checks: usize, variables: usize) -> Self {
        Self { variables_of: vec![Vec::new(); checks], checks_of: vec![Vec::new(); variables] }
    }

    /// Places every edge, and returns how many of them closed a cycle of length 4, 6 and 8.
    fn grow(
        &mut self,
        base: &[Vec<usize>],
        lift: usize,
        rng: &mut Stream,
        cancel: &Cancel,
    ) -> Result<[usize; 3]> {
        let mut short_cycles = [0; 3];
        // Light columns go first: cycles among them are what makes low-weight codewords.
        let mut columns: Vec<usize> = (0..base[0].len()).collect();
        columns.sort_by_key(|&column| base.iter().map(|row| row[column]).sum::<usize>());
        for column in columns {
            // The edges that each check still needs from this column's copies.
            let mut room: Vec<usize> =
                (0..self.variables_of.len()).map(|check| base[check / lift][column]).collect();
            for copy in 0..lift {
                let variable = column * lift + copy;
                for (row, entries) in base.iter().enumerate() {
                    for _ in 0..entries[column] {
                        cancel.check()?;
                        let depths = self.depths_from(variable);
                        let candidates = (row * lift..(row + 1) * lift)
                            .filter(|&check| room[check] > 0 && depths[check] > 0);
                        // A check that needs an edge from every copy left cannot wait.
                        let merit = |c: usize| (room[c] == lift - copy, depths[c], room[c]);
                        let check = candidates
                            .max_by_key(|&check| (merit(check), rng.random::<u32>()))
                            .expect("serving the checks that cannot wait leaves one free");
                        if let Some(count) = short_cycles.get_mut(depths[check] - 1) {
                            *count += 1;
                        }
                        room[check] -= 1;
                        self.variables_of[check].push(variable as u32);
                        self.checks_of[variable].push(check as u32);
                    }
                }
            }
        }
        Ok(short_cycles)
    }

    /// For each check, the number of other checks on the shortest path to it from `root`;
    /// `usize::MAX` if there is none.
    fn depths_from(&self, root: usize) -> Vec<usize> {
        let mut depths = vec![usize::MAX; self.variables_of.len()];
        let mut queue = self.checks_of[root].clone();
        queue.iter().for_each(|&check| depths[check as usize] = 0);
        let mut next = 0;
        while let Some(&check) = queue.get(next) {
            next += 1;
            for &variable in &self.variables_of[check as usize] {
                for &neighbour in &self.checks_of[variable as usize] {
                    if depths[neighbour as usize] == usize::MAX {
                        depths[neighbour as usize] = depths[check as usize] + 1;
                        queue.push(neighbour);
                    }
                }
            }
            if queue.len() == depths.len() {
                break;
            }
        }
        depths
    }
}
