use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use pulp::Arch;

use super::*;
use crate::random::{Purpose, bits, complex_normal, stream};

fn metric_of(word: &[u8], llr: &[f32]) -> f32 {
    word.iter()
        .zip(llr)
        .map(|(&bit, llr)| if (bit == 1) == (*llr < 0.0) { 0.0 } else { llr.abs() })
        .sum()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

    /// Whole LLRs make ties, and make the sums exact.
    #[test]
    fn the_list_holds_distinct_codewords_with_their_true_metrics(
        level in 5..10usize, share in 0.02..1.0f64, paths in 1..=256usize, scale in 0.0..40.0f64, seed: u64,
    ) {
        let (n, rng) = (1 << level, &mut stream(Purpose::Trial, seed, 0));
        let free = ((n as f64 * share) as usize).max(1);
        let code = PolarCode::new(n, &frozen_set(n, free).unwrap(), 1).unwrap();
        let llr: Vec<f32> = (0..n).map(|_| (scale * complex_normal(rng).re).round() as f32).collect();
        let lists = [Arch::new(), Arch::Scalar].map(|arch| {
            let mut decoder = ListDecoder::with_arch(&code, 256, arch);
            let list = decoder.decode(&llr, paths).to_vec();
            let entry = |candidate: &Candidate| {
                let (mut message, mut word) = (vec![0; free], vec![0; n]);
                decoder.message(candidate, &mut message);
                code.encode(&message, &mut word);
                assert_eq!(candidate.metric, metric_of(&word, &llr));
                message
            };
            list.iter().map(entry).collect::<std::collections::BTreeSet<_>>()
        });
        prop_assert_eq!(lists[0].len(), paths.min(1 << free.min(9)));
        prop_assert_eq!(&lists[0], &lists[1]);
    }
}

#[test]
fn a_complemented_word_fails_only_the_last_check() {
    let code = PolarCode::new(64, &frozen_set(64, 26).unwrap(), 0x43).unwrap();
    let (message, mut word) = (bits(&mut stream(Purpose::Trial, 0, 0), 20), [0; 64]);
    code.encode(&message, &mut word);
    let mut decoder = ListDecoder::new(&code, 1);
    for sign in [1.0, -1.0] {
        let found = decoder.decode(&word.map(|bit| sign * (0.5 - f32::from(bit))), 1)[0];
        assert_eq!((found.fits_with_either_sign, found.fits), (true, sign > 0.0));
        let mut read = [0; 20];
        decoder.message(&found, &mut read);
        assert_eq!(read[..], message);
    }
}
