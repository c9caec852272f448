"""The parts that receivers are made of. docs/blocks.md shows how they fit together.

They share these conventions.

- Bits are 0 and 1 along the last axis, the highest first. Bit 0 is sent as +1, and an LLR is
  ``ln P(0) / P(1)``.
- The model is ``y = A x + z``. ``y`` has shape ``(n, antennas)``, or ``(n,)``. A has a column for
  each user or signature, and x has a row for each.
- ``noise`` is the power of z in one sample, real or complex. In a scheme's ``decode`` it is 1.
- Leading axes are a batch, unless a block says that it takes one frame.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
