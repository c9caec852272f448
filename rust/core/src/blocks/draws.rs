//! A place in a pool for every symbol of every signature, without a table of them all.

use super::are_below;
use crate::error::{Result, require};

/// Each symbol has its own shuffle of the `pool`. The signatures come in `groups` of that size, and
/// for each symbol each group has its start in the shuffle.
pub struct Draws<'a> {
    pub shuffles: &'a [u32],
    pub starts: &'a [u32],
    pub pool: usize,
    pub groups: usize,
}

impl Draws<'_> {
    fn symbols(&self) -> Result<impl Iterator<Item = (&[u32], &[u32])>> {
        require!(self.groups > 0 && are_below(self.starts, self.pool), "starts", "leave the pool");
        Ok(self.shuffles.chunks_exact(self.pool).zip(self.starts.chunks_exact(self.groups)))
    }

    /// With a row for each symbol.
    pub fn places(&self, signatures: &[u32]) -> Result<Vec<u32>> {
        require!(are_below(signatures, self.pool * self.groups), "signatures", "are too large");
        let split = |&number: &u32| (number as usize / self.pool, number as usize % self.pool);
        let members: Vec<_> = signatures.iter().map(split).collect();
        let mut places = Vec::with_capacity(self.starts.len() / self.groups * members.len());
        for (shuffle, starts) in self.symbols()? {
            places.extend(members.iter().map(|&(group, member)| {
                let rank = starts[group] as usize + member;
                shuffle[rank.min(rank.wrapping_sub(self.pool))]
            }));
        }
        Ok(places)
    }

    /// For every signature, the sum of what it draws from each symbol's row of `values`.
    pub fn totals(&self, values: &[f32]) -> Result<Vec<f32>> {
        require!(are_below(self.shuffles, self.pool), "shuffles", "leave the pool");
        let (mut totals, mut shuffled) = (vec![0.0; self.groups * self.pool], vec![0.0; self.pool]);
        for ((shuffle, starts), values) in self.symbols()?.zip(values.chunks_exact(self.pool)) {
            shuffled.iter_mut().zip(shuffle).for_each(|(to, &from)| *to = values[from as usize]);
            for (totals, &start) in totals.chunks_exact_mut(self.pool).zip(starts) {
                let (early, late) = shuffled.split_at(start as usize);
                let (first, rest) = totals.split_at_mut(late.len());
                for (totals, values) in [(first, late), (rest, early)] {
                    totals.iter_mut().zip(values).for_each(|(total, value)| *total += value);
                }
            }
        }
        Ok(totals)
    }
}
