import numpy as np
import pytest
from scipy import stats

from racfade import Aloha, GmDecoder, InvalidInputError, LdpcCode, simulate

QUICK_GM = GmDecoder(attempts=2, outer_iterations=8)


def counts(table):
    return table.drop("seconds")


def test_the_table_has_its_settings_then_its_results():
    table = simulate(Aloha(decoder="gm1"), users=[0, 1], ebn0_db=[20, 30], trials=3)
    results = ["ebn0_db", "trials", "sent", "missed", "false_alarms", "pupe"]
    *released, designed_for, parameters, code_key, command = table.columns
    assert released[-25:-16] == [*results, "pupe_low", "pupe_high", "seconds"]
    assert released[-16:-11] == ["channel", "antennas", "energy_limit", "given_ka", "activity"]
    assert released[-11::3] == ["p_md", "p_fa", "false_alarm_rate", "settings"]
    assert (released[-1], designed_for) == ("source", "designed_for")
    assert (parameters, code_key, command) == ("parameters", "code_key", "command")
    assert table.select("users", "ebn0_db", "sent").rows() == [
        (0, 20, 0),
        (0, 30, 0),
        (1, 20, 3),
        (1, 30, 3),
    ]
    assert table["pupe"].is_null().to_list() == [True, True, False, False]


def test_a_known_gain_gives_the_single_user_figure_of_a_separate_program():
    # A separate C decoder needed 10.4 dB for a PUPE of 0.1 with this protograph.
    scheme = Aloha(code="paper-400", decoder="gm")
    table = simulate(scheme, users=1, csi="full", ebn0_db=[10.15, 10.65], trials=20_000)
    assert table["pupe"][0] > 0.1 > table["pupe"][1]


@pytest.mark.parametrize("decoder", ["gm", "gm1"])
def test_the_papers_decoder_resolves_four_blind_users(decoder):
    scheme = Aloha(code="paper-400", decoder=decoder)
    row = simulate(scheme, users=4, ebn0_db=16, trials=500).row(0, named=True)
    assert row["pupe"] <= 0.042
    assert row["false_alarms"] <= 0.002 * row["sent"]


def test_empty_slots_give_no_false_alarms():
    table = simulate(Aloha(decoder="gm"), users=0, ebn0_db=[0, 20], trials=150)
    assert table["false_alarms"].to_list() == [0, 0]


def test_side_information_helps():
    scheme = Aloha(code="paper-400", decoder=GmDecoder(attempts=1, outer_iterations=3))
    blind, count, full = (
        simulate(scheme, users=2, ebn0_db=12, csi=csi, trials=400)["missed"].item()
        for csi in ("blind", "count", "full")
    )
    assert blind > count > full


@pytest.mark.filterwarnings("ignore:.*cannot serve")
def test_false_alarms_and_collisions_are_counted():
    # Sixteen short words: noise often looks like one, and users often pick the same.
    hamming = [[1, 1, 0, 1, 1, 0, 0, 1], [1, 0, 1, 1, 0, 1, 0, 0], [0, 1, 1, 1, 0, 0, 1, 0]]
    scheme = Aloha(code=LdpcCode.from_matrix(hamming), decoder=QUICK_GM, n=8000)
    assert simulate(scheme, users=0, ebn0_db=10, trials=200)["false_alarms"].item() > 0
    collide = 1 - (1 - 2.0**-scheme.k) ** 9
    assert simulate(scheme, ka=10, ebn0_db=40, csi="full", trials=300)["pupe"].item() == (
        pytest.approx(collide, abs=0.04)
    )


@pytest.mark.filterwarnings("ignore:.*cannot serve")
def test_pupe_fold_is_the_papers_bound():
    scheme = Aloha(code="paper-400", decoder="gm", fold=2, n=4000)
    options = {"ebn0_db": 14, "csi": "full"}
    slot = simulate(scheme, users=[1, 2, 3], trials=3000, **options)
    assert slot["pupe_fold"].to_list() == pytest.approx([*slot["pupe"][:2], 1.0])
    expected = 1 - stats.binom.pmf([0, 1], 11, 0.1) @ (1 - slot["pupe"][:2].to_numpy())
    frame = simulate(scheme, ka=12, trials=1000, **options).row(0, named=True)
    assert frame["pupe_fold"] == pytest.approx(expected, abs=0.025)
    assert frame["pupe"] < frame["pupe_fold_low"]


@pytest.mark.parametrize("stop", [{"trials": 60}, {"errors": 25}])
def test_threads_do_not_change_the_counts(stop):
    def run(**options):
        return counts(simulate(Aloha(decoder=QUICK_GM), users=3, ebn0_db=8, **stop, **options))

    assert run(threads=1).equals(run(threads=3))
    assert not run(seed=1).drop("seed").equals(run().drop("seed"))


def test_errors_stop_at_the_very_trial():
    def run(**stop):
        return simulate(Aloha(), users=1, csi="full", ebn0_db=10, **stop).row(0, named=True)

    stopped = run(errors=50)
    assert stopped["missed"] == 50
    assert run(trials=stopped["trials"] - 1)["missed"] == 49
    assert run(errors=50, trials=20)["trials"] == 20


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "ka"),
        ({"ka": 1, "users": 1}, "ka"),
        ({"ka": 0}, "ka"),
        ({"users": -1}, "users"),
        ({"users": 0, "errors": 5}, "errors"),
        ({"users": 1, "trials": 0}, "trials"),
        ({"users": 1, "csi": "some"}, "csi"),
        ({"users": 1, "ebn0_db": np.nan}, "ebn0_db"),
    ],
)
def test_bad_input_is_named(options, name):
    with pytest.raises(InvalidInputError, match=f"^{name}: "):
        simulate(Aloha(), **{"ebn0_db": 10, **options})
