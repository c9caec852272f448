use std::sync::Arc;

use super::super::super::{EnergyLimit, SpreadSettings};
use super::*;
use crate::channel::echoes::{Echo, sinc};
use crate::channel::{Channel, Path, Word};
use crate::codes::polar::{PolarCode, frozen_set};

fn channel() -> Multipath {
    let echoes = [(0.0, 0.5), (0.4, 0.3), (4.7, 0.2)].map(|(delay, power)| Echo { delay, power });
    Multipath {
        antennas: 1,
        echoes: echoes.to_vec(),
        max_delay: 9.0,
        max_offset: 1e-3,
        max_doppler: 0.0,
    }
}

/// `first' M second`, where M has these entries.
fn form(first: &[f32], second: &[f32], lags: usize, entry: impl Fn(usize, usize) -> f64) -> f64 {
    let pairs = (0..lags).flat_map(|i| (0..lags).map(move |j| (i, j)));
    pairs.map(|(i, j)| f64::from(first[i] * second[j]) * entry(i, j)).sum()
}

#[test]
fn the_modes_make_the_taps_uncorrelated_and_hold_nearly_all_their_energy() {
    let (channel, steps) = (channel(), 100);
    let modes = Modes::of(&channel, 10, 1e-3);
    let covariance = |i: usize, j: usize| -> f64 {
        let starts = (0..steps).map(|step| 9.5 + (f64::from(step) + 0.5) / f64::from(steps));
        let pairs = starts.flat_map(|start| channel.echoes.iter().map(move |echo| (start, echo)));
        let product = |at: f64| sinc(i as f64 - at) * sinc(j as f64 - at) / f64::from(steps);
        pairs.map(|(start, echo)| echo.power * product(start + echo.delay)).sum()
    };
    for (i, first) in modes.list.iter().enumerate() {
        for (j, second) in modes.list.iter().enumerate() {
            let expected = if i == j { first.share.into() } else { 0.0 };
            let found = form(&first.shape, &second.shape, modes.lags, covariance);
            assert!((found - expected).abs() < 0.004, "{i} {j} {found} {expected}");
        }
    }
    assert!(modes.list.iter().map(|mode| mode.share).sum::<f32>() > 0.98);
}

#[test]
fn whitened_modes_turn_coloured_noise_white() {
    let modes = Modes::of(&channel(), 6, 0.01);
    let covariance: Vec<f32> = (0..modes.lags as i32).map(|lag| (-0.5f32).powi(lag)).collect();
    let (filters, entry) = (modes.whitened(&covariance), |i: usize, j| covariance[i.abs_diff(j)]);
    assert!(filters.list.len() > 2);
    for (i, first) in filters.list.iter().enumerate() {
        for (j, second) in filters.list.iter().enumerate() {
            let found = form(&first.shape, &second.shape, modes.lags, |i, j| entry(i, j).into());
            assert!((found - f64::from(i == j)).abs() < 1e-4, "{i} {j} {found}");
        }
    }
}

#[test]
fn a_user_is_found_and_cancelled_at_any_delay_and_offset() {
    let (channel, length) = (channel(), 3000);
    let code = Arc::new(PolarCode::new(128, &frozen_set(128, 40).unwrap(), 0x107).unwrap());
    let settings = SpreadSettings {
        channel: Channel::Multipath(channel.clone().into()),
        length,
        slots: 1,
        slot_length: length,
        has_short_slots: false,
        signature_bits: 4,
        pilot_length: 4,
        pilot_share: 0.0,
        effort: 1,
        caution: 0.0,
        scrambled: false,
        levels: Vec::new(),
        energy_limit: EnergyLimit::Peak,
    };
    let scheme = Spread::new(code, settings).unwrap();
    let message: Vec<u8> = (0..36).map(|bit| u8::from(bit % 3 == 1)).collect();
    let gains = [(6.0, -20.0), (-9.0, 3.0), (11.0, 8.0)].map(|(re, im)| Complex64::new(re, im));
    for (delay, offset) in [(0.0, 0.0), (3.5, 1e-3), (9.0, -6.1e-4)] {
        let (path, mut y) =
            (Path { gains: gains.to_vec(), delay, offset }, vec![0.0.into(); length]);
        let mut word = y.clone();
        scheme.add_signal(&message, &[Complex64::ONE], &mut word);
        scheme.channel.pass([(Word::new(0, &word), &path)].into_iter(), &mut y);

        let (mut residual, mut found) = (Echoes::new(&scheme, &channel), Vec::new());
        residual.load(&y, 1.0);
        residual.scan(0.0, &mut found, &Cancel::default()).unwrap();
        let (_, best) = found.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        assert_eq!(best, 0b0100);
        let mut seen = Observation::new(128, residual.columns());
        assert!(residual.observe(best, 0.0, &mut seen) > 50.0);
        let before = residual.data_energy;
        residual.subtract(best, &scheme.code.symbols(&message[4..]));
        residual.refit();
        assert!(residual.data_energy < 0.02 * before, "{}", residual.data_energy / before);
    }
}
