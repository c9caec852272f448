//! The Monte Carlo loop: draws messages, runs a scheme through its channel, and counts.

use std::collections::{BTreeMap, HashMap};
use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use num_complex::Complex64;

use crate::channel::{Path, Word};
use crate::error::{Result, require};
use crate::parallel::{Cancel, pool};
use crate::random::{Purpose, bits, normals, poisson, stream};
use crate::schemes::{Scheme, SideInformation, SlotReceiver, Trace, check_energy, ranked};

/// How often the caller hears of finished trials, and so how soon it can stop the run.
const REPORT_INTERVAL: Duration = Duration::from_millis(50);

/// What the receiver is told: the paper's three cases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Csi {
    Blind,
    Count,
    Full,
}

/// From a trial's index and its number of users to their gains, a row of antennas after the other.
pub type Law<'a> = &'a (dyn Fn(u64, usize) -> Result<Vec<Complex64>> + Sync);

#[derive(Clone)]
pub struct Experiment<'a> {
    /// In place of the channel's own gains.
    pub law: Option<Law<'a>>,
    pub users: usize,
    /// Whether `users` is the mean of a Poisson count. The list is then not cut.
    pub is_poisson: bool,
    pub ebn0_db: f64,
    pub csi: Csi,
    /// The T of the paper's T-fold bound (Section III), for which a slot's list is cut to T.
    pub fold: usize,
    /// The levels of [`Outcome::deep_fades`].
    pub fade_levels: Vec<f64>,
    pub seed: u64,
}

/// The counts of one frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// Users whose message is not among the first `users` of the list, or was also sent by another.
    pub missed: u64,
    /// Messages in the list, before it is cut, that nobody sent.
    pub false_alarms: u64,
    /// For the T-fold bound: users missed in their slot, and all in a slot with more than T.
    pub fold_lost: u64,
    /// For the T-fold bound: slots whose list is longer than their users.
    pub overfull: u64,
    /// Pairs of a user and a level that its fading power is below. The mean is known and the count
    /// follows `missed` closely, which makes it a control variate.
    pub deep_fades: u64,
    pub sent: u64,
    /// Different messages in the list, before it is cut.
    pub listed: u64,
    /// As `missed`, with no cut.
    pub missed_uncut: u64,
}

/// A count's name, and how to read it.
pub type Field = (&'static str, fn(&Outcome) -> u64);

impl Outcome {
    pub const FIELDS: [Field; 8] = [
        ("missed", |outcome| outcome.missed),
        ("false_alarms", |outcome| outcome.false_alarms),
        ("fold_lost", |outcome| outcome.fold_lost),
        ("overfull", |outcome| outcome.overfull),
        ("deep_fades", |outcome| outcome.deep_fades),
        ("sent", |outcome| outcome.sent),
        ("listed", |outcome| outcome.listed),
        ("missed_uncut", |outcome| outcome.missed_uncut),
    ];
}

pub struct User {
    pub slot: usize,
    pub message: Vec<u8>,
    pub path: Path,
}

/// All of one trial.
#[derive(Default)]
pub struct Frame {
    pub users: Vec<User>,
    /// A row of `n` samples for each antenna.
    pub y: Vec<Complex64>,
    pub list: Vec<Vec<u8>>,
    pub trace: Trace,
    pub decode_seconds: f64,
    pub outcome: Outcome,
}

/// What keeps a trial's frame of `n` channel uses. With no `clock`, nothing is decoded.
struct Watch<'a> {
    frame: &'a mut Frame,
    n: usize,
    clock: Option<Clock<'a>>,
}

/// Reads the CPU time, in seconds.
pub type Clock<'a> = &'a dyn Fn() -> f64;

impl Watch<'_> {
    /// Takes a row of samples for each antenna, from this place in the frame on.
    fn keep(&mut self, start: usize, rows: &[Complex64]) {
        let length = rows.len() * self.n / self.frame.y.len();
        for (kept, row) in self.frame.y.chunks_exact_mut(self.n).zip(rows.chunks(length.max(1))) {
            kept[start..][..length].copy_from_slice(row);
        }
    }
}

/// The very trial that [`run_trials`] counts under this index. It is decoded if a `clock` is given.
pub fn frame(
    scheme: &dyn Scheme,
    experiment: &Experiment,
    (index, n): (u64, usize),
    clock: Option<Clock>,
    cancel: &Cancel,
) -> Result<Frame> {
    check_energy(scheme.codeword_energy(experiment.ebn0_db))?;
    require!(n >= scheme.slots() * scheme.slot_length(), "n", "is shorter than the slots");
    let y = vec![Complex64::ZERO; scheme.channel().antennas() * n];
    let mut frame = Frame { y, ..Frame::default() };
    let watch = Watch { frame: &mut frame, n, clock };
    let mut receiver = clock.map(|_| scheme.receiver());
    frame.outcome =
        run_trial(scheme, receiver.as_deref_mut(), experiment, index, Some(watch), cancel)?;
    Ok(frame)
}

fn run_trial<'a>(
    scheme: &dyn Scheme,
    mut receiver: Option<&mut (dyn SlotReceiver + 'a)>,
    experiment: &Experiment,
    index: u64,
    mut watch: Option<Watch>,
    cancel: &Cancel,
) -> Result<Outcome> {
    let (channel, energy) = (scheme.channel(), scheme.codeword_energy(experiment.ebn0_db));
    let (rng, length) = (&mut stream(Purpose::Trial, experiment.seed, index), scheme.length());
    let count =
        if experiment.is_poisson { poisson(rng, experiment.users) } else { experiment.users };
    let mut users: Vec<User> = (0..count)
        .map(|_| {
            let message = bits(rng, scheme.message_bits());
            let slot = scheme.choose_slot(&message, rng);
            User { slot, path: channel.path(length, &mut normals(rng)), message }
        })
        .collect();
    if let Some(law) = experiment.law {
        let gains = law(index, count)?;
        require!(gains.len() == count * channel.antennas(), "channel", "gave too few gains");
        for (user, gains) in users.iter_mut().zip(gains.chunks_exact(channel.antennas())) {
            user.path.gains.copy_from_slice(gains);
        }
    }
    users.sort_by_key(|user| user.slot);

    let mut y = vec![Complex64::ZERO; channel.antennas() * scheme.slot_length()];
    let echoed =
        channel.echoes(length).map(|_| heard(scheme, &users, energy, cancel)).transpose()?;
    let add_echoed = |start: usize, rows: &mut [Complex64]| {
        let part = (rows.len() / channel.antennas()).max(1);
        for (row, whole) in rows.chunks_mut(part).zip(echoed.iter().flat_map(|y| y.chunks(length)))
        {
            row.iter_mut().zip(&whole[start..]).for_each(|(sum, sample)| *sum += sample);
        }
    };
    let (mut detections, mut fold_lost, mut overfull) = (Vec::new(), 0, 0);
    let mut later = &users[..];
    for slot in 0..scheme.slots() {
        cancel.check()?;
        let present;
        (present, later) = later.split_at(later.partition_point(|user| user.slot == slot));
        y.fill_with(|| channel.noise(&mut normals(rng)));
        add_echoed(slot * scheme.slot_length(), &mut y);
        for user in present.iter().filter(|_| echoed.is_none()) {
            cancel.check()?;
            user.path.add_flat(&mut y, |gains, rows| {
                let amplitudes: Vec<_> = gains.iter().map(|gain| gain * energy.sqrt()).collect();
                scheme.add_signal(&user.message, &amplitudes, rows);
            });
        }
        if let Some(watch) = &mut watch {
            watch.keep(slot * scheme.slot_length(), &y);
        }
        let Some(receiver) = &mut receiver else { continue };
        let gains: Vec<Complex64> =
            present.iter().flat_map(|user| &user.path.gains).copied().collect();
        let side = match experiment.csi {
            Csi::Blind => SideInformation::Blind,
            Csi::Count => SideInformation::Count(present.len()),
            Csi::Full => SideInformation::Gains(&gains),
        };
        let clock = watch.as_ref().and_then(|watch| watch.clock);
        let started = clock.map_or(0.0, |clock| clock());
        let mut found = receiver.decode(&y, energy, side, cancel)?;
        if let (Some(watch), Some(clock)) = (&mut watch, clock) {
            watch.frame.decode_seconds += clock() - started;
            receiver.add_to_trace(slot, energy, &mut watch.frame.trace);
        }
        found.retain_mut(|word| scheme.complete_message(slot, &mut word.message));

        found.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        let kept = &found[..found.len().min(experiment.fold)];
        let is_lost = |user: &&User| {
            present.len() > experiment.fold || kept.iter().all(|f| f.message != user.message)
        };
        fold_lost += present.iter().filter(is_lost).count() as u64;
        overfull += u64::from(kept.len() > present.len());
        detections.extend(found);
    }
    let fades_of = |user: &User| {
        let middle = (2 * user.slot + 1) * scheme.slot_length() / 2;
        channel.deep_fades(&user.path, (middle, length), &experiment.fade_levels)
    };
    let deep_fades = users.iter().map(fades_of).sum();
    let sent = users.iter().map(|user| &user.message[..]);
    let list = ranked(detections);
    let scored = score(sent, list.iter().map(Vec::as_slice), !experiment.is_poisson);
    if let Some(mut watch) = watch {
        // The noise past the last slot comes last, since no count depends on it.
        let used = scheme.slots() * scheme.slot_length();
        let unused = 0..(watch.n - used) * channel.antennas();
        let mut rest: Vec<_> = unused.map(|_| channel.noise(&mut normals(rng))).collect();
        add_echoed(used, &mut rest);
        watch.keep(used, &rest);
        (watch.frame.users, watch.frame.list) = (users, list);
    }
    Ok(Outcome { fold_lost, overfull, deep_fades, ..scored })
}

/// The whole frame without its noise, for a channel whose echoes run from one slot into the next.
fn heard(
    scheme: &dyn Scheme,
    users: &[User],
    energy: f64,
    cancel: &Cancel,
) -> Result<Vec<Complex64>> {
    let (channel, mut slot) = (scheme.channel(), vec![Complex64::ZERO; scheme.slot_length()]);
    let mut y = vec![Complex64::ZERO; channel.antennas() * scheme.length()];
    let words = users.iter().take_while(|_| cancel.check().is_ok()).map(|user| {
        scheme.add_signal(&user.message, &[energy.sqrt().into()], &mut slot);
        let start = user.slot * slot.len();
        let word = Word::new(start, &slot);
        word.times.iter().for_each(|time| slot[time - start] = Complex64::ZERO);
        (word, &user.path)
    });
    channel.pass(words, &mut y);
    cancel.check().map(|()| y)
}

/// Scores a list by Definition 1 of the paper. A repeated entry counts once but takes its place.
pub fn score<'a>(
    sent: impl ExactSizeIterator<Item = &'a [u8]>,
    list: impl Iterator<Item = &'a [u8]>,
    is_cut: bool,
) -> Outcome {
    let users = sent.len();
    let mut senders: HashMap<&[u8], usize> = HashMap::new();
    sent.for_each(|message| *senders.entry(message).or_default() += 1);
    let sent = users as u64;
    let mut outcome = Outcome { sent, missed: sent, missed_uncut: sent, ..Outcome::default() };
    for (place, message) in list.enumerate() {
        let count = senders.insert(message, 0);
        outcome.listed += u64::from(count != Some(0));
        outcome.false_alarms += u64::from(count.is_none());
        if count == Some(1) {
            outcome.missed_uncut -= 1;
            outcome.missed -= u64::from(place < users || !is_cut);
        }
    }
    outcome
}

/// Runs the `trials`, each from its own random stream, and hands their outcomes to `report` in
/// order. `report` runs on the calling thread about every 50 ms, with news or without, and can
/// break off the run.
pub fn run_trials<B>(
    scheme: &dyn Scheme,
    experiment: &Experiment,
    trials: Range<u64>,
    threads: usize,
    mut report: impl FnMut(&[Outcome]) -> ControlFlow<B>,
) -> Result<ControlFlow<B>> {
    check_energy(scheme.codeword_energy(experiment.ebn0_db))?;
    require!(trials.end <= u64::MAX / 2, "trials", "is too large");
    let (cancel, next) = (&Cancel::default(), &AtomicU64::new(trials.start));
    let finished = &Mutex::new(BTreeMap::new());
    let lock = || finished.lock().expect("no thread panics while it holds the lock");
    let mut reported = trials.start;
    // Nothing is sent: the channel closes when the last worker drops its end.
    let (working, all_done) = mpsc::channel::<()>();

    pool(threads)?.in_place_scope(|scope| {
        for working in std::iter::repeat_n(working, threads) {
            scope.spawn(move |_| {
                let _working = working;
                let mut receiver = scheme.receiver();
                loop {
                    let index = next.fetch_add(1, Ordering::Relaxed);
                    if index >= trials.end || cancel.check().is_err() {
                        break;
                    }
                    let outcome =
                        run_trial(scheme, Some(&mut *receiver), experiment, index, None, cancel);
                    lock().insert(index, outcome);
                }
            });
        }
        let mut relay = || loop {
            let waited = all_done.recv_timeout(REPORT_INTERVAL);
            let (mut news, mut finished) = (Vec::new(), lock());
            while let Some(outcome) = finished.remove(&reported) {
                news.push(outcome?);
                reported += 1;
            }
            drop(finished);
            let flow = report(&news);
            if flow.is_break() || waited == Err(mpsc::RecvTimeoutError::Disconnected) {
                return Ok(flow);
            }
        };
        let result = relay();
        cancel.raise();
        result
    })
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::channel::Channel;
    use crate::random::Stream;
    use crate::schemes::Detection;

    fn scored(sent: &[u8], list: &[u8]) -> (u64, u64) {
        let outcome = score(sent.chunks(1), list.chunks(1), true);
        (outcome.missed, outcome.false_alarms)
    }

    #[test]
    fn scoring_follows_the_definition() {
        assert_eq!(scored(&[1, 2, 3], &[3, 1]), (1, 0));
        assert_eq!(scored(&[1, 2], &[9, 1, 2, 8]), (1, 2), "the list is cut after two");
        assert_eq!(scored(&[1, 1, 2], &[1, 2]), (2, 0), "colliding messages are errors");
        assert_eq!(scored(&[1, 2], &[1, 1, 2]), (1, 0), "a repeat takes a place");
        assert_eq!(scored(&[], &[7, 7]), (0, 1));
    }

    #[test]
    fn the_uncut_counts_see_the_whole_list() {
        for (is_cut, missed) in [(true, 2), (false, 0)] {
            let found = score([1, 2].chunks(1), [8, 9, 9, 1, 2].chunks(1), is_cut);
            assert_eq!((found.sent, found.listed, found.missed_uncut), (2, 4, 0));
            assert_eq!((found.missed, found.false_alarms), (missed, 2));
        }
    }

    /// Two slots of uncoded BPSK. The receiver is told the gains, and reads a lone user's bits.
    struct Uncoded;

    impl Scheme for Uncoded {
        fn channel(&self) -> Channel {
            Channel::PAPERS
        }
        fn message_bits(&self) -> usize {
            40
        }
        fn slots(&self) -> usize {
            2
        }
        fn slot_length(&self) -> usize {
            40
        }
        fn choose_slot(&self, _: &[u8], rng: &mut Stream) -> usize {
            rng.random_range(0..2)
        }
        fn add_signal(&self, message: &[u8], amplitudes: &[Complex64], slot: &mut [Complex64]) {
            for (sample, &bit) in slot.iter_mut().zip(message) {
                *sample += amplitudes[0] * (1.0 - 2.0 * f64::from(bit)) / 40f64.sqrt();
            }
        }
        fn receiver(&self) -> Box<dyn SlotReceiver + '_> {
            Box::new(Uncoded)
        }
    }

    impl SlotReceiver for Uncoded {
        fn decode(
            &mut self,
            y: &[Complex64],
            _: f64,
            side: SideInformation,
            _: &Cancel,
        ) -> Result<Vec<Detection>> {
            let SideInformation::Gains([gain]) = side else { return Ok(Vec::new()) };
            let message = y.iter().map(|sample| u8::from((sample * gain.conj()).re < 0.0));
            Ok(vec![Detection { message: message.collect(), strength: 1.0 }])
        }
    }

    fn experiment(csi: Csi) -> Experiment<'static> {
        Experiment {
            law: None,
            users: 3,
            is_poisson: false,
            ebn0_db: 124.0,
            csi,
            fold: 1,
            fade_levels: vec![0.5, 1.0],
            seed: 0,
        }
    }

    fn outcomes(csi: Csi, trials: Range<u64>, threads: usize) -> Vec<Outcome> {
        let experiment = experiment(csi);
        let mut all = Vec::new();
        let collect = |news: &[Outcome]| {
            all.extend_from_slice(news);
            ControlFlow::<()>::Continue(())
        };
        assert!(run_trials(&Uncoded, &experiment, trials, threads, collect).unwrap().is_continue());
        all
    }

    #[test]
    fn collisions_cost_what_slotted_aloha_predicts() {
        let all = outcomes(Csi::Full, 0..4000, 2);
        let pupe = all.iter().map(|outcome| outcome.missed).sum::<u64>() as f64 / 12_000.0;
        assert!((pupe - 0.75).abs() < 0.01, "{pupe}");
        let fades = all.iter().map(|outcome| outcome.deep_fades).sum::<u64>() as f64 / 12_000.0;
        assert!((fades - (2.0 - (-0.5f64).exp() - (-1f64).exp())).abs() < 0.03, "{fades}");
        assert!(all.iter().all(|o| o.fold_lost == o.missed && o.false_alarms == 0));
    }

    #[test]
    fn a_blind_receiver_is_given_no_gains() {
        assert!(outcomes(Csi::Blind, 0..50, 1).iter().all(|outcome| outcome.missed == 3));
    }

    #[test]
    fn outcomes_depend_on_neither_threads_nor_batches() {
        let in_parts = [outcomes(Csi::Full, 0..70, 3), outcomes(Csi::Full, 70..200, 2)].concat();
        assert_eq!(in_parts, outcomes(Csi::Full, 0..200, 1));
    }

    #[test]
    fn a_frame_is_the_trial_that_is_counted_whether_or_not_it_is_decoded() {
        let (experiment, cancel) = (experiment(Csi::Full), &Cancel::default());
        for (index, counted) in (5..).zip(outcomes(Csi::Full, 5..25, 2)) {
            let decoded = frame(&Uncoded, &experiment, (index, 83), Some(&|| 0.0), cancel).unwrap();
            let plain = frame(&Uncoded, &experiment, (index, 83), None, cancel).unwrap();
            assert_eq!(decoded.outcome, counted);
            assert_eq!(decoded.y, plain.y);
            assert!(plain.list.is_empty() && plain.y.iter().all(|y| *y != Complex64::ZERO));
        }
    }

    #[test]
    fn the_caller_can_end_an_endless_run() {
        let experiment = experiment(Csi::Blind);
        let stopped = run_trials(&Uncoded, &experiment, 0..1 << 60, 2, |_| ControlFlow::Break(7));
        assert_eq!(stopped, Ok(ControlFlow::Break(7)));
    }
}
