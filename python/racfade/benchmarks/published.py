"""A few points from other people's curves. None of them is our measurement."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Published:
    label: str
    source: str
    ebn0_db: Mapping[int, float]  # by Ka
    energy_limit: str = "peak"
    caveats: tuple[str, ...] = ("the peak limit is inferred: no power levels are mentioned",)
    given_ka: bool | None = None  # None where the source does not say
    measure: str | None = None  # likewise
    false_alarms: float | None = None  # the limit that it keeps to


_ANDREEV = "K. Andreev et al., github.com/and-kirill/t_error_coded_cs at 64ab5b9"
_TUTORIAL = "the 2022 tutorial in github.com/EngProjects/mMTC at 452734d"
_EARLIER_TUTORIAL = "the 2021 tutorial in github.com/EngProjects/mMTC"
_TOLD_KA = ("the decoder is told Ka", *Published.caveats)
_BY_THE_POSTER = "the figure does not say its measure, but FASURA's poster does"
_UNSTATED = ("n, PUPE and the peak limit are inferred: the figure does not print them",)

FADING = (
    Published(
        "14-fold polar ALOHA",
        f"{_ANDREEV}, reference/N1",
        {100: 9.75, 250: 10.03, 400: 10.82, 500: 12.17, 550: 13.45, 600: 15.85},
        measure="pupe",
        false_alarms=0.001,
    ),
)

GAUSSIAN = (
    Published(
        "ODMA, Ozates et al.",
        "Ozates, Kazemi and Duman, doi:10.1109/LWC.2024.3359270, as digitised in "
        "github.com/tonytarizzo/odma-ura at 94d7749",
        {50: 0.25, 100: 0.40, 150: 0.98, 200: 1.77, 250: 2.70, 300: 3.65},
        energy_limit="mean",
        caveats=("it has power levels from Ka = 150",),
    ),
    Published(
        "SKP, Han et al.",
        f"Han et al., as plotted in {_TUTORIAL}",
        {50: 0.32, 100: 0.58, 150: 1.25, 200: 2.25, 250: 3.20, 275: 3.85},
        caveats=_UNSTATED,
    ),
    Published(
        "Polar, Pradhan et al.",
        f"Pradhan et al., as plotted in {_TUTORIAL}",
        {50: 0.55, 100: 0.75, 150: 1.5, 200: 2.7, 250: 4.1, 300: 5.3},
        caveats=_UNSTATED,
    ),
)

_OF_THE_PROGRAM = ("the setting is that of the authors' program: the figure does not print it",)

GAUSSIAN_128 = (
    Published(
        "CCS-AMP, 2022",
        f"Amalladinne, Pradhan, Rush, Chamberland and Narayanan, {_TUTORIAL}",
        {25: 1.85, 50: 2.08, 100: 2.38, 150: 2.99, 200: 3.57, 250: 3.82, 275: 4.31},
        caveats=(*_TOLD_KA, *_OF_THE_PROGRAM),
        given_ka=True,
    ),
    Published(
        "CCS-AMP, 2020",
        f"Amalladinne, Pradhan, Rush, Chamberland and Narayanan, {_EARLIER_TUTORIAL}",
        {25: 2.05, 50: 2.15, 100: 2.47, 150: 3.25, 200: 3.8, 250: 4.4, 275: 4.65},
        caveats=(*_TOLD_KA, *_OF_THE_PROGRAM),
        given_ka=True,
    ),
    Published(
        "Coded demixing",
        f"coded demixing with two groups, by the authors of CCS-AMP, in {_TUTORIAL}",
        {25: 1.6, 50: 1.64, 100: 1.79, 150: 2.15, 200: 2.53, 250: 3.15, 275: 3.75},
        caveats=(
            *Published.caveats,
            "the setting is that of the authors' program: the figure mixes several",
        ),
    ),
    Published(
        "Sparse regression code",
        f"Fengler, Jung and Caire, as plotted in {_EARLIER_TUTORIAL}",
        {25: 3.8, 50: 3.8, 100: 3.8, 150: 4.2, 200: 4.6, 250: 5.2, 275: 5.39},
        caveats=(*_TOLD_KA, *_OF_THE_PROGRAM),
        given_ka=True,
    ),
)

BLOCK_FADING = (
    Published(
        "Covariance, Fengler et al.",
        "Fengler, Haghighatshoar, Jung and Caire, arXiv:1910.11266, Fig. 8b, in "
        "github.com/AlexFengler/mmv-activity-and-random-access at 28888ba",
        {100: -7.0, 150: -6.0, 200: -4.9, 250: -2.9},
        caveats=("read from the picture by a model, to about 0.3 dB",),
        given_ka=False,
        measure="md+fa",
    ),
)

ANTENNAS_8 = (
    Published(
        "Polar ALOHA",
        f"{_ANDREEV}, reference/N8, with unknown gains",
        {100: -5.504, 400: -5.232, 700: -4.715, 1000: -3.924},
        measure="pupe",
        false_alarms=0.001,
    ),
)

ANTENNAS_50 = (
    Published(
        "FASURA",
        f"Gkagkos, Narayanan, Chamberland and Georghiades, {_TUTORIAL}",
        {100: -12.3, 200: -12.0, 400: -11.3, 600: -10.2, 700: -9.5, 800: -8.5},
        caveats=(*_TOLD_KA, _BY_THE_POSTER),
        given_ka=True,
        measure="md+fa",
    ),
    Published(
        "FASURA, one estimate",
        f"Gkagkos, Narayanan, Chamberland and Georghiades, {_TUTORIAL}",
        {100: -12.0, 200: -11.65, 400: -10.8, 600: -9.65, 700: -8.85, 800: -7.7},
        caveats=(*_TOLD_KA, "we take its curve Pilot/LMMSE to be FASURA without NOPICE"),
        given_ka=True,
        measure="md+fa",
    ),
    Published(
        "Ahmadi and Duman",
        f"Ahmadi and Duman, as plotted in {_TUTORIAL}",
        {100: -11.35, 200: -11.05, 400: -10.25, 600: -8.9, 700: -7.85, 800: -6.0},
        caveats=(*_TOLD_KA, _BY_THE_POSTER),
        given_ka=True,
        measure="md+fa",
    ),
    Published(
        "Fengler et al.",
        f"Fengler et al., as plotted in {_TUTORIAL}",
        {100: -11.973, 200: -11.147, 400: -9.116, 500: -7.847, 600: -6.069, 700: -3.276},
        caveats=(*_TOLD_KA, _BY_THE_POSTER),
        given_ka=True,
        measure="md+fa",
    ),
)

MEASURED_AS: dict[str, tuple[str, str | None]] = {
    "CCS-AMP, 2022": ("ccs-amp", "cancel=0"),
    "Sparse regression code": ("ccs-amp", "cancel=0, propagation=false"),
    "ODMA, Ozates et al.": ("odma", None),
    "Polar, Pradhan et al.": ("spread-polar", None),
    "FASURA": ("fasura", "rounds=2, list_size=8"),
    "FASURA, one estimate": ("fasura", "rounds=2, list_size=8, second_estimate=false"),
    "Fengler et al.": ("pilot-mrc", None),
    "Covariance, Fengler et al.": ("ccs-covariance", "threshold=0.29"),
}
"""By a curve's label: the baseline that implements it, with its settings as a table shows them."""
