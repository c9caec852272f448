use std::f64::consts::TAU;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::RngExt;

use super::echoes::Echo;
use super::grid::Grid;
use super::*;
use crate::random::{Purpose, normals, stream};

fn three_echoes(max_offset: f64, max_doppler: f64) -> Multipath {
    let echoes = [(0.0, 0.5), (0.4, 0.3), (4.7, 0.2)].map(|(delay, power)| Echo { delay, power });
    Multipath { antennas: 2, echoes: echoes.to_vec(), max_delay: 30.0, max_offset, max_doppler }
}

#[test]
fn the_tones_have_the_correlation_of_jakes() {
    for turns in [1e-6, 0.01, 0.3, 1.6, 7.0, 90.0, 1000.0] {
        let tones = three_echoes(0.0, turns / 4000.0).tones(4000);
        for lag in (0..=4000).step_by(40).map(f64::from) {
            let sum: f64 = tones.iter().map(|tone| (TAU * tone * lag).cos()).sum();
            let error = sum / tones.len() as f64 - libm::j0(TAU * turns / 4000.0 * lag);
            assert!(error.abs() < 1e-9, "{turns} {lag} {error}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn words_on_the_grid_sum_to_what_each_gives_alone(
        length in 24..200usize,
        turns in prop_oneof![Just(0.0), 0.0..3.0],
        doppler_turns in prop_oneof![Just(0.0), 0.0..3.0],
    ) {
        let echoes = three_echoes(turns / length as f64, doppler_turns / length as f64);
        prop_assert!(Grid::suits(&echoes, 3, length) && Grid::transforms(&echoes, length) < 30);
        let (channel, rng) = (Channel::Multipath(echoes.into()), &mut stream(Purpose::Trial, 0, 0));
        let paths: Vec<_> = (0..30).map(|_| channel.path(length, &mut normals(rng))).collect();
        let middles: Vec<_> = (0..30).map(|_| rng.random_range(1..length - 1)).collect();
        let user = |index: usize| {
            let symbols = vec![Complex64::ONE, Complex64::I, Complex64::new(-0.3, 2.0)];
            (Word { times: vec![0, middles[index], length - 1], symbols }, &paths[index])
        };
        let [mut together, mut in_turn] = [(); 2].map(|()| vec![Complex64::ZERO; 2 * length]);
        channel.pass((0..30).map(user), &mut together);
        (0..30).for_each(|index| channel.pass([user(index)].into_iter(), &mut in_turn));
        for (first, second) in together.iter().zip(&in_turn) {
            prop_assert!((first - second).norm() < 1e-9, "{first} {second}");
        }
    }
}
