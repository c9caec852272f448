//! `greedy-list`: the decoder that stops by itself, and then lists what is left without cancelling.
//!
//! A word's x is the mean number of unsent words that would beat it.
//! docs/derivations.md has the bound.

/// It cancels while the winner's x is at most `stop`, and then lists the words whose x is at most
/// `fill`, until the list has `cap`.
#[derive(Clone, Copy, Debug)]
pub struct ListDecoder {
    pub stop: f64,
    pub fill: f64,
    pub cap: usize,
}

/// Bounds on the mean numbers of missed users and of false alarms, given one path.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Errors {
    pub missed: f64,
    pub false_alarms: f64,
}

/// The bounds of several decoders, which follow one path until each stops.
pub(super) struct Lists {
    /// ln M.
    nats: f64,
    users: usize,
    steps: usize,
    /// The sum of the winners' x, and the chance that the real decoder has left the path.
    total: f64,
    strayed: f64,
    going: Vec<(usize, ListDecoder)>,
    pub errors: Vec<Errors>,
}

impl Lists {
    pub fn new(decoders: &[ListDecoder], users: usize, nats: f64) -> Self {
        let going = decoders.iter().copied().enumerate().collect();
        let errors = vec![Errors::default(); decoders.len()];
        Self { nats, users, steps: 0, total: 0.0, strayed: 0.0, going, errors }
    }

    pub fn is_going(&self) -> bool {
        !self.going.is_empty()
    }

    /// Takes ln of the chance that one rival beats the winner. `all` gives the same for every word
    /// left, and is called only if a decoder stops.
    pub fn step(&mut self, log_chance: f64, all: impl FnOnce() -> Vec<f64>) {
        let (x, steps) = ((self.nats + log_chance).exp(), self.steps);
        let stops = |decoder: &ListDecoder| x > decoder.stop || steps == decoder.cap;
        if self.going.iter().any(|(_, decoder)| stops(decoder)) {
            let mut left: Vec<f64> = all().into_iter().map(|log| (self.nats + log).exp()).collect();
            left.sort_by(f64::total_cmp);
            self.finish(stops, &left);
        }
        let strayed = self.chance_of_a_rival(self.total + x);
        for (index, decoder) in &self.going {
            self.errors[*index].missed += strayed;
            self.errors[*index].false_alarms +=
                (strayed - self.strayed) * (decoder.cap - steps) as f64;
        }
        (self.total, self.strayed, self.steps) = (self.total + x, strayed, steps + 1);
        if self.steps == self.users {
            self.end();
        }
    }

    /// For a path with no word left.
    pub fn end(&mut self) {
        self.finish(|_| true, &[]);
    }

    fn finish(&mut self, stops: impl Fn(&ListDecoder) -> bool, left: &[f64]) {
        let (stopped, going) = self.going.iter().partition(|(_, decoder)| stops(decoder));
        self.going = going;
        for (index, decoder) in stopped {
            let room = decoder.cap - self.steps;
            let strayed = self.chance_of_a_rival(self.total + decoder.stop);
            let listed = left.iter().take(room).take_while(|&&x| x <= decoder.fill).enumerate();
            let lost = listed.map(|(rank, &x)| strayed + self.more_rivals_than(room - rank - 1, x));
            let (count, lost) = lost
                .take_while(|&lost| lost < 1.0)
                .fold((0, 0.0), |(count, sum), lost| (count + 1, sum + lost));
            let errors = &mut self.errors[index];
            errors.missed += lost + (self.users - self.steps - count) as f64;
            errors.false_alarms +=
                (strayed - self.strayed) * room as f64 + decoder.fill.min(room as f64);
        }
    }

    /// ln of the chance that none of M rivals wins, where `x` of them would on average.
    fn log_none(&self, x: f64) -> f64 {
        let each = (x * (-self.nats).exp()).min(1.0);
        if each < 1e-12 { -x } else { x / each * (-each).ln_1p() }
    }

    fn chance_of_a_rival(&self, x: f64) -> f64 {
        if x.is_finite() { -self.log_none(x).exp_m1() } else { 1.0 }
    }

    /// P[Binomial(M, x / M) > count]; or 1, where its terms underflow.
    fn more_rivals_than(&self, count: usize, x: f64) -> f64 {
        let each = x * (-self.nats).exp();
        if each >= 1.0 || x > 600.0 {
            return 1.0;
        }
        let (mut term, mut rest) = (self.log_none(x).exp(), self.chance_of_a_rival(x));
        for rivals in (0..count).map(|rivals| rivals as f64) {
            term *= (x - rivals * each).max(0.0) / ((rivals + 1.0) * (1.0 - each));
            rest -= term;
            if rivals > x && term < 1e-18 {
                break;
            }
        }
        rest.max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rivals_are_binomial() {
        // Four rivals, each of which wins half the time.
        let lists = Lists::new(&[], 1, 4f64.ln());
        for (count, sixteenths) in [(0, 15.0), (1, 11.0), (2, 5.0), (3, 1.0), (4, 0.0), (9, 0.0)] {
            assert!((lists.more_rivals_than(count, 2.0) - sixteenths / 16.0).abs() < 1e-12);
        }
        let poisson = Lists::new(&[], 1, 3000.0).more_rivals_than(1, 2.0);
        assert!((poisson - (1.0 - 3.0 * (-2f64).exp())).abs() < 1e-12);
    }
}
