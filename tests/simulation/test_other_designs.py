"""A scheme that is designed for one Ka and channel, and run with another."""

import io
import math
from dataclasses import dataclass

import numpy as np
import polars as pl
import pytest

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
    frames,
    simulate,
    threshold,
)
from racfade.baselines import Fasura, TwoStepRach
from racfade.channels import Facts, facts_of
from racfade.schemes.registry import SCHEMES
from toy_schemes import OnAnyChannel, Orthogonal

pytestmark = pytest.mark.filterwarnings("ignore:.* cannot serve")
ONE = {"threads": 1}


class Plain(Channel):
    """A new channel, of which racfade knows nothing: no fading, and a loss."""

    def __init__(self, loss_db=0):
        self.loss_db = loss_db

    def transmit(self, x, rng):
        return 10 ** (-self.loss_db / 20) * x.sum(axis=0)


class Deaf(Channel):
    def transmit(self, x, rng):
        return 0 * x.sum(axis=0)


class ToldKa(OnAnyChannel):
    def __init__(self, ka, channel=None):
        super().__init__(channel or Rayleigh(), k=8)
        self.ka = ka

    def decode(self, y, *, ebn0_db):
        return super().decode(y, ebn0_db=ebn0_db)[: self.ka]


def legend(table, **options):
    return [each.get_text() for each in racfade.plot(table, **options).legends[0].get_texts()]


@pytest.mark.parametrize("name", SCHEMES)
def test_every_scheme_runs_on_a_new_channel_and_hears_that_channel(name):
    settings = {"bits": 8} if name == "ccs-covariance" else {}
    options = {"ka": 1, "n": 1200, "k": 24, "ebn0_db": 90, "trials": 3, "settings": settings}
    heard, deaf = ([*frames(name, channel=each, **options)] for each in (Plain(60), Deaf()))
    assert sum(each.missed.sum() for each in heard) == 0
    assert sum(each.missed.sum() for each in deaf) == 3


def test_a_row_says_that_a_scheme_has_no_design_for_its_channel():
    for scheme in (Aloha(n=800, channel=Plain()), TwoStepRach(n=900, k=20, channel=Plain())):
        row = simulate(scheme, ka=1, ebn0_db=20, trials=2, **ONE).row(0, named=True)
        assert (row["channel"], row["designed_for"]) == ("Plain", "rayleigh")
        assert "no design for Plain, and takes that for rayleigh" in row["note"]
    row = simulate(Aloha(n=800), channel=Plain(), ka=1, ebn0_db=20, trials=2, **ONE).row(
        0, named=True
    )
    assert (row["designed_for"], row["missed"], row.get("note")) == ("rayleigh", 0, None)


def test_a_channel_that_states_no_fact_has_no_model_in_the_core():
    assert facts_of(Plain()) == Facts(antennas=1)
    for channel in (Plain(), BlockFading()):
        with pytest.raises(ValueError, match="no model"):
            facts_of(channel).core_model()


def test_a_users_channel_may_have_members_of_any_name():
    class Busy(Plain):
        facts = medium = label = shape = draw = "its own"

    assert (
        simulate(Aloha(n=400), channel=Busy(), ka=1, ebn0_db=20, trials=1, **ONE)["missed"][0] == 0
    )


def test_the_cores_schemes_do_alike_on_their_channel_and_on_a_copy_of_it():
    class Copy(Channel):
        def transmit(self, x, rng):
            return Rayleigh().transmit(x, rng)

    for scheme in (Aloha(n=1600), Spread(n=1500, k=24, signature_bits=6)):
        own, copied = simulate(
            scheme, channel=[Rayleigh(), Copy()], ka=5, ebn0_db=7, trials=150, **ONE
        )["pupe"]
        assert 0.1 < own == pytest.approx(copied, abs=4 * math.sqrt(2 * own / 750))


@pytest.mark.parametrize("design", [Gaussian(), Rayleigh()], ids=str)
@pytest.mark.parametrize("channel", [Gaussian(), Plain()], ids=str)
def test_real_and_complex_channels_give_a_design_the_same_eb_n0(design, channel):
    class Antipodal:
        n = k = 1

        def encode(self, messages, *, ebn0_db, rng):
            return (1 - 2.0 * messages) * design.codeword_energy(1, ebn0_db) ** 0.5

        def decode(self, y, *, ebn0_db):
            assert np.iscomplexobj(y) != design.is_real
            powers.append(abs(y[0].imag) ** 2)
            return [[int(y[0].real < 0)]]

    scheme, powers = Antipodal(), []
    scheme.channel = design
    pupe = simulate(scheme, channel=channel, ka=1, ebn0_db=0, trials=2000, **ONE)["pupe"].item()
    assert pupe == pytest.approx(math.erfc(1) / 2, abs=0.02)  # 3 dB off would give 0.02 or 0.16
    assert np.mean(powers) == pytest.approx(0 if design.is_real else 0.5, abs=0.06)


def test_only_a_wrong_shape_and_complex_symbols_are_refused():
    class Longer(Channel):
        def transmit(self, x, rng):
            return np.append(x.sum(axis=0), 0)

    fading = Spread(n=1500, k=24, signature_bits=6)
    for scheme, channel, problem in [
        (fading, Rayleigh(2), "cannot take the frames of Rayleigh.antennas=2"),
        (Orthogonal(), Multipath(antennas=2), "which have 2 antennas"),
        ("ccs-amp", Rayleigh(2), "ccs-amp is for one antenna"),
        (fading, Gaussian(), "complex symbols, but Gaussian.. is real"),
        ("fasura", Gaussian(), "complex symbols, but Gaussian.. is real"),
        (fading, Longer(), "frames of 1501 samples, but spread takes only its n = 1500"),
    ]:
        with pytest.raises(InvalidInputError, match=problem):
            simulate(scheme, channel=channel, ka=1, ebn0_db=5, trials=1, **ONE)


def test_what_was_asked_of_a_design_is_never_dropped():
    options = {"ka": 1, "ebn0_db": 5, "trials": 1, **ONE}
    for scheme, asked, problem in [
        (Orthogonal(), {"designed_for": "multipath"}, "designed_for: Orthogonal is made for"),
        (OnAnyChannel, {"designed_for": "mulitpath"}, "designed_for: must be one of"),
        ("aloha", {"settings": {"ka": 3}}, "no design of aloha takes ka"),
        (ToldKa, {"settings": {"ka": 0}}, "settings: ka: must be"),
        (lambda ka, channel: Orthogonal(), {"channel": Multipath()}, "keep the parameter"),
    ]:
        with pytest.raises(InvalidInputError, match=problem):
            simulate(scheme, **asked, **options)


@pytest.mark.parametrize(
    "given",
    [{"scheme": ToldKa(4)}, {"scheme": ToldKa, "settings": {"ka": 4}}],
    ids=["finished", "by a setting"],
)
def test_a_design_for_another_ka_is_not_told_the_count(given):
    table = simulate(**given, ka=[2, 4, 8], ebn0_db=40, trials=5, **ONE)
    assert table.select("designed_for", "csi", "given_ka").rows() == [
        ("ka=4", "blind", False),
        (None, "count", True),
        ("ka=4", "blind", False),
    ]
    assert table["missed"][-1] >= 20
    assert legend(table, x="ka") == ["ToldKa, designed for Ka = 4"]


def test_our_schemes_know_the_ka_of_their_design():
    for scheme in (Spread.for_load(3, n=3000, k=30), Fasura(3, n=400, k=30, channel=Rayleigh(4))):
        table = simulate(scheme, ka=[3, 6], ebn0_db=10, trials=1, **ONE)
        assert table.select("designed_for", "given_ka").rows() == [(None, True), ("ka=3", False)]


def test_one_command_draws_what_a_wrong_ka_and_multipath_cost(cli, tmp_path):
    line = "decode-sim --ka 2,4 --ebn0 20 --trials 4 --threads 1"
    line += " --channel rayleigh,multipath --designed-for rayleigh --set ka=same,4"
    status, text, _ = cli(
        f"{line} --set channel.profile=eva --format csv --plot",
        tmp_path / "a.png",
        "--scheme",
        f"{__file__}:ToldKa",
    )
    assert status == 0
    assert sorted(legend(pl.read_csv(io.StringIO(text)))) == [
        "ToldKa, multipath, designed for Ka = 4 and rayleigh",
        "ToldKa, multipath, given Ka, designed for rayleigh",
        "ToldKa, rayleigh, designed for Ka = 4",
        "ToldKa, rayleigh, given Ka",
    ]


def test_the_ka_of_the_design_can_be_the_axis():
    table = simulate(ToldKa, settings={"ka": [2, 4, 8]}, ka=4, ebn0_db=0, trials=5, **ONE)
    (line,) = racfade.plot(table).axes[0].get_lines()[:1]
    assert list(line.get_xdata()) == [2, 4, 8]


def test_designs_for_several_ka_do_not_compete_in_a_search():
    options = {"ka": 2, "pupe": 0.3, "precision": 2, "narrow": True, **ONE}
    table = threshold(ToldKa, settings={"ka": [1, "same"]}, **options)
    assert table["designed_for"].to_list() == ["ka=1", None]
    assert table["ebn0_db"][1] < table["ebn0_db"][0] == math.inf


def test_a_benchmark_takes_a_scheme_that_is_made_for_another_channel():
    table = racfade.benchmark(
        "gaussian", ToldKa(1), n=256, k=8, ka=1, pupe=0.3, precision=2, narrow=True, **ONE
    )
    assert table.filter(kind="simulation").select("channel", "designed_for").rows() == [
        ("gaussian", "rayleigh")
    ]


@dataclass(frozen=True)
class Scaled:
    scale: float

    def __call__(self, rng, users):
        return self.scale * rng.normal(size=users)


def test_a_checkpoint_keeps_designs_and_channels_apart(tmp_path, capsys):
    def run(design, channel, **options):
        scheme = Spread(n=1500, k=24, signature_bits=6, channel=design)
        options |= {"ka": 4, "ebn0_db": 8, "trials": 6, "checkpoint": tmp_path / "c"}
        return simulate(scheme, channel=channel, **options)["missed"].item()

    eva, laws = Multipath("eva", max_delay=0), [Fading(Scaled(each)) for each in (1, 2)]
    pairs = [(Rayleigh(), Rayleigh()), (Rayleigh(), eva), (eva, Rayleigh()), (eva, eva)]
    pairs += [(each, Rayleigh()) for each in laws]
    first = [run(*pair, **ONE) for pair in pairs]
    assert "resumed" not in capsys.readouterr().err
    assert [run(*pair, threads=2) for pair in pairs] == first
    assert capsys.readouterr().err.count("resumed 6 trials") == len(pairs)
    stored = racfade.read_checkpoint(tmp_path / "c")
    assert stored["designed_for"][:4].to_list() == [
        None,
        "rayleigh",
        "multipath (profile=eva, max_delay=0.0)",
        None,
    ]
    assert stored["note"].is_null().all()


def test_workers_run_the_cores_schemes_on_a_users_channel():
    options = {"channel": Plain(), "ka": 4, "ebn0_db": 1.5, "trials": 12, "activity": "poisson"}
    here, there = (simulate(Aloha(n=1200), threads=each, **options) for each in (1, 2))
    assert here.drop("seconds").equals(there.drop("seconds"))
    assert 0 < here["missed"].item() < here["sent"].item()
