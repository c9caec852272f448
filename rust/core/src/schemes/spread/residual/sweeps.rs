//! Fitting the decoded users again, in turn, for the channels where each has many unknowns.

use super::Residual;

/// Sweeps end once one leaves this share of the noise.
const SETTLED: f32 = 0.97;
const MOST_SWEEPS: usize = 30;
/// A refit may wait until the residual's energy has changed by this share.
const STALE: f64 = 0.02;

pub(super) trait Swept: Residual {
    /// Of each decoded user.
    fn signatures(&self) -> Vec<usize>;
    /// How often a sweep fits each of these users, who have one signature.
    fn rounds_for(&self, together: &[usize]) -> usize;
    fn refit_user(&mut self, index: usize);
    fn measure_energy(&mut self);

    /// At a high SNR, what one sweep leaves would pass for more users.
    fn sweep_until_settled(&mut self) {
        let signatures = self.signatures();
        let mut order: Vec<usize> = (0..signatures.len()).collect();
        order.sort_by_key(|&index| signatures[index]);
        for _ in 0..MOST_SWEEPS {
            let before = self.noise();
            for together in order.chunk_by(|&a, &b| signatures[a] == signatures[b]) {
                for _ in 0..self.rounds_for(together) {
                    together.iter().for_each(|&index| self.refit_user(index));
                }
            }
            self.measure_energy();
            if self.noise() > SETTLED * before {
                break;
            }
        }
    }
}

pub(super) fn is_fresh(energy: f64, refitted_at: f64) -> bool {
    (energy / refitted_at - 1.0).abs() < STALE
}
