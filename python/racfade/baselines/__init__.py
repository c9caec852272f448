"""Other people's schemes, as racfade implements them. docs/baselines.md describes each."""

from typing import TYPE_CHECKING

from racfade._support import _lazy

__all__ = [
    "CcsAmp",
    "CcsCovariance",
    "Fasura",
    "Musa",
    "Odma",
    "PilotMrc",
    "Rsma",
    "Scma",
    "SpreadPolar",
    "TwoStepRach",
]

if TYPE_CHECKING:
    from racfade.baselines.ccs_amp import CcsAmp
    from racfade.baselines.ccs_covariance import CcsCovariance
    from racfade.baselines.fasura import Fasura
    from racfade.baselines.musa import Musa
    from racfade.baselines.odma import Odma
    from racfade.baselines.pilot_mrc import PilotMrc
    from racfade.baselines.rsma import Rsma
    from racfade.baselines.scma import Scma
    from racfade.baselines.spread_polar import SpreadPolar
    from racfade.baselines.two_step_rach import TwoStepRach
else:
    from racfade.schemes.registry import BASELINES, SCHEMES

    __getattr__ = _lazy.members(
        __name__, {SCHEMES[name].class_name: name.replace("-", "_") for name in BASELINES}
    )
