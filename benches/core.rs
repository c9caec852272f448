//! One-core timings of the core's hot paths. Run them with `cargo bench` from the root.

use std::hint::black_box;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use racfade_core::Cancel;
use racfade_core::bounds::greedy::Greedy;
use racfade_core::bounds::slot::{self, Slot};
use racfade_core::channel::Channel;
use racfade_core::channel::echoes::{Echo, Multipath};
use racfade_core::codes::BlindCode;
use racfade_core::codes::ldpc::{self, BpOptions, Code, FrameDecoder, Rule, Schedule, Sign};
use racfade_core::codes::polar::{self, PolarCode};
use racfade_core::mixture::{Component, Field, Mixture};
use racfade_core::projection::Projector;
use racfade_core::random::{Purpose, bits, complex_normal, normals, stream};
use racfade_core::schemes::Scheme;
use racfade_core::schemes::aloha::{Aloha, Decoder};
use racfade_core::schemes::receivers::{Codebook, GmSettings, JointSettings, Reduction};
use racfade_core::schemes::spread::{EnergyLimit, Level, Spread, SpreadSettings};
use racfade_core::trials::{Csi, Experiment, run_trials};

const PAPER_REDUCTION: Reduction =
    Reduction { prune_weight: 1e-3, merge_distance: 1.0, max_components: 500 };

/// Reads one of the package's own alist files, whose layout is known.
fn shipped_code(alist: &str) -> Arc<Code> {
    let numbers = |line: &str| line.split(' ').filter_map(|word| word.parse().ok()).collect();
    let lines: Vec<Vec<usize>> = alist.lines().map(numbers).collect();
    let [columns, rows] = lines[0][..] else { panic!("not an alist") };
    let from_zero =
        |line: &[usize]| line.iter().filter_map(|c| c.checked_sub(1)).collect::<Vec<_>>();
    let (checks, comment) = lines[4 + columns..].split_at(rows);
    let checks = checks.iter().map(|row| from_zero(row).into_iter().map(|c| c as u32).collect());
    let matrix = ldpc::Matrix::new(columns, checks.collect()).unwrap();
    Arc::new(Code::new(matrix, &from_zero(&comment.concat()), &Cancel::default()).unwrap())
}

fn paper_code() -> Arc<Code> {
    shipped_code(include_str!("../python/racfade/ldpc/data/paper-400.alist"))
}

/// An element is one edge in one iteration.
fn belief_propagation(criterion: &mut Criterion) {
    let (code, frames, iterations) = (paper_code(), 64, 50);
    let rng = &mut stream(Purpose::Trial, 0, 0);
    let llr: Vec<f32> =
        (0..frames * code.n()).map(|_| 2.0 * complex_normal(rng).re as f32).collect();
    let edges: usize = code.matrix().rows().iter().map(Vec::len).sum();
    let mut group = criterion.benchmark_group("bp");
    let rules = [("sum-product", Rule::SumProduct), ("min-sum", Rule::MinSum { scale: 0.75 })];
    for (name, rule) in rules {
        for schedule in [Schedule::Flooding, Schedule::Layered] {
            let options = BpOptions { rule, schedule, iterations, early_stop: false };
            group.throughput(Throughput::Elements((frames * edges * iterations) as u64));
            group.bench_function(format!("batch/{name}/{schedule:?}"), |bench| {
                bench.iter(|| ldpc::decode_batch(&code, &llr, &options, 1, &Cancel::default()));
            });
            let mut decoder = FrameDecoder::new(&code, Sign::Known);
            group.throughput(Throughput::Elements((edges * iterations) as u64));
            group.bench_function(format!("frame/{name}/{schedule:?}"), |bench| {
                bench.iter(|| {
                    decoder.reset();
                    decoder.set_channel(&llr[..code.n()]);
                    decoder.run(&options)
                });
            });
        }
    }
}

/// An element is one pair of components.
fn mixtures(criterion: &mut Criterion) {
    let rng = &mut stream(Purpose::Trial, 0, 0);
    let [a, b] = [30, 30].map(|count| {
        let component = |_| Component {
            log_weight: complex_normal(rng).re,
            mean: complex_normal(rng) * 2.0,
            variance: 0.5,
        };
        Mixture::new(Field::Complex, (0..count).map(component).collect())
    });
    let product = a.multiply(&b);
    let mut group = criterion.benchmark_group("mixture");
    group.throughput(Throughput::Elements(900));
    group.bench_function("convolve", |bench| bench.iter(|| a.convolve(black_box(&b))));
    group.bench_function("multiply", |bench| bench.iter(|| a.multiply(black_box(&b))));
    group.bench_function("merge", |bench| bench.iter(|| product.clone().merge(1.0)));
}

/// An element is one sample of a slot, with all its subsets.
fn bound_sampling(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("slot-bound");
    group.throughput(Throughput::Elements(32 * slot::REPLICATE as u64));
    for users in [1, 4, 8] {
        let log_counts = (1..=users).map(|t| 72.0 * t as f64).collect();
        let slot = Slot { length: 200, energy: 1000.0, users, gaussian: false, log_counts };
        group.bench_function(format!("{users}-users"), |bench| {
            bench.iter(|| slot::sample(&slot, 0..32, 0, 1, &Cancel::default()));
        });
    }
}

/// An element is one sample, at one energy.
fn greedy_sampling(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("greedy-bound");
    let many = Channel::Rayleigh { antennas: 50 };
    for (name, channel, ebn0_db) in [
        ("rayleigh", Channel::PAPERS, 9.0),
        ("50-antennas", many, -14.0),
        ("gaussian", Channel::Gaussian, 9.0),
    ] {
        let energy = channel.codeword_energy(100, ebn0_db);
        let (tilts, levels) = (Vec::new(), Vec::new());
        let problem = Greedy {
            channel,
            users: 250,
            length: 30_000,
            message_bits: 100,
            tilts,
            aimed_at: 0,
            is_poisson: false,
            decoders: Vec::new(),
            levels,
        };
        group.bench_function(format!("{name}/250-users"), |bench| {
            bench.iter(|| problem.sample(None, &[energy], (0, 0..1), 1, &Cancel::default()));
        });
    }
}

/// An element is one subset.
fn projection(criterion: &mut Criterion) {
    let rng = &mut stream(Purpose::Trial, 0, 0);
    let values: Vec<_> = (0..257 * 64).map(|_| complex_normal(rng)).collect();
    let ((y, codebook), cancel) = (values.split_at(64), &Cancel::default());
    let mut group = criterion.benchmark_group("projection");
    group.sample_size(10).sampling_mode(criterion::SamplingMode::Flat);
    group.throughput(Throughput::Elements(256 * 255 * 254 * 253 / 24));
    group.bench_function("256-choose-4", |bench| {
        bench.iter(|| Projector::new(codebook, 64, 4, cancel)?.search(y, 4, 1, cancel));
    });
}

/// Times whole trials, the same ones each time, since hard ones take far longer than easy ones.
fn time_trials(
    criterion: &mut Criterion,
    name: &str,
    scheme: &dyn Scheme,
    (users, ebn0_db): (usize, f64),
    trials: u64,
) {
    let experiment = Experiment {
        law: None,
        users,
        is_poisson: false,
        ebn0_db,
        csi: Csi::Blind,
        fold: 4,
        fade_levels: Vec::new(),
        seed: 0,
    };
    let mut group = criterion.benchmark_group("decode");
    group.sample_size(10).sampling_mode(criterion::SamplingMode::Flat);
    group.throughput(Throughput::Elements(trials));
    group.bench_function(format!("{name}/{users}-users/{ebn0_db}-dB"), |bench| {
        bench.iter(|| {
            run_trials(scheme, &experiment, 0..trials, 1, |_| ControlFlow::<()>::Continue(()))
        });
    });
}

/// An element is one slot.
fn slot_decoding(criterion: &mut Criterion) {
    let settings = GmSettings {
        users: 4,
        reduction: PAPER_REDUCTION,
        samples: 20,
        outer_iterations: 25,
        inner_iterations: 50,
        symbols: 50,
        attempts: 20,
        separate_parts: false,
    };
    time_trials(
        criterion,
        "gm",
        &Aloha::new(paper_code(), 1, Decoder::Gm(settings)).unwrap(),
        (4, 12.0),
        50,
    );
    for effort in 0..3 {
        let decoder = Decoder::Joint(JointSettings::with_effort(effort).unwrap());
        let scheme = Aloha::new(
            shipped_code(include_str!("../python/racfade/ldpc/data/fading-400.alist")),
            1,
            decoder,
        )
        .unwrap();
        time_trials(criterion, &format!("joint-effort-{effort}"), &scheme, (4, 12.0), 2000);
    }
}

fn polar_code(n: usize, k: usize, polynomial: u64) -> PolarCode {
    let frozen = polar::frozen_set(n, k + polynomial.ilog2() as usize).unwrap();
    PolarCode::new(n, &frozen, polynomial).unwrap()
}

/// An element is one frame of the [512, 84] code with CRC 11: at Eb/N0 = 0.25 dB, or pure noise.
fn list_decoding(criterion: &mut Criterion) {
    let (code, frames) = (polar_code(512, 84, 0xe21), 64);
    let rng = &mut stream(Purpose::Trial, 0, 0);
    let mut group = criterion.benchmark_group("polar");
    group.throughput(Throughput::Elements(frames));
    for (name, amplitude) in [("0.25-dB", 0.59), ("noise", 0.0)] {
        let symbols: Vec<f64> = (0..frames).flat_map(|_| code.symbols(&bits(rng, 84))).collect();
        let llr: Vec<f32> =
            symbols.iter().map(|x| (amplitude * x + normals(rng)()) as f32).collect();
        for paths in [8, 32, 128] {
            group.bench_function(format!("{name}/list-{paths}"), |bench| {
                bench.iter(|| polar::decode_batch(&code, &llr, (paths, 1), 1, &Cancel::default()));
            });
        }
    }
}

/// `spread` for 100 bits in one slot of `n` symbols. Levels are under the limit on the mean.
fn spread(
    code: Arc<dyn BlindCode>,
    (channel, n): (Channel, usize),
    effort: usize,
    levels: &[(f64, f64)],
) -> Spread {
    let settings = SpreadSettings {
        caution: 0.0,
        scrambled: true,
        channel,
        length: n,
        slots: 1,
        slot_length: n,
        has_short_slots: false,
        signature_bits: 100 - code.message_bits(),
        pilot_length: 4,
        pilot_share: 0.0,
        effort,
        levels: levels.iter().map(|&(share, power)| Level { share, power }).collect(),
        energy_limit: EnergyLimit::Mean,
    };
    Spread::new(code, settings).unwrap()
}

/// An element is one frame, with the code of `Spread.for_load(600)` or that of `Spread()`, which is
/// from `racfade code make --n 416 --k 84`.
fn frame_decoding(criterion: &mut Criterion) {
    let ldpc = Codebook::new(shipped_code(include_str!("spread-600.alist"))).unwrap();
    let codes: [(_, Arc<dyn BlindCode>, _); 2] =
        [("polar", Arc::new(polar_code(512, 84, 0x46f)), 9.0), ("ldpc", Arc::new(ldpc), 10.0)];
    for (name, code, ebn0_db) in codes {
        for effort in 0..3 {
            let scheme = spread(code.clone(), (Channel::PAPERS, 30_000), effort, &[]);
            let name = format!("spread-{name}-effort-{effort}");
            time_trials(criterion, &name, &scheme, (600, ebn0_db), 3);
        }
    }
}

/// An element is one frame of `Spread.for_load`, near its least energy.
fn other_channels(criterion: &mut Criterion) {
    let (gaussian, rolled) = ((Channel::Gaussian, 30_000), (Channel::Asynchronous, 30_000));
    let fifty = (Channel::Rayleigh { antennas: 50 }, 3200);
    let delays = [0.0, 0.05, 0.12, 0.2, 0.23, 0.5, 1.6, 2.3, 5.0].map(|micros| 1.92 * micros);
    let powers =
        [-1.0, -1.0, -1.0, 0.0, 0.0, 0.0, -3.0, -5.0, -7.0].map(|db| 10f64.powf(db / 10.0));
    let echo = |(delay, power)| Echo { delay, power: power / powers.iter().sum::<f64>() };
    let echoes = delays.into_iter().zip(powers).map(echo).collect();
    let etu = Multipath {
        antennas: 1,
        echoes,
        max_delay: 15.36,
        max_offset: 100.0 / 1.92e6,
        max_doppler: 0.0,
    };
    let etu = (Channel::Multipath(etu.into()), 30_000);
    let levels = [(0.3, 1.0), (0.1, 1.22), (0.1, 1.49), (0.1, 1.65), (0.1, 2.01), (0.3, 2.46)];
    for (name, frame, code, levels, load, frames) in [
        ("gaussian", gaussian.clone(), polar_code(512, 84, 0x1053), &[][..], (100, 0.0), 3),
        ("gaussian", gaussian, polar_code(256, 82, 0x1053), &levels, (300, 2.4), 2),
        ("50-antennas", fifty.clone(), polar_code(256, 88, 0x1053), &[], (100, -13.4), 2),
        ("50-antennas", fifty, polar_code(256, 88, 0x1053), &[], (800, -12.0), 1),
        ("asynchronous", rolled, polar_code(512, 95, 0xe21), &[], (600, 9.7), 2),
        ("multipath", etu, polar_code(256, 89, 0xe21), &[], (100, 5.4), 1),
    ] {
        let scheme = spread(Arc::new(code), frame, 1, levels);
        time_trials(criterion, &format!("spread-{name}"), &scheme, load, frames);
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2))
        .sample_size(20);
    targets = belief_propagation, mixtures, bound_sampling, greedy_sampling, projection, slot_decoding,
        list_decoding, frame_decoding, other_channels
}
criterion_main!(benches);
