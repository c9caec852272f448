//! What the receiver believes of the undecoded users at one place.

/// Sums over signatures, each of power P and in use with a chance p.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Crowd {
    /// Of p P.
    pub variance: f32,
    /// Of (p P)^2, which is large if one or two sure users make up the variance.
    pub sureness: f32,
    /// Of p (1 - p) P^2, which is how far the variance itself is in doubt.
    pub doubt: f32,
}

impl Crowd {
    pub fn of(chance: f32, power: f32) -> Self {
        let variance = chance * power;
        Self { variance, sureness: variance * variance, doubt: variance * (power - variance) }
    }

    #[inline(always)]
    pub fn add(&mut self, other: Self, times: f32) {
        self.variance += times * other.variance;
        self.sureness += times * other.sureness;
        self.doubt += times * other.doubt;
    }
}

/// A place's sample and its crowd, side by side, since they are read together.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(16))]
pub(super) struct Spot {
    pub sample: f32,
    pub crowd: Crowd,
}
