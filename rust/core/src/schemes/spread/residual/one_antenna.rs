//! Fading at one antenna, where each word has a complex gain to be fitted.

use num_complex::{Complex32, Complex64};
use pulp::Arch;

use super::super::Spread;
use super::super::delays::DelayScanner;
use super::super::scan::Scanner;
use super::super::signatures::Places;
use super::stretch::{self, Probe, Sighting};
use super::sweeps::is_fresh;
use super::{Candidate, Residual, margin_for_few};
use crate::codes::{Observation, Pace};
use crate::simd::{self, Buffer, dot, widely};
use crate::{Cancel, Result};

/// The scan is tuned to a user of this many capacity energies.
const PROBE_ENERGY: f64 = 1.15;
const USERS_FOR_A_CHANCE_WORD: f64 = 300.0;

struct User {
    site: usize,
    symbols: Buffer,
    /// The received amplitude of one symbol.
    gain: Complex32,
}

enum AnyScanner<'a> {
    Aligned(Scanner<'a, 3>),
    Rolled(DelayScanner),
}

pub(in super::super) struct OneAntenna<'a> {
    scheme: &'a Spread,
    scanner: AnyScanner<'a>,
    probe: Probe,
    received_pilot: Vec<Complex32>,
    data: Vec<Complex32>,
    data_energy: f64,
    /// That energy after the last refit.
    refitted_at: f64,
    /// The correlation with each pilot at the last refit, in units of its noise.
    pilots: Vec<Complex32>,
    users: Vec<User>,
    places: Places<'a>,
    /// The real and imaginary parts of one site's samples.
    parts: [Buffer; 2],
}

fn energy_of(values: &[Complex32]) -> f64 {
    simd::energy_of(bytemuck::cast_slice(values))
}

impl<'a> OneAntenna<'a> {
    pub fn new(scheme: &'a Spread) -> Self {
        let (energy, places) = (PROBE_ENERGY * scheme.code.capacity_energy(), scheme.code.length());
        let pilot_energy = energy * scheme.pilot_boost().powi(2) / places as f64;
        Self {
            scheme,
            scanner: match scheme.signatures.roll() {
                None => AnyScanner::Aligned(Scanner::new(&scheme.signatures)),
                Some(_) => AnyScanner::Rolled(DelayScanner::new(&scheme.signatures)),
            },
            probe: Probe::new(energy, pilot_energy, places),
            received_pilot: Vec::new(),
            data: Vec::new(),
            data_energy: 0.0,
            refitted_at: 0.0,
            pilots: vec![Complex32::ZERO; scheme.signatures.pilots()],
            users: Vec::new(),
            places: Places::new(&scheme.signatures),
            parts: [places; 2].map(Buffer::new),
        }
    }

    /// Reads a site's samples, turned back.
    fn gather(&mut self, site: usize) {
        let (data, [re, im]) = (bytemuck::cast_slice::<_, f32>(&self.data), &mut self.parts);
        for ((re, im), place) in re.iter_mut().zip(im.iter_mut()).zip(self.places.of(site)) {
            let [along, across] = place.parts();
            (*re, *im) = (data[along], place.signed(data[across]));
        }
    }

    fn shift_gain(&mut self, index: usize, step: Complex32) {
        let (user, data) =
            (&mut self.users[index], bytemuck::cast_slice_mut::<_, f32>(&mut self.data));
        user.gain += step;
        for (place, symbol) in self.places.of(user.site).iter().zip(user.symbols.iter()) {
            let [along, across] = place.parts();
            data[along] -= step.re * symbol;
            data[across] -= place.signed(step.im * symbol);
        }
    }

    fn refit_user(&mut self, index: usize) {
        self.gather(self.users[index].site);
        let (symbols, [re, im]) = (&self.users[index].symbols, &self.parts);
        let length = self.scheme.code.length();
        let step = Complex32::new(dot(re, symbols), dot(im, symbols)) / length as f32;
        let explained = f64::from(step.norm_sqr()) * length as f64;
        self.shift_gain(index, step);
        self.data_energy -= explained;
        // A large part was removed, so what is left would be mostly rounding.
        if explained > self.data_energy {
            self.data_energy = energy_of(&self.data);
        }
    }
}

impl Residual for OneAntenna<'_> {
    fn columns(&self) -> usize {
        2
    }

    fn load(&mut self, y: &[Complex64], _energy: f64) {
        let signatures = &self.scheme.signatures;
        self.received_pilot =
            y.iter().map(|value| Complex32::new(value.re as f32, value.im as f32)).collect();
        // To a rolled word, the pilot's empty places only add a delay.
        let skipped = if signatures.roll().is_some() { 0 } else { signatures.pilot_length };
        self.data = self.received_pilot.split_off(skipped);
        self.data.truncate(signatures.span());
        (self.data_energy, self.refitted_at) = (energy_of(&self.data), f64::INFINITY);
        self.users.clear();
    }

    fn noise(&self) -> f32 {
        ((self.data_energy / self.data.len() as f64) as f32).max(1.0)
    }

    fn scan(&mut self, least: f32, found: &mut Vec<Candidate>, cancel: &Cancel) -> Result<()> {
        let (noise, data, probe) = (self.noise(), &self.data, &self.probe);
        let (is_dense, places) = (self.scheme.signatures.is_dense(), self.scheme.code.length());
        let terms = |place| stretch::terms(data[place], noise);
        let mut test = |site, [power, re, im]: [f32; 3], pilot| {
            let mut seen = Sighting { power, stretch: Complex32::new(re, im), pilot };
            if is_dense {
                seen.rescale(places, noise);
            }
            if let Some(score) = probe.score_above(&seen, least) {
                found.push((score, site));
            }
        };
        match &mut self.scanner {
            AnyScanner::Rolled(scanner) => {
                scanner.add_up(terms, |site, sums| test(site, sums, Complex32::ZERO), cancel)
            }
            AnyScanner::Aligned(scanner) => {
                scanner.add_up(terms, cancel)?;
                let signatures = 0..self.scheme.signatures.count;
                scanner.read(signatures, |site, sums| test(site, sums, self.pilots[site]));
                Ok(())
            }
        }
    }

    fn observe(&mut self, site: usize, least: f32, seen: &mut Observation) -> f32 {
        self.gather(site);
        let (mut scale, [re, im]) = (self.noise().recip(), &self.parts);
        let length = self.scheme.code.length();
        let [along, across, mixed] = widely(
            #[inline(always)]
            || [dot(re, re), dot(im, im), dot(re, im)],
        );
        let mut sighting = Sighting {
            power: scale * (along + across) - length as f32,
            stretch: scale * Complex32::new(along - across, 2.0 * mixed),
            pilot: self.pilots[self.scheme.signatures.signature(site)],
        };
        if self.scheme.signatures.is_dense() {
            scale *= sighting.rescale(length, self.noise());
        }
        let (score, phase) = self.probe.score(&sighting);
        if score >= least {
            let root = scale.sqrt();
            for (column, part) in seen.columns.iter_mut().zip(&self.parts) {
                column.iter_mut().zip(part.iter()).for_each(|(to, from)| *to = root * from);
            }
            seen.direction.copy_from_slice(&[phase.re, phase.im]);
        }
        score
    }

    fn margin(&self, _site: usize) -> f64 {
        margin_for_few(self.scheme, self.users.len(), USERS_FOR_A_CHANCE_WORD)
    }

    fn subtract(&mut self, site: usize, symbols: &[f64]) {
        self.users.push(User { site, symbols: Buffer::rounded(symbols), gain: Complex32::ZERO });
        self.refit_user(self.users.len() - 1);
    }

    fn restore(&mut self, index: usize) {
        self.shift_gain(index, -self.users[index].gain);
        self.data_energy = energy_of(&self.data);
        self.users.swap_remove(index);
    }

    fn amplitudes(&self, index: usize) -> Option<Vec<Complex64>> {
        let gain = self.users[index].gain;
        Some(vec![Complex64::new(gain.re.into(), gain.im.into())])
    }

    fn strength(&self, index: usize) -> f64 {
        f64::from(self.users[index].gain.norm_sqr()) * self.scheme.code.length() as f64
    }

    /// Caution costs users. A finder that can afford to crawl wins some back by trying more often.
    fn pace(&self, pace: Pace) -> Pace {
        let is_patient = self.scheme.caution > 0.0 && pace.crawl.is_some();
        Pace { progress: if is_patient { pace.progress.powf(0.25) } else { pace.progress }, ..pace }
    }

    fn is_fitted(&self) -> bool {
        is_fresh(self.data_energy, self.refitted_at)
    }

    /// Refits every gain in turn, which converges on least squares, and updates the pilots.
    fn refit(&mut self) {
        (0..self.users.len()).for_each(|index| self.refit_user(index));
        self.data_energy = energy_of(&self.data);
        self.refitted_at = self.data_energy;

        if self.scheme.pilot_share == 0.0 {
            return;
        }
        let (signatures, boost) = (&self.scheme.signatures, self.scheme.pilot_boost() as f32);
        let mut rest = self.received_pilot.clone();
        self.pilots.fill(Complex32::ZERO);
        self.users.iter().for_each(|user| self.pilots[user.site] += user.gain * boost);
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
