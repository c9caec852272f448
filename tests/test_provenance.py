"""A table says how to make it again."""

import io
import shlex
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import racfade
from racfade import Aloha, Fading, GmDecoder, Multipath, Rayleigh, Spread, simulate
from racfade.baselines import Fasura
from racfade.tables.provenance import written
from toy_schemes import OnAnyChannel, Orthogonal

EXAMPLE = Path(__file__).parents[1] / "examples" / "pilot_aloha.py"
POINT = {"ka": 2, "ebn0_db": 6, "trials": 3, "threads": 1}


def steady(rng, users):
    return np.ones(users)


def again(table):
    names = {"racfade": racfade, "partial": partial, "steady": steady}
    names |= {name: getattr(racfade, name) for name in racfade.__all__}
    names |= {"OnAnyChannel": OnAnyChannel, "Orthogonal": Orthogonal}
    (call,) = table["command"].unique()
    return eval(call[:-1] + ", threads=1)", names)


@pytest.mark.parametrize(
    "run",
    [
        lambda: simulate("aloha", users=np.arange(2, 4), ebn0_db=iter([7.0]), trials=9, seed=3),
        lambda: simulate(Aloha(n=400, code="paper-200", decoder=GmDecoder(attempts=1)), **POINT),
        lambda: simulate(Spread.for_load(2, n=3000, k=30, channel=Multipath("epa")), **POINT),
        lambda: simulate(Fasura(2, n=400, k=30, rounds=2, channel=Rayleigh(4)), **POINT),
        lambda: simulate(
            partial(OnAnyChannel, k=4), channel=[Fading(steady), Rayleigh(2)], **POINT
        ),
        lambda: racfade.threshold(Orthogonal(k=5), ka=1, pupe=0.3, precision=2, threads=1),
        lambda: racfade.bound(range(2, 4), curves="converse", settings={"channel.antennas": [2]}),
    ],
)
def test_the_call_gives_the_table_again(run):
    # A Spread that is written out has its design, but not the Ka that led to that.
    unrepeated = "seconds", "given_ka", "command"
    first = run()
    assert again(first).drop(unrepeated, strict=False).equals(first.drop(unrepeated, strict=False))


def test_a_co_author_gets_the_same_counts_and_key(cli, tmp_path, monkeypatch):
    def run(folder, words, edit=lambda source: source):
        (tmp_path / folder).mkdir()
        monkeypatch.chdir(tmp_path / folder)
        Path("my scheme.py").write_bytes(edit(EXAMPLE.read_bytes()))
        assert cli("", *words, "--threads=1", "--checkpoint", "c", "--out", "t.csv")[0] == 0
        return pl.read_csv("t.csv").drop("seconds")

    words = ["decode-sim", "--scheme", "my scheme.py:PilotAloha", "--n", 900, "--ka", 2]
    mine = run("mine", [*words, "--ebn0", "8", "--seed", 7])
    assert mine["command"].item() == (
        "racfade decode-sim --scheme 'my scheme.py:PilotAloha' --n 900 --ka 2 --ebn0 8 --seed 7"
    )
    assert mine["parameters"].item() == "code=LdpcCode.design(300, 100), k=100, n=900, slots=5"
    words = shlex.split(mine["command"].item())[1:]
    assert run("windows", words, lambda source: source.replace(b"\n", b"\r\n")).equals(mine)
    edited = run("edited", words, lambda source: source.replace(b"> 3]", b"> 4]"))
    assert edited["code_key"].item() != mine["code_key"].item()
    shutil.copy(EXAMPLE, "imported.py")
    monkeypatch.syspath_prepend(".")
    scheme = __import__("imported").PilotAloha(n=900)
    assert simulate(scheme, **POINT)["code_key"].item() == mine["code_key"].item()


def test_the_parameters_are_those_that_were_resolved(cli):
    def make(ka, head=5, tail=2):
        scheme = Orthogonal(k=head)
        scheme.book, scheme._secret = np.eye(100), 1
        return scheme

    table = simulate([make, "aloha"], settings={"head": 4}, **POINT | {"trials": 1})
    assert table["parameters"][0] == "head=4, k=4, n=16, pause=0.0, tail=2"
    assert table["code_key"].is_null().to_list() == [False, True]
    line = "decode-sim --scheme fasura --n 400 --k 30 --antennas 4 --ka 2 --ebn0 0 --trials 1"
    saved = pl.read_csv(io.StringIO(cli(f"{line} --threads 1 --format csv")[1]))
    remade = eval(f"Fasura({saved['parameters'].item()}, channel=Rayleigh(4))")
    assert repr(remade) == repr(Fasura(2, n=400, k=30, channel=Rayleigh(4)))
    assert "racfade decode-sim" not in cli(f"{line} --threads 1")[1]


def test_what_cannot_be_written_is_left_open():
    class Forgets(Orthogonal):
        def __init__(self, size, k=4):
            super().__init__(k)

    class Odd:
        def __getattr__(self, name):
            raise RuntimeError

    assert written(Forgets(1, k=5)) == "Forgets(k=5, ...)"
    assert written([Odd(), np.zeros((200, 200)), -np.inf]) == "[..., ..., float('-inf')]"


def test_a_table_that_stopped_early_has_its_call_too():
    class Stops(Orthogonal):
        def decode(self, y, *, ebn0_db):
            if ebn0_db > 1:
                raise KeyboardInterrupt
            return []

    with pytest.raises(racfade.Interrupted) as stopped:
        simulate(Stops, ka=1, ebn0_db=[0, 2], threads=1)
    assert stopped.value.table["command"].to_list() == [
        "racfade.simulate(scheme=Stops, ebn0_db=[0, 2], ka=1)"
    ]
