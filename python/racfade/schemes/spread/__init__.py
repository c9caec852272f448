"""The ``spread`` scheme, and the rule that designs it. docs/spread.md introduces both."""

from racfade.schemes.spread.scheme import Spread, describe, from_options

__all__ = ["Spread", "describe", "from_options"]
