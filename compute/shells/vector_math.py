"""Functions made of plain arithmetic, so that the loops that call them vectorise on any CPU.

They need no `fastmath`, and so give the same bits in every vector lane and on every machine.
"""

import numpy as np

from halodb.compute.threads import kernel

ARCTAN_ERROR = 0.004

f32 = np.float32


@kernel
def log2(x: np.float32) -> np.float32:
    """The binary logarithm of a positive number, to 4e-6. It is exact at powers of two."""
    bits = f32(x).view(np.int32)
    t = f32(np.int32(bits & 0x7FFFFF)) * f32(2.0**-23)
    bend = f32(-0.09481475) + t * f32(0.02528551)
    bend = f32(0.44252727) + t * (f32(-0.27538621) + t * (f32(0.18115420) + t * bend))
    return f32(np.int32((bits >> 23) - 127)) + (t + t * (f32(1) - t) * bend)


@kernel
def arctan2(y: np.float32, x: np.float32) -> np.float32:
    """The angle of a vector, to `ARCTAN_ERROR` radians."""
    t = min(abs(x), abs(y)) / max(abs(x), abs(y), f32(1e-30))
    angle = t * (f32(np.pi / 4) + f32(0.273) * (f32(1) - t))
    angle = f32(np.pi / 2) - angle if abs(y) > abs(x) else angle
    angle = f32(np.pi) - angle if x < 0 else angle
    return -angle if y < 0 else angle
