"""`frames` gives the very trials that `simulate` counts, and errors say how to replay theirs."""

import itertools
import os
import shlex
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import racfade
from racfade import (
    Aloha,
    BlockFading,
    Channel,
    Fading,
    Gaussian,
    InvalidInputError,
    Multipath,
    Rayleigh,
    Spread,
    frame_files,
    frames,
    simulate,
    threshold,
)
from toy_schemes import OnAnyChannel, Orthogonal

EXAMPLES = Path(__file__).parents[2] / "examples"


def far(rng, users):
    return 1e-4 * rng.normal(0, 0.5**0.5, (users, 2)).view(complex)


class Halves(Channel):
    def transmit(self, x, rng):
        return 0.5 * x.sum(axis=0)


def spread(channel):
    return Spread(n=1501, k=24, slots=1, signature_bits=5, channel=channel)


def by_hand(frame, channel, block=None):
    """What the frame's own parts say was received, before the noise."""
    x, gains, n = frame.x, frame.gains, frame.x.shape[1]
    if block:
        return np.einsum("ut,uta->ta", x, gains.repeat(block, axis=1)[:, :n])
    if isinstance(channel, Multipath):
        turns = np.exp(-2j * np.pi * frame.delays[:, :, None] * np.fft.fftfreq(n))
        heard = np.fft.ifft(np.einsum("uf,uea,uef->uaf", np.fft.fft(x), gains, turns))
        return (heard * np.exp(2j * np.pi * frame.offsets[:, None, None] * np.arange(n))).sum(0).T
    if frame.delays is not None:
        x = np.array([np.roll(word, int(late)) for word, late in zip(x, frame.delays, strict=True)])
    return x.T @ gains


CHANNELS = [
    (Rayleigh(), 8),
    (Rayleigh(3), 3),
    (Gaussian(), 2),
    (Rayleigh(asynchronous=True), 9),
    (BlockFading(700, 2), 8),
    (Multipath("eva", max_delay=1e-6, max_frequency_offset=900, antennas=2), 4),
    (Fading(far), 88),
]


@pytest.mark.parametrize(("channel", "ebn0_db"), CHANNELS, ids=str)
@pytest.mark.parametrize("activity", ["fixed", "poisson"])
@pytest.mark.filterwarnings("ignore:spread cannot serve")
def test_the_frames_are_the_trials_that_are_counted(channel, ebn0_db, activity):
    for scheme in (spread(channel), OnAnyChannel(channel, k=3)):
        options = {"ka": 3, "ebn0_db": ebn0_db, "trials": 8, "seed": 5, "activity": activity}
        row = simulate(scheme, threads=1, **options).row(0, named=True)
        seen = list(frames(scheme, **options))
        assert [each.index for each in seen] == list(range(8))
        assert sum(len(each.messages) for each in seen) == row["sent"]
        assert sum(each.missed.sum() for each in seen) == row["missed"]
        for frame, plain in zip(seen, frames(scheme, decode=False, **options), strict=True):
            assert (plain.listed, plain.missed) == (None, None)
            assert np.array_equal(plain.y, frame.y)
        for frame in seen[:2]:
            assert np.array_equal(scheme.decode(frame.y, ebn0_db=ebn0_db), frame.listed)


@pytest.mark.parametrize(("channel", "ebn0_db"), CHANNELS, ids=str)
def test_a_frames_parts_leave_only_the_noise(channel, ebn0_db):
    for scheme in (spread(channel), OnAnyChannel(channel, k=10)):
        (frame,) = frames(scheme, ka=4, ebn0_db=ebn0_db + 40, trials=[3], decode=False)
        clean = by_hand(frame, channel, getattr(channel, "block", None))
        noise = frame.y - clean.reshape(frame.y.shape)
        assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, abs=0.15)
        limit = channel.codeword_energy(scheme.k, ebn0_db + 40)
        assert np.sum(np.abs(frame.x) ** 2, axis=1) == pytest.approx([limit] * 4)


def test_aloha_fills_what_is_past_its_last_slot_with_noise():
    scheme = Aloha(n=1199)
    (frame,) = frames(scheme, ka=3, ebn0_db=30, trials=1)
    noise = frame.y - frame.x.T @ frame.gains[:, 0]
    assert np.mean(np.abs(noise[800:]) ** 2) == pytest.approx(1, abs=0.2)
    assert np.mean(np.abs(noise[:800]) ** 2) == pytest.approx(1, abs=0.2)
    options = {"users": 3, "ebn0_db": 7, "trials": 30, "csi": "count"}
    missed = sum(each.missed.sum() for each in frames(scheme, **options))
    assert 0 < missed == simulate(scheme, **options)["missed"].item()


def test_a_late_trial_runs_no_earlier_one():
    class Counting(Orthogonal):
        calls = 0

        def decode(self, y, *, ebn0_db):
            self.calls += 1
            y[:] = 0
            return []

    scheme, options = Counting(), {"ka": 2, "ebn0_db": 5, "channel": Halves()}
    (late,) = frames(scheme, trials=[10**12], **options)
    assert (scheme.calls, late.index, late.gains) == (1, 10**12, None)
    assert late.y.all(), "the frame keeps what the decoder was given"
    endless = frames(scheme, trials=itertools.count(10**12 - 1), **options)
    assert np.array_equal(list(itertools.islice(endless, 2))[1].y, late.y)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"ka": [2, 3]}, "ka: frames are of one value"),
        ({"ebn0_db": [2, 3]}, "ebn0_db: frames are of one value"),
        ({"trials": [1, -1]}, "trials: must be"),
        ({"trials": range(-1, 3)}, "trials: must be"),
        ({"trials": 2.5}, "trials: must be"),
        ({"settings": {"k": 3}}, "belongs to the experiment"),
        ({"settings": {"pause": [0, 0.1]}}, "of one scheme and channel"),
        ({"diagnose": True, "decode": False}, "diagnose: needs frames that are decoded"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(options, problem):
    with pytest.raises(InvalidInputError, match=problem):
        frames(Orthogonal, **{"ka": 2, "ebn0_db": 5} | options)


TOUCHY = """
import numpy as np, racfade
class Touchy:
    def __init__(self, ka, channel, n=8, k=3, bar=(9, 9), pupe=None):
        self.n, self.k, self.channel, self.bar = n, k, channel, bar
    def encode(self, messages, *, ebn0_db, rng):
        return np.eye(self.n)[messages[:, :3] @ [1, 2, 4]] * (self.k * 10 ** (ebn0_db / 10)) ** 0.5
    def decode(self, y, *, ebn0_db, rng):
        if rng.random() < self.bar[1]:
            raise ValueError(f"saw {y.flat[0]:.6f}")
        return []
def law(scale=1.0, antennas=1):
    gains = lambda rng, users: scale * rng.normal(size=(users, antennas))
    return racfade.Fading(gains, antennas=antennas)
def flaky(rng, users):
    if rng.random() < 0.004 and users == 7:
        raise OSError(f"drew {rng.random()}")
    return rng.normal(size=users)
Flaky = racfade.Fading(flaky)
"""
MINE = "--scheme", "my scheme.py:Touchy", "--set", "bar=[0,0.05]"


@pytest.mark.parametrize(
    "words",
    [
        ("decode-sim --ka 2 --ebn0 -3.5 --trials 999 --activity poisson --set ka=5", *MINE),
        ("threshold --ka 2 --channel multipath --set channel.profile=eva --threads 1", *MINE),
        ("benchmark antennas-8 --n 9 --k 20 --ka 2 --designed-for multipath --threads 1", *MINE),
        (
            "decode-sim --ka 2 --ebn0 3 --trials 999 --threads 1 --antennas 2",
            *("--channel", "my scheme.py:law", "--set", "channel.scale=3", *MINE),
        ),
        ("decode-sim --ka 7 --ebn0 9 --n 800 --trials 9999 --channel", "my scheme.py:Flaky"),
    ],
    ids=["workers", "search", "benchmark", "own channel", "a law under the core"],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_error_has_the_command_that_replays_it(cli, save, monkeypatch, tmp_path, words):
    save("my scheme.py", TOUCHY)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("racfade.simulation.forewarning.warn_if_unfit", lambda *_: None)
    monkeypatch.setattr("racfade.benchmarks.table._bound_rows", lambda *_: [])
    status, _, errors = cli(*words)
    problem, _, line = errors.splitlines()[-1].partition("; to replay it: ")
    assert status == 2
    assert " at my scheme.py line " in problem
    status, _, again = cli("", *shlex.split(line)[1:])
    assert status == 2
    assert again.partition("; to replay")[0].splitlines()[-1] == problem.partition(" (with")[0]


def test_an_error_has_the_call_that_replays_it():
    names = {"racfade": racfade, **vars(racfade)}
    exec(TOUCHY, names)
    options = {"ka": 2, "channel": BlockFading(3), "settings": {"bar": [[0, 0.05]]}, "threads": 1}
    with pytest.raises(InvalidInputError, match=r"saw .* \(in trial \d+\)") as first:
        threshold(names["Touchy"], **options)
    problem, _, line = str(first.value).partition("; to replay it: ")
    with pytest.raises(InvalidInputError) as again:
        eval(line, names)
    assert str(again.value).partition("; to replay")[0] == problem.partition(" (with")[0]
    assert isinstance(again.value.__cause__, ValueError)


SAVE = "frames --scheme toy_schemes:OnAnyChannel --channel multipath --ka 2 --ebn0 5 --seed 3"


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_saved_frames_are_padded_to_the_busiest(cli, tmp_path, suffix):
    out = tmp_path / f"földer{suffix}"
    status, shown, _ = cli(f"{SAVE} --activity poisson --only 17,4,0:29 --out", out)
    assert status == 0
    assert shown.split()[:5] == ["trial", "users", "listed", "missed", "false_alarms"]
    saved = dict(np.load(out)) if suffix == ".npz" else loadmat(out, squeeze_me=True)
    indices = [*dict.fromkeys([17, 4, *range(30)])]
    assert saved["index"].tolist() == indices
    assert (saved["users"].min(), saved["ebn0_db"]) == (0, 5)
    assert str(saved["command"]) == f"racfade {SAVE} --activity poisson --only 17,4,0:29"
    options = {"ka": 2, "ebn0_db": 5, "seed": 3, "activity": "poisson", "trials": indices}
    for row, frame in enumerate(frames(OnAnyChannel(Multipath()), **options)):
        users = int(saved["users"][row])
        assert np.array_equal(saved["y"][row], frame.y)
        assert np.array_equal(saved["listed"][row, : int(saved["list_length"][row])], frame.listed)
        for name in ("messages", "x", "gains", "delays", "offsets", "missed"):
            assert np.array_equal(saved[name][row, :users].ravel(), getattr(frame, name).ravel())
            assert not saved[name][row, users:].any()


def test_saving_holds_one_frame_at_a_time(tmp_path):
    """A count of live arrays' bytes, which no machine's speed affects."""
    (frame,) = frames(OnAnyChannel(Rayleigh(4), k=9), ka=2, ebn0_db=0, trials=1, decode=False)
    saver = frame_files.Saver(tmp_path / "many.npz", [])
    tracemalloc.start()
    saver.save([frame] * 300, 300)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "many.npz").stat().st_size / 10


def test_what_cannot_be_saved_is_refused_after_one_frame(cli, tmp_path):
    for name, trials, problem in [("a.mat", 1e7, "for a .mat file"), ("a.npz", 1e12, "are free")]:
        status, _, errors = cli(f"{SAVE} --trials {trials} --out", tmp_path / name)
        assert status == 2
        assert problem in errors
    assert "must end in .npz or .mat" in cli(f"{SAVE} --out", tmp_path / "a.csv")[2]
    assert "--without: must be" in cli(f"{SAVE} --without z --out", tmp_path / "a.npz")[2]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("fault", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file(cli, tmp_path, monkeypatch, fault):
    def fail(_):
        raise fault

    (out := tmp_path / "old.npz").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    assert cli(f"{SAVE} --out", out)[0] in (2, 130)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
def test_the_example_learns_from_saved_frames(cli, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    import learned_detector

    line = "frames --scheme learned_detector:Matched --ka 4 --ebn0 0 --trials 20000 --seed 1"
    assert cli(f"{line} --no-decode --without x --out", tmp_path / "train.npz")[0] == 0
    with np.load(tmp_path / "train.npz") as saved:
        assert not {"x", "listed"} & set(saved)
        learned = learned_detector.trained(saved["y"], saved["messages"])
    schemes = [learned_detector.Matched(), learned]
    plain, better = simulate(schemes, ka=4, ebn0_db=0, trials=600, seed=2, threads=1)["pupe"]
    assert better < 0.9 * plain
