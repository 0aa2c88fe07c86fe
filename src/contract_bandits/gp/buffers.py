"""Arrays that grow without being copied at each step."""

import numpy as np

from contract_bandits.protocol import Floats

SPARE = 64


def with_room(buffer: Floats, rows: int, columns: int, spare: int = SPARE) -> Floats:
    """`buffer`, or a larger copy of it with `spare` more in each direction that lacked room. What is new is zero."""
    height, width = buffer.shape
    if rows <= height and columns <= width:
        return buffer
    larger = np.zeros((rows + spare if rows > height else height, columns + spare if columns > width else width))
    larger[:height, :width] = buffer
    return larger
