"""Values from a separate NumPy and mpmath evaluation, and the authors' published converse."""

import pytest

import racfade

INF = float("inf")
SETTINGS = [
    (1, 30000, 100, 0.1),
    (25, 30000, 100, 0.1),
    (100, 30000, 100, 0.1),
    (250, 30000, 100, 0.1),
    (4, 400, 100, 0.1),
    (10, 10000, 64, 0.05),
]
EXACT = {
    "converse": [7.819, 7.597, 7.498, 7.431, 8.048, 10.454],
    "tin": [8.242, 11.549, INF, INF, INF, 18.288],
    "shamai-bettesh": [8.182, 8.194, 8.231, 8.306, 8.332, 11.312],
    "replica": [8.318, 8.335, 8.389, 8.499, 8.537, 11.597],
}


@pytest.mark.parametrize("curve", EXACT)
def test_exact_curves(curve):
    found = [
        racfade.bound(ka, n=n, k=k, pupe=pupe, curves=curve)["ebn0_db"].item()
        for ka, n, k, pupe in SETTINGS
    ]
    assert found == pytest.approx(EXACT[curve], abs=0.002)


@pytest.mark.parametrize(
    ("ka", "n", "fold", "slots", "printed", "tight"),
    [
        (100, 30000, 4, 150, 10.30, 9.53),
        (100, 30000, 4, 75, 12.04, 11.29),
        (250, 30000, 4, 250, 12.07, 11.09),
        (25, 30000, 1, 600, 14.50, 13.76),
        (4, 400, 4, 1, 10.73, 9.46),
    ],
)
def test_random_coding_curves(ka, n, fold, slots, printed, tight):
    table = racfade.bound(ka, n=n, fold=fold, slots=slots, curves=["aloha-fbl", "aloha-fbl-tight"])
    assert table["ebn0_db"].to_list() == pytest.approx([printed, tight], abs=0.15)


def test_published_converse():
    # From K. Andreev and co-authors, github.com/and-kirill/t_error_coded_cs, reference/N1.
    published = {25: 7.626, 81: 7.505, 249: 7.450, 473: 7.385, 641: 7.359}
    ours = racfade.bound(published, curves="converse")
    assert ours["ebn0_db"].to_list() == pytest.approx(list(published.values()), abs=0.035)
