"""Which receiver of ``spread`` serves a channel. The help needs this, and so no NumPy."""

from racfade.channels import Facts


def spread_receiver(channel: Facts) -> str | None:
    if channel.has_no_fading:
        return "gaussian"
    if channel.has_constant_gains or (channel.has_changing_gains and channel.echoes is None):
        return "one-antenna" if channel.antennas == 1 else "antennas"
    if channel.is_rayleigh and channel.is_asynchronous:
        return "delays"
    return "echoes" if channel.is_rayleigh and channel.echoes is not None else None
