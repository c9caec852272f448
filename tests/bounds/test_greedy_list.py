"""``greedy-list`` against its real decoder, and the bounds for a Poisson count."""

import math

import numpy as np
import pytest
from scipy import special, stats

import racfade
from channel import complex_normal
from racfade import Gaussian, Rayleigh, _core
from racfade.bounds.finite.greedy.lists import ListSampler
from racfade.bounds.finite.greedy.moments import Margins
from racfade.bounds.finite.greedy.sampling import ListDecoder
from racfade.bounds.problem import Problem
from racfade.channels import facts_of
from racfade.criterion import Criterion


def decode(channel, book, y, decoder):
    """The words listed, out of the whole codebook."""
    listed, (words, n) = [], book.shape
    while True:
        norms = np.linalg.norm(book, axis=1) + 1e-300
        if channel == Gaussian():
            cosines = (book @ y)[:, 0] / norms / np.linalg.norm(y)
            x = words * special.betainc((n - 1) / 2, (n - 1) / 2, (1 - cosines) / 2)
        else:
            shares = (np.linalg.norm(book.conj() @ np.linalg.qr(y)[0], axis=1) / norms) ** 2
            outside = n - len(listed) - channel.antennas
            x = words * special.betainc(outside, channel.antennas, 1 - shares.clip(0, 1))
        x[listed] = np.inf
        best = x.argmin()
        if x[best] > decoder.stop or len(listed) == decoder.cap:
            ranked = np.argsort(x)[: decoder.cap - len(listed)]
            return listed + ranked[x[ranked] <= decoder.fill].tolist()
        listed.append(best)
        if channel == Gaussian():
            y = y - book[best][:, None]
        else:
            unit = book[best] / norms[best]
            book, y = book - np.outer(book @ unit.conj(), unit), y - np.outer(unit, unit.conj() @ y)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "ebn0_db", "activity", "decoder"),
    [
        (Rayleigh(), 7, "fixed", ListDecoder(0.03, 1e9, 3)),
        (Rayleigh(antennas=4), -1, "poisson", ListDecoder(0.02, 0.3, 8)),
        (Gaussian(), 2, "poisson", ListDecoder(0.03, 0.4, 6)),
    ],
    ids=str,
)
def test_the_real_decoder_stays_within_both_bounds(channel, ebn0_db, activity, decoder):
    rng, ka, n, k, errors = np.random.default_rng(0), 3, 48, 9, []
    problem = Problem(
        ka, n, k, channel=facts_of(channel), criterion=Criterion(1.0, activity=activity)
    )
    for _ in range(700):
        users = rng.poisson(ka) if activity == "poisson" else ka
        sizes = [(2**k, n), (users, channel.antennas), (n, channel.antennas)]
        if channel == Gaussian():
            book, gains, noise = (
                rng.normal(size=sizes[0]),
                np.ones(sizes[1]),
                rng.normal(size=(n, 1)),
            )
        else:
            book, gains, noise = (complex_normal(rng, size) for size in sizes)
        book *= problem.energy(ebn0_db) ** 0.5 / np.linalg.norm(book, axis=1, keepdims=True)
        listed = np.array(decode(channel, book, book[:users].T @ gains + noise, decoder))
        errors.append([users - np.sum(listed < users), np.sum(listed >= users)])
    # These messages never repeat, so the core's samples are the whole bound.
    sampler, samples = ListSampler(problem, 0.5), range(20_000)
    plan = sampler._plan(ebn0_db, [decoder])
    bounds = ka * np.concatenate(list(sampler._rows(plan, [ebn0_db], samples, samples)))[:, -2:]
    assert (0.4 * bounds.mean(axis=0) < np.mean(errors, axis=0)).all()
    assert (np.mean(errors, axis=0) < bounds.mean(axis=0) + 2 * stats.sem(errors)).all()


def test_the_interval_allows_for_an_early_stop_that_no_sample_met():
    problem, spread = Problem(100, 30_000, 100), stats.norm(12, 1.2)
    margins = Margins(problem)
    margins.add(problem.nats + spread.rvs(200, random_state=0))
    stop = math.exp(-spread.ppf(0.001))
    assert margins.unseen_losses(None) < 0.001 < margins.unseen_losses(stop)


GAUSSIAN = {"channel": Gaussian(), "n": 38400, "k": 128, "activity": "poisson"}


# From a separate evaluation in NumPy.
@pytest.mark.parametrize(
    ("curve", "ka", "options", "value", "tolerance"),
    [
        ("greedy-list", 100, {}, 8.09, 0.06),
        ("greedy-list", 100, {"false_alarms": 0.001}, 8.39, 0.06),
        ("greedy-list", 100, {"activity": "poisson"}, 8.09, 0.06),
        ("greedy-list", 100, {"activity": "poisson", "false_alarms": 0.001}, 8.37, 0.06),
        ("greedy-list", 50, {"channel": Gaussian(), "pupe": 0.05}, -0.52, 0.06),
        ("greedy-list", 50, GAUSSIAN, -0.72, 0.07),
        ("greedy-list", 100, GAUSSIAN, -0.07, 0.12),
        ("converse-blind", 100, {"activity": "poisson"}, 8.028, 0.005),
        ("converse-blind", 100, {"activity": "poisson", "false_alarms": 0.001}, 8.317, 0.005),
        ("converse", 50, GAUSSIAN, -1.028, 0.005),
        ("converse", 50, GAUSSIAN | {"pupe": 0.001}, 0.200, 0.005),
    ],
    ids=str,
)
def test_reference_values(curve, ka, options, value, tolerance):
    row = racfade.bound(ka, curves=curve, **options).row(0, named=True)
    assert row["ebn0_db"] == pytest.approx(value, abs=tolerance)
    assert row["note"] is None


def test_a_lone_users_pupe_lies_just_above_the_converse():
    options = {"n": 5000, "k": 50, "ebn0_db": 12, "activity": "poisson", "false_alarms": 0.05}
    table = racfade.bound(1, curves=["converse-blind", "greedy-list"], **options)
    converse, achieved = table["pupe"]
    assert converse == pytest.approx(-math.expm1(math.log(0.05 / 2**50) / (1 + 50 * 10**1.2)))
    assert converse < table["pupe_high"][1]
    assert achieved < 1.05 * converse


def test_repeats_set_the_floor_of_a_poisson_count():
    options = {"n": 1000, "k": 6, "ebn0_db": 60, "activity": "poisson", "false_alarms": 0.1}
    table = racfade.bound(4, curves=["converse-blind", "greedy-list"], **options)
    assert table["pupe"][0] == pytest.approx(-math.expm1(-4 / 64))
    assert table["pupe"][1] > table["pupe"][0]


def test_a_benchmark_lists_each_bound_and_draws_the_best():
    table = racfade.benchmark("gaussian", ka=[5, 10], n=2000, k=50)
    achieved = table.filter(kind="achievability")
    assert set(achieved["curve"]) == {"polyanskiy", "greedy", "greedy-list"}
    figure = racfade.plot(table)
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["Converse", "Achievability"]
    least = achieved.group_by("ka").min().sort("ka")["ebn0_db"].to_list()
    assert least in [list(line.get_ydata()) for line in figure.axes[0].lines]


def test_a_benchmark_quotes_only_what_holds_for_its_criterion():
    strict = racfade.benchmark("fading", ka=10, false_alarms=0.001)
    assert set(strict["curve"]) == {None, "converse", "converse-blind", "greedy-list"}
    assert set(strict["false_alarm_target"]) == {0.001}
    unknown = racfade.benchmark("fading", ka=10, activity="poisson")
    assert set(unknown["kind"]) == {"converse", "achievability"}


def test_it_reads_greedys_paths_and_does_not_depend_on_what_else_is_asked(monkeypatch):
    drawn, sample = [], _core.greedy_samples

    def counted(*arguments):
        drawn.append(len(rows := sample(*arguments)))
        return rows

    monkeypatch.setattr(_core, "greedy_samples", counted)
    racfade.bound(100, curves="greedy")
    alone = sum(drawn)
    both = racfade.bound(100, curves=["greedy", "greedy-list"])
    assert sum(drawn) - alone <= 1.2 * alone
    assert both[1].drop("command").equals(racfade.bound(100, curves="greedy-list").drop("command"))


def test_a_tiny_pupe_lies_between_the_converse_and_greedy():
    options = {
        "n": 2000,
        "k": 60,
        "ebn0_db": 50,
        "curves": ["converse-blind", "greedy", "greedy-list"],
    }
    converse, greedy, listed = racfade.bound(1, **options).iter_rows(named=True)
    # A lone user's list has one place, so the two decoders are one.
    assert converse["pupe"] < listed["pupe_high"] < 1e-5
    assert listed["pupe_low"] < greedy["pupe_high"]
    assert greedy["pupe_low"] < listed["pupe_high"]
