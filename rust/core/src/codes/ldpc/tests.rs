use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use pulp::Arch;
use rand::RngExt;

use super::rules::{MIN_SUM_LIMIT, SUM_PRODUCT_LIMIT};
use super::*;
use crate::Cancel;
use crate::random::{Purpose, bits, stream};

const RULES: [Rule; 2] = [Rule::SumProduct, Rule::MinSum { scale: 0.75 }];
const SCHEDULES: [Schedule; 2] = [Schedule::Flooding, Schedule::Layered];

fn code_of(columns: usize, rows: Vec<Vec<u32>>, punctured: &[usize]) -> crate::Result<Code> {
    Code::new(Matrix::new(columns, rows)?, punctured, &Cancel::default())
}

/// Rate 1/2, with odd and even checks and a punctured column.
fn small_code() -> Code {
    let base = [vec![1, 0, 0, 0, 2], vec![0, 1, 1, 1, 2], vec![0, 1, 2, 1, 1]];
    let matrix = lift_protograph(&base, 21, (0, 64), &Cancel::default()).unwrap();
    Code::new(matrix, &(84..105).collect::<Vec<_>>(), &Cancel::default()).unwrap()
}

fn options(rule: Rule, schedule: Schedule, iterations: usize, early_stop: bool) -> BpOptions {
    BpOptions { rule, schedule, iterations, early_stop }
}

fn decode(code: &Code, llr: &[f32], options: BpOptions) -> Decoded {
    decode_batch(code, llr, &options, 1, &Cancel::default()).unwrap()
}

/// Random messages, and their codewords' LLRs over AWGN.
fn noisy_frames(code: &Code, frames: usize, mean_llr: f32) -> (Vec<u8>, Vec<f32>) {
    let rng = &mut stream(Purpose::Trial, 1, 0);
    let messages = bits(rng, frames * code.k());
    let mut word = vec![0; code.n()];
    let mut llr = Vec::new();
    for message in messages.chunks(code.k()) {
        code.encode(message, &mut word);
        llr.extend(word.iter().map(|&bit| {
            let noise: f32 = rng.sample(rand_distr::StandardNormal);
            mean_llr * (1.0 - 2.0 * f32::from(bit)) + (2.0 * mean_llr).sqrt() * noise
        }));
    }
    (messages, llr)
}

fn naive_check(rule: Rule, others: &[f64]) -> f64 {
    let sign: f64 = others.iter().map(|llr| llr.signum()).product();
    let sizes = others.iter().map(|llr| llr.abs());
    sign * match rule {
        Rule::MinSum { scale } => f64::from(scale) * sizes.fold(MIN_SUM_LIMIT.into(), f64::min),
        Rule::SumProduct => {
            // Gallager's involution, -ln tanh(x / 2).
            let phi = |x: f64| (2.0 / x.exp_m1()).ln_1p();
            let limit = f64::from(SUM_PRODUCT_LIMIT);
            phi(sizes.map(|size| phi(size.min(limit))).sum()).min(limit)
        }
    }
}

/// Textbook belief propagation in `f64`, taking the checks in the plan's order.
fn naive_decode(code: &Code, llr: &[f32], options: BpOptions) -> Vec<f64> {
    let plan = code.batch_plan();
    let column_of = |cell: &u32| plan.posterior_of_column.iter().position(|c| c == cell).unwrap();
    let checks: Vec<Vec<u32>> = (plan.layers.iter())
        .flat_map(|layer| plan.part(&plan.posterior, layer).chunks(layer.degree))
        .map(|cells| cells.iter().map(|cell| column_of(cell) as u32).collect())
        .collect();
    let mut sorted: Vec<_> = checks.iter().collect();
    let mut rows: Vec<_> = code.matrix().rows().iter().filter(|row| !row.is_empty()).collect();
    sorted.sort();
    rows.sort();
    assert_eq!(sorted, rows);

    let mut posterior = vec![0.0; code.matrix().columns()];
    for (&column, &llr) in code.sent_columns().iter().zip(llr) {
        posterior[column] = f64::from(llr);
    }
    let mut messages: Vec<Vec<f64>> = checks.iter().map(|check| vec![0.0; check.len()]).collect();
    for _ in 0..options.iterations {
        let at_start = posterior.clone();
        for (check, messages) in checks.iter().zip(&mut messages) {
            let seen = if options.schedule == Schedule::Flooding { &at_start } else { &posterior };
            let incoming: Vec<f64> =
                check.iter().zip(&*messages).map(|(&v, old)| seen[v as usize] - old).collect();
            for (edge, &variable) in check.iter().enumerate() {
                let others = [&incoming[..edge], &incoming[edge + 1..]].concat();
                let message = naive_check(options.rule, &others);
                posterior[variable as usize] += message - messages[edge];
                messages[edge] = message;
            }
        }
    }
    code.sent_columns().iter().map(|&column| posterior[column]).collect()
}

fn assert_close(fast: &[f32], slow: &[f64], tolerance: f64) {
    for (&fast, &slow) in fast.iter().zip(slow) {
        assert!((f64::from(fast) - slow).abs() <= tolerance * (1.0 + slow.abs()), "{fast} {slow}");
    }
}

#[test]
fn every_path_matches_the_naive_decoder() {
    for arch in [Arch::new(), Arch::Scalar] {
        let mut code = small_code();
        code.arch = arch;
        let (_, llr) = noisy_frames(&code, 11, 2.5);
        for (rule, schedule) in RULES.into_iter().flat_map(|r| SCHEDULES.map(|s| (r, s))) {
            let options = options(rule, schedule, 5, false);
            let together = decode(&code, &llr, options);
            for (frame, fast) in llr.chunks(code.n()).zip(together.llr.chunks(code.n())) {
                assert_close(fast, &naive_decode(&code, frame, options), 1e-3);
                assert_eq!(decode(&code, frame, options).llr, fast);
            }
        }
    }
}

#[test]
fn early_stopping_is_independent_of_batch_and_threads() {
    let code = small_code();
    let (_, llr) = noisy_frames(&code, 150, 2.8);
    for schedule in SCHEDULES {
        let options = options(Rule::SumProduct, schedule, 40, true);
        let together = decode(&code, &llr, options);
        assert!(together.converged.contains(&true) && together.converged.contains(&false));
        assert_eq!(decode_batch(&code, &llr, &options, 3, &Cancel::default()).unwrap(), together);
        for (index, frame) in llr.chunks(code.n()).enumerate() {
            let alone = decode(&code, frame, options);
            assert_eq!(alone.llr, together.llr[index * code.n()..][..code.n()]);
            assert_eq!(alone.iterations[0], together.iterations[index]);
            assert_eq!(alone.converged[0], together.converged[index]);
        }
    }
}

#[test]
fn a_zero_llr_still_receives_its_message() {
    let code = code_of(3, vec![vec![0, 1, 2]], &[]).unwrap();
    let out = decode(&code, &[0.0, 1.0, 1.0], options(RULES[0], SCHEDULES[0], 1, false));
    assert_close(&out.llr, &[2.0 * 0.5f64.tanh().powi(2).atanh(), 1.0, 1.0], 1e-5);
}

#[test]
fn all_zero_llrs_do_not_converge() {
    let code = small_code();
    for (rule, frames) in RULES.into_iter().flat_map(|rule| [(rule, 1), (rule, 8)]) {
        let out =
            decode(&code, &vec![0.0; frames * code.n()], options(rule, SCHEDULES[1], 9, true));
        assert!(out.llr.iter().all(|&llr| llr == 0.0) && !out.converged.contains(&true));
    }
}

#[test]
fn infinite_llrs_fill_in_erasures_and_stay_finite() {
    let code = small_code();
    let (messages, mut llr) = noisy_frames(&code, 8, 1e3);
    for (index, llr) in llr.iter_mut().enumerate() {
        *llr = if index % 17 == 0 { 0.0 } else { *llr * f32::INFINITY };
    }
    for (rule, schedule) in RULES.into_iter().flat_map(|r| SCHEDULES.map(|s| (r, s))) {
        let out = decode(&code, &llr, options(rule, schedule, 300, false));
        assert_eq!(out.messages, messages);
        assert!(out.llr.iter().all(|llr| llr.is_finite()) && !out.converged.contains(&false));
    }
}

#[test]
fn a_very_wide_check_does_not_overflow() {
    let code = code_of(600, vec![(0..600).collect()], &[]).unwrap();
    for size in [0.01, 9.0] {
        let options = options(Rule::SumProduct, Schedule::Layered, 1, false);
        let llr = vec![size; 600];
        assert_close(&decode(&code, &llr, options).llr, &naive_decode(&code, &llr, options), 1e-4);
    }
}

#[test]
fn the_sign_node_undoes_a_global_flip() {
    check_sign_node(&small_code());
    // Here every check is odd, so the punctured bits must flip with the sign.
    let base = [vec![1, 0, 0, 0, 2], vec![0, 1, 1, 1, 3], vec![0, 1, 2, 2, 1]];
    let matrix = lift_protograph(&base, 40, (0, 64), &Cancel::default()).unwrap();
    check_sign_node(
        &Code::new(matrix, &(160..200).collect::<Vec<_>>(), &Cancel::default()).unwrap(),
    );
}

fn check_sign_node(code: &Code) {
    assert!(!code.is_self_complementary());
    let (messages, llr) = noisy_frames(code, 20, 9.0);
    let mut decoder = FrameDecoder::new(code, Sign::Unknown);
    let mut found = vec![0; code.k()];
    for (frame, message) in llr.chunks(code.n()).zip(messages.chunks(code.k())) {
        for (flip, schedule) in [1.0, -1.0].into_iter().flat_map(|f| SCHEDULES.map(|s| (f, s))) {
            decoder.reset();
            decoder.set_channel(&frame.iter().map(|llr| flip * llr).collect::<Vec<_>>());
            assert!(decoder.run(&options(Rule::SumProduct, schedule, 50, true)).0);
            decoder.message(&mut found);
            assert_eq!(found, message);
        }
    }
}

#[test]
fn ordered_statistics_find_the_likeliest_word_of_a_tiny_code() {
    let matrix = lift_protograph(&[vec![2, 1, 0], vec![1, 1, 1]], 5, (0, 1), &Cancel::default());
    let code = Code::new(matrix.unwrap(), &[], &Cancel::default()).unwrap();
    let (_, llr) = noisy_frames(&code, 400, 2.0);
    let mut osd = OrderedStatistics::new(&code, Sign::Unknown).unwrap();
    let (mut word, mut found, mut agreements) = (vec![0; code.n()], vec![0; code.k()], 0);
    for frame in llr.chunks(code.n()) {
        let mut scored: Vec<(f32, Vec<u8>)> = (0..1 << code.k())
            .map(|value: u32| {
                let message: Vec<u8> = (0..code.k()).map(|i| (value >> i & 1) as u8).collect();
                code.encode(&message, &mut word);
                let fit: f32 = word.iter().zip(frame).map(|(&b, l)| l * (0.5 - f32::from(b))).sum();
                (fit.abs(), message)
            })
            .collect();
        scored.sort_by(|a, b| b.0.total_cmp(&a.0));
        let evidence = osd.decode(&[frame, &[0.0]].concat(), frame);
        osd.message(&mut found);
        // Quantised reliabilities may swap near ties, and clip the largest.
        assert!(found == scored[0].1 || evidence.lead < 3.0 && scored[0].0 - scored[1].0 < 3.0);
        agreements += usize::from(found == scored[0].1);
    }
    assert!(agreements > 370, "{agreements}");
}

#[test]
fn complements_are_judged_on_the_sent_bits() {
    assert!(code_of(4, vec![vec![0, 1, 2, 3]], &[]).unwrap().is_self_complementary());
    assert!(!code_of(3, vec![vec![0, 1, 2]], &[]).unwrap().is_self_complementary());
    // Both checks are odd over the sent bits, but the punctured bit can absorb the flip.
    assert!(code_of(3, vec![vec![0, 2], vec![1, 2]], &[2]).unwrap().is_self_complementary());
}

#[test]
fn the_papers_protograph_lifts_without_four_cycles() {
    let base = [vec![3, 3, 0, 0], vec![2, 0, 1, 0], vec![0, 2, 0, 1]];
    let matrix = lift_protograph(&base, 100, (0, 64), &Cancel::default()).unwrap();
    for (index, row) in matrix.rows().iter().enumerate() {
        for other in &matrix.rows()[..index] {
            assert!(row.iter().filter(|column| other.contains(column)).count() < 2);
        }
    }
}

fn rows_of(columns: usize) -> impl Strategy<Value = Vec<Vec<u32>>> {
    let row = proptest::sample::subsequence((0..columns as u32).collect::<Vec<_>>(), 0..=columns);
    proptest::collection::vec(row, 1..9)
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_encoder_reaches_exactly_the_null_space(rows in rows_of(10)) {
        let is_codeword = |word: &u32| {
            rows.iter().all(|row| row.iter().map(|c| word >> c & 1).sum::<u32>() % 2 == 0)
        };
        let code = code_of(10, rows.clone(), &[]).unwrap();
        let mut word = [0; 10];
        let mut encoded: Vec<u32> = (0..1u32 << code.k()).map(|value| {
            let message: Vec<u8> = (0..code.k()).map(|bit| (value >> bit & 1) as u8).collect();
            code.encode(&message, &mut word);
            word.iter().rev().fold(0, |packed, &bit| packed << 1 | u32::from(bit))
        }).collect();
        encoded.sort_unstable();
        prop_assert_eq!(encoded, (0..1024).filter(is_codeword).collect::<Vec<_>>());
    }

    #[test]
    fn any_matrix_decodes_like_the_naive_decoder(
        rows in rows_of(12),
        llr in proptest::collection::vec(-6f32..6.0, 12),
        layered: bool,
    ) {
        let code = code_of(12, rows, &[]).unwrap();
        let options = options(Rule::SumProduct, SCHEDULES[usize::from(layered)], 2, false);
        let slow = naive_decode(&code, &llr, options);
        for frames in [1, 8] {
            assert_close(&decode(&code, &llr.repeat(frames), options).llr, &slow, 1e-3);
        }
    }

    #[test]
    fn a_lifting_has_the_protographs_degrees(
        base in proptest::collection::vec(proptest::collection::vec(0usize..4, 3), 1..3),
        lift in 3usize..8,
    ) {
        prop_assume!(base.iter().flatten().any(|&entry| entry > 0));
        let matrix = lift_protograph(&base, lift, (0, 64), &Cancel::default()).unwrap();
        let mut column_degrees = vec![vec![0; 3 * lift]; base.len()];
        for (check, row) in matrix.rows().iter().enumerate() {
            let mut degrees = vec![0; 3];
            for &column in row {
                degrees[column as usize / lift] += 1;
                column_degrees[check / lift][column as usize] += 1;
            }
            prop_assert_eq!(&degrees, &base[check / lift]);
        }
        for (degrees, entries) in column_degrees.iter().zip(&base) {
            prop_assert!(degrees.iter().enumerate().all(|(c, &d)| d == entries[c / lift]));
        }
    }
}
