//! A slot with its decoded users subtracted.

use num_complex::{Complex32, Complex64};
use pulp::Arch;

use super::Spread;
use super::scan::Sighting;

pub(super) struct User {
    pub signature: usize,
    /// The bits that the code carries.
    pub payload: Vec<u8>,
    /// The noise and interference when it was decoded, if it was then only just strong enough.
    pub doubted_at: Option<f32>,
    /// Its unit symbols, turns included.
    symbols: Vec<Complex32>,
    /// The received amplitude of one symbol.
    gain: Complex32,
}

impl User {
    pub fn energy(&self) -> f64 {
        f64::from(self.gain.norm_sqr()) * self.symbols.len() as f64
    }
}

pub(super) struct Residual<'a> {
    scheme: &'a Spread,
    received_pilot: Vec<Complex32>,
    pub data: Vec<Complex32>,
    data_energy: f64,
    /// The correlation with each pilot at the last refit, in units of its noise.
    pub pilots: Vec<Complex32>,
    pub users: Vec<User>,
}

fn energy_of(values: &[Complex32]) -> f64 {
    values.iter().map(|value| f64::from(value.norm_sqr())).sum()
}

fn turn(is_turned: bool) -> Complex32 {
    [Complex32::ONE, Complex32::I][usize::from(is_turned)]
}

impl<'a> Residual<'a> {
    pub fn new(scheme: &'a Spread, y: &[Complex64]) -> Self {
        let signatures = &scheme.signatures;
        let mut received_pilot: Vec<Complex32> =
            y.iter().map(|value| Complex32::new(value.re as f32, value.im as f32)).collect();
        let mut data = received_pilot.split_off(signatures.pilot_length);
        data.truncate(signatures.segments * signatures.width);
        let (data_energy, pilots) = (energy_of(&data), vec![Complex32::ZERO; signatures.pilots()]);
        Self { scheme, received_pilot, data, data_energy, pilots, users: Vec::new() }
    }

    /// The variance of the noise and the undecoded users together.
    pub fn noise(&self) -> f32 {
        ((self.data_energy / self.data.len() as f64) as f32).max(1.0)
    }

    /// Whether there are as many words as samples, so that any more would explain nothing.
    pub fn is_full(&self) -> bool {
        self.users.len() >= self.data.len()
    }

    /// Writes a signature's samples, turned back and in units of the noise.
    pub fn extract(&self, signature: usize, out: &mut [Complex64]) -> Sighting {
        let scale = self.noise().sqrt().recip();
        let (mut power, mut stretch) = (0.0, Complex32::ZERO);
        for (out, (place, is_turned)) in
            out.iter_mut().zip(self.scheme.signatures.places(signature))
        {
            let sample = self.data[place] * (turn(is_turned).conj() * scale);
            power += sample.norm_sqr() - 1.0;
            stretch += sample * sample;
            *out = Complex64::new(sample.re.into(), sample.im.into());
        }
        Sighting { power, stretch, pilot: self.pilots[signature] }
    }

    /// Subtracts a decoded word, unless it is already known.
    pub fn add(&mut self, signature: usize, payload: Vec<u8>, doubted_at: Option<f32>) -> bool {
        if self.users.iter().any(|user| user.signature == signature && user.payload == payload) {
            return false;
        }
        let bits = self.scheme.code.symbols(&payload).into_iter();
        let symbols = bits.zip(self.scheme.signatures.places(signature));
        let symbols = symbols.map(|(bit, (_, is_turned))| turn(is_turned) * bit as f32).collect();
        self.users.push(User { signature, payload, doubted_at, symbols, gain: Complex32::ZERO });
        self.refit_user(self.users.len() - 1);
        true
    }

    /// Puts a user's signal back.
    pub fn withdraw(&mut self, index: usize) -> User {
        self.shift_gain(index, -self.users[index].gain);
        self.data_energy = energy_of(&self.data);
        self.users.swap_remove(index)
    }

    fn shift_gain(&mut self, index: usize, step: Complex32) {
        let user = &mut self.users[index];
        user.gain += step;
        for ((place, _), symbol) in self.scheme.signatures.places(user.signature).zip(&user.symbols)
        {
            self.data[place] -= step * symbol;
        }
    }

    fn refit_user(&mut self, index: usize) {
        let User { signature, symbols, .. } = &self.users[index];
        let places = self.scheme.signatures.places(*signature).zip(symbols);
        let overlap: Complex32 = places.map(|((place, _), x)| self.data[place] * x.conj()).sum();
        let step = overlap / symbols.len() as f32;
        let explained = f64::from(step.norm_sqr()) * symbols.len() as f64;
        self.shift_gain(index, step);
        self.data_energy -= explained;
        // A large part was removed, so what is left would be mostly rounding.
        if explained > self.data_energy {
            self.data_energy = energy_of(&self.data);
        }
    }

    /// Refits every gain in turn, which converges on least squares, and updates the pilots.
    pub fn refit(&mut self) {
        (0..self.users.len()).for_each(|index| self.refit_user(index));
        self.data_energy = energy_of(&self.data);

        if self.scheme.pilot_share == 0.0 {
            return;
        }
        let (signatures, boost) = (&self.scheme.signatures, self.scheme.pilot_boost() as f32);
        let mut rest = self.received_pilot.clone();
        self.pilots.fill(Complex32::ZERO);
        self.users.iter().for_each(|user| self.pilots[user.signature] += user.gain * boost);
        Arch::new().dispatch(
            #[inline(always)]
            || {
                signatures.subtract(&mut self.pilots, &mut rest);
                let scale = (energy_of(&rest) / rest.len() as f64).max(1.0).sqrt().recip() as f32;
                rest.iter_mut().for_each(|sample| *sample *= scale);
                signatures.correlate(&rest, &mut self.pilots);
            },
        );
    }
}
