"""What users know of themselves, and messages that are not uniform."""

import csv
import json
import math
import runpy
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import racfade
from racfade import Fading, Gaussian, InvalidInputError, MatlabScheme, Spread, blocks, simulate

EXAMPLES = Path(__file__).parents[2] / "examples"
POINT = {"ka": 2, "ebn0_db": 12, "trials": 40}
COUNTS = ["missed", "false_alarms"]


def phases(rng, users):
    return rng.uniform(0, 2 * np.pi, users)


def turned(rng, users, states):
    return np.exp(1j * states)


TURNED = Fading(turned, states=phases)


class Turning(racfade.Channel):
    def draw_states(self, rng, users):
        return phases(rng, users)

    def transmit(self, x, rng, states):
        return np.exp(1j * states) @ x


class Plain:
    """Its decoder trusts the phase, so it works only if the encoder has turned that back."""

    n, k = 64, 6

    def encode(self, messages, *, ebn0_db, rng):
        return np.sqrt(self.k * 10 ** (ebn0_db / 10)) * np.eye(64)[blocks.to_numbers(messages)]

    def decode(self, y, *, ebn0_db):
        return blocks.to_bits(np.argsort(-y.real)[:2], self.k)


class Knowing(Plain):
    def encode(self, messages, *, ebn0_db, rng, states):
        x = super().encode(messages, ebn0_db=ebn0_db, rng=rng) * np.exp(-1j * states)[:, None]
        states[:] = 0  # which must reach nobody else
        return x

    def decode(self, y, *, ebn0_db, states=None):
        assert states is None
        return super().decode(y, ebn0_db=ebn0_db)


def distinct(rng, users, k):
    return blocks.to_bits(rng.choice(2**k, users, replace=False), k)


def by_state(rng, users, states):
    return blocks.to_bits((states * 10).astype(int), 6)


@pytest.mark.parametrize("channel", [TURNED, Turning()], ids=["law", "transmit"])
def test_the_encoder_and_the_channel_see_the_same_states(channel):
    plain, knowing, on_one_core = (
        simulate(scheme, channel=channel, **POINT, messages=distinct, threads=threads)
        for scheme, threads in [(Plain(), 1), (Knowing(), 2), (Knowing(), 1)]
    )
    assert knowing["missed"].item() == 0
    assert plain["pupe"].item() > 0.4
    assert knowing.drop("seconds").equals(on_one_core.drop("seconds"))
    assert knowing.select("messages", "given_states").row(0) == ("distinct", True)
    assert "given_states" not in plain.columns


def test_a_frame_has_its_states_whatever_the_scheme():
    for scheme in (Knowing(), Spread.for_load(2, n=3000, k=40, channel=TURNED)):
        options = {"ka": 1, "ebn0_db": 9, "activity": "poisson", "trials": 12}
        frames = list(racfade.frames(scheme, channel=TURNED, **options))
        assert {len(each.states) for each in frames} >= {0, 1}
        assert all(np.allclose(each.gains[:, 0], np.exp(1j * each.states)) for each in frames)


def test_messages_may_follow_the_states_and_reach_a_scheme_in_slots():
    frame = next(racfade.frames(Plain(), channel=Turning(), messages=by_state, **POINT))
    assert (blocks.to_numbers(frame.messages) == (frame.states * 10).astype(int)).all()
    slotted = blocks.Slotted(Knowing(), 2)
    assert simulate(slotted, channel=TURNED, **POINT | {"ka": 1}, threads=1)["p_md"].item() == 0


def test_a_member_that_happens_to_have_the_name_is_not_called():
    class Older(racfade.Channel):
        def draw_states(self):
            raise AssertionError

        def transmit(self, x, rng):
            return x.sum(axis=0)

    class Optional(Plain):
        def encode(self, messages, *, ebn0_db, rng, states="its own"):
            assert states == "its own"
            return super().encode(messages, ebn0_db=ebn0_db, rng=rng)

    assert next(racfade.frames(Plain(), channel=Older(), **POINT)).states is None
    assert next(racfade.frames(Optional(), **POINT)).states is None


def test_a_law_with_states_has_the_bounds_of_its_gains():
    with_states, without = (
        racfade.bound(5, n=500, k=20, channel=channel, curves="converse", samples=1000)["ebn0_db"][
            0
        ]
        for channel in (TURNED, Fading(lambda rng, users: np.ones(users)))
    )
    assert with_states == pytest.approx(without, abs=1e-6)


class Controlled(Plain):
    energy_limit = "mean"

    def __init__(self, mean):
        self.mean = mean

    def encode(self, messages, *, ebn0_db, rng, states):
        x = super().encode(messages, ebn0_db=ebn0_db, rng=rng)
        return x * np.sqrt(self.mean * states / np.pi)[:, None]


def test_the_energy_limit_holds_though_a_frames_users_share_one_state():
    shared = Fading(turned, states=lambda rng, users: phases(rng, 1).repeat(users))
    options = {"channel": shared, "ka": 200, "ebn0_db": 0, "trials": 3, "threads": 1}
    for seed in range(6):
        assert simulate(Controlled(1), **options, seed=seed)["trials"].item() == 3
    with pytest.raises(InvalidInputError, match="times the limit"):
        simulate(Controlled(3), **options)
    (peak := Controlled(1)).energy_limit = "peak"
    with pytest.raises(InvalidInputError, match="over the limit"):
        simulate(peak, **options)


def test_messages_cannot_give_a_built_in_scheme_more_than_its_mean():
    scheme = Spread(
        n=1500, k=30, signature_bits=4, levels=[(0.5, 1), (0.5, 9)], energy_limit="mean"
    )
    messages = np.random.default_rng(0).integers(0, 2, (20, 30))
    loudest = messages[np.abs(scheme.encode(messages, ebn0_db=0, rng=0)).sum(axis=1).argmax()]

    def loud(rng, users):
        return np.hstack([np.tile(loudest[:4], (users, 1)), rng.integers(0, 2, (users, 26))])

    with pytest.raises(InvalidInputError, match=r"1\.8 times the limit"):
        simulate(scheme, messages=loud, ka=5, ebn0_db=9, trials=2, threads=1)


def low_half(rng, users, k, zeros=1):
    return rng.integers(0, 2, (users, k)) * (np.arange(k) >= zeros)


@pytest.mark.parametrize("scheme", ["aloha", Knowing()], ids=["built in", "own"])
def test_a_checkpoint_resumes_and_tells_laws_of_messages_apart(scheme, tmp_path):
    run = partial(simulate, scheme, channel=TURNED, ka=2, ebn0_db=0, threads=1)
    laws = [None, partial(low_half, zeros=1), partial(low_half, zeros=4)]
    for messages in laws:
        run(messages=messages, trials=4, checkpoint=tmp_path / "c")
        resumed = run(messages=messages, trials=9, checkpoint=tmp_path / "c")
        assert resumed.select(COUNTS).equals(run(messages=messages, trials=9).select(COUNTS))
    stored = racfade.read_checkpoint(tmp_path / "c")
    assert stored["messages"].to_list() == [None, "low_half(zeros=1)", "low_half(zeros=4)"]
    assert (stored["trials"].to_list(), stored["key"].n_unique()) == ([9] * 3, 3)


def test_no_bound_stands_beside_other_messages(tmp_path):
    setting = {"n": 64, "k": 6, "ka": 2, "pupe": 0.2}
    options = {"channel": TURNED, "quick": True, "narrow": True, "threads": 1, "diagnose": True}
    table = racfade.benchmark("gaussian", Knowing(), **setting, **options, messages=distinct)
    assert table.select("kind", "pupe_alone").rows() == [("simulation", None)]
    table.write_csv(tmp_path / "saved.csv")
    with pytest.warns(UserWarning, match="uniform messages"):
        figure = racfade.plot([tmp_path / "saved.csv", racfade.bound(**setting, curves="converse")])
    (label,) = (text.get_text() for text in figure.legends[0].get_texts())
    assert "messages distinct, given states" in label


def test_the_command_line_saves_the_states_and_says_how_to_replay(cli, save, tmp_path):
    text = (
        "def bits(rng, users):\n    return rng.integers(0, 2 + (rng.random() < 0.1), (users, 12))\n"
    )
    line = f"--scheme {EXAMPLES}/cell_free.py:Zones --ka 3 --ebn0 5 --messages"
    named = f"{save('mine.py', text)}:bits"
    status, _, error = cli(f"decode-sim --trials 99 {line}", named)
    assert (status, "must hold only 0 and 1" in error, f"--messages {named}" in error) == (2, 1, 1)
    assert cli(f"frames --trials 2 {line}", named, "--out", tmp_path / "f.npz")[0] == 0
    assert np.load(tmp_path / "f.npz")["states"].shape == (2, 3)


SEEDLESS = np.random.default_rng()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"channel": racfade.Rayleigh()},
            "scheme: encode needs states, but the channel draws none",
        ),
        ({"channel": Fading(turned)}, "channel: turned needs states"),
        ({"channel": Fading(turned, states=lambda r, u: np.zeros(u + 1))}, "channel: .*a row for"),
        ({"channel": Fading(turned, states=lambda r, u: [np.nan] * u)}, "channel: .*NaN"),
        ({"channel": Fading(turned, states=lambda r, u: {"a": 1})}, "channel: .*must hold numbers"),
        ({"channel": Fading(turned, states=lambda r, u: SEEDLESS.random(u))}, "channel: .*two res"),
        ({"messages": [0, 1]}, "messages: must be a function"),
        ({"messages": lambda r, u: r.integers(64, size=u)}, r"messages: .*shape \(2, 6\).*to_bits"),
        ({"messages": lambda r, u: SEEDLESS.integers(0, 2, (u, 6))}, "messages: .*two results"),
        ({"messages": lambda r, u: 1 / 0}, "messages: own raised ZeroDivisionError"),
        ({"scheme": Plain(), "channel": Gaussian(), "messages": by_state}, "messages: .*needs sta"),
        ({"scheme": "aloha", "messages": distinct, "ka": None, "users": 2}, "users: your messages"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InvalidInputError, match=f"^{message}"):
        simulate(**{"scheme": Knowing(), "channel": TURNED, **POINT, "threads": 1} | changes)


IN_MATLAB = """function s = knowing()
  s.n = 64; s.k = 6;
  word = @(m) m * 2.^(5:-1:0)' == 0:63;
  s.encode = @(m, db, states) sqrt(6 * 10^(db / 10)) * word(m) .* exp(-1i * states);
  s.decode = @decode;
  s.diagnose = @(frame) struct('phase', sum(frame.states));
end
function list = decode(y, db)
  [~, order] = sort(real(y), 'descend');
  list = mod(floor((order(1:2) - 1) ./ 2.^(5:-1:0)), 2);
end
"""


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_both_work_in_matlab(save, tmp_path):
    options = POINT | {"channel": TURNED, "messages": low_half, "ebn0_db": -3, "trials": 12}
    scheme = MatlabScheme(save("knowing.m", IN_MATLAB))
    simulate(scheme, **options | {"trials": 5}, diagnose=True, checkpoint=tmp_path / "c")
    table = simulate(scheme, **options, diagnose=True, checkpoint=tmp_path / "c")
    frames = list(racfade.frames(Knowing(), **options))
    assert table["missed"].item() == sum(each.missed.sum() for each in frames) > 0
    assert table["phase"].item() == pytest.approx(np.mean([each.states.sum() for each in frames]))
    assert table["given_states"].item()


def test_the_example_of_power_control_loses_fewer_users_at_one_mean_energy():
    example = runpy.run_path(str(EXAMPLES / "power_control.py"))
    states = example["path_gains"](np.random.default_rng(0), 10**6)
    assert example["powers"](states, 0.5).mean() == pytest.approx(1, abs=0.005)
    schemes = [example["PowerControl"](10, n=3000, control=each) for each in (0, 0.5)]
    without, controlled = (
        simulate(each, ka=10, ebn0_db=5, trials=150, threads=1)["pupe"].item() for each in schemes
    )
    assert controlled < 0.9 * without


def test_the_cell_free_example_sends_from_the_codebook_of_the_users_zone():
    example = runpy.run_path(str(EXAMPLES / "cell_free.py"))
    scheme = example["Zones"](20)
    frame = next(racfade.frames(scheme, ka=20, ebn0_db=8))
    quarters = 2 * (frame.states.real > 0) + (frame.states.imag > 0)
    assert (np.abs(frame.x.conj() @ scheme.book).argmax(axis=1) >> 12 == quarters).all()
    assert frame.missed.mean() <= 0.1


def test_the_type_based_example_runs_as_it_says(cli, monkeypatch):
    monkeypatch.chdir(EXAMPLES.parent)
    line = (EXAMPLES / "type_based.py").read_text().partition("\nracfade ")[2].partition('"""')[0]
    (row,) = json.loads(cli(line.replace("\\", ""), "--format", "json")[1])
    assert row["messages"] == "reports"
    assert row["total_variation"] < 0.01 < 0.9 < row["pupe"]


def test_the_type_based_example_meets_the_published_figures(public_data):
    example = runpy.run_path(str(EXAMPLES / "type_based.py"))
    for point in csv.DictReader((public_data / "published" / "types.csv").read_text().splitlines()):
        n, targets = int(point["n"]), int(point["targets"])
        table = simulate(
            example["Types"](50, n=n, targets=targets),
            messages=partial(example["reports"], targets=targets),
            ka=50,
            ebn0_db=10 * math.log10(n / 20) - 12,
            trials=200,
            diagnose=True,
            threads=1,
        )
        found, low, high = table.select(pl.col("^total_variation.*$")).row(0)
        # Four standard errors of ours. The published points have no error bar.
        assert abs(found - float(point["total_variation"])) < high - low
