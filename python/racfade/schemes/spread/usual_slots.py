"""How many slots ``spread`` takes, unless it is told."""

import math

from racfade.channels import Facts, steadiness
from racfade.schemes.receivers import spread_receiver
from racfade.schemes.spread.receiver_limits import LIMITS

_LONGEST_SLOT = 2**16
_SYMBOLS_FOR_A_BIT = 2.56  # in a word of the usual code
_AMPLE_PLACES = 3  # for each coded bit; with fewer, the patterns of a crowd are too much alike
_UNDER_MOTION = 1.25  # fitted


def has_short_slots(channel: Facts) -> bool:
    """Whether any slots are there so that the gains hold, and not only to limit the work."""
    return channel.has_changing_gains or channel.echoes is not None


def choices(channel: Facts, n: int, k: int) -> list[int]:
    """The best first. Those after it are for a design that does not fit so short a slot."""
    if (echoes := channel.echoes) is not None:
        # The cost of drift grows as a slot's length squared, and the scan's as one over it.
        words = n / (_SYMBOLS_FOR_A_BIT * k)
        best = round(_UNDER_MOTION * (echoes.doppler_turns(n) ** 2 * words) ** (1 / 3))
        best = min(best, int(words / 2), 2 ** (k // 3))
        return list(dict.fromkeys(max(round(best * 0.8**step), 1) for step in range(40)))
    if channel.has_changing_gains:
        ample = round(_AMPLE_PLACES * _SYMBOLS_FOR_A_BIT * k)
        steadiest = steadiness.choices(channel, n, k, shortest=k, ample=ample)
        if steadiest[0] * _LONGEST_SLOT >= n:
            return steadiest
    halvings = max(math.ceil(math.log2(n / _LONGEST_SLOT)), 0)
    return [1 << min(halvings, k - 10) if LIMITS[str(spread_receiver(channel))].has_slots else 1]
