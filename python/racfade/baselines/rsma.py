"""Resource spread multiple access."""

import numpy as np

from racfade.baselines.noma import Noma
from racfade.blocks.inputs import Array, Numbers


class Rsma(Noma):
    """Qualcomm's RSMA, as we recall it. It is not rate-splitting multiple access.

    A word of low rate is repeated and scrambled over the whole slot, as QPSK. The detector is LMMSE
    over the antennas, which at one antenna is the matched filter. The frame, the receiver and their
    settings are those of :class:`racfade.baselines.noma.Noma`.

    >>> scheme = Rsma(100)
    >>> scheme.slots, scheme.pilots, round(scheme.rate, 3)
    (18, 367, 0.035)
    """

    _CHIPS = 1

    def _chips(self, pilots: Numbers) -> Array:
        return np.ones((len(pilots), 1), np.float32)
