"""Arrays that grow without being copied at each step."""

import numpy as np

from contract_bandits.protocol import Floats

SPARE = 64


def with_capacity(buffer: Floats, rows: int, columns: int, spare: int = SPARE) -> Floats:
    """Return `buffer` if it has so many rows and columns, and otherwise a larger copy, padded with zeros.

    An axis that has to grow gets `spare` more entries than were asked for.
    """
    height, width = buffer.shape
    if rows <= height and columns <= width:
        return buffer
    new_height = rows + spare if rows > height else height
    new_width = columns + spare if columns > width else width
    larger = np.zeros((new_height, new_width))
    larger[:height, :width] = buffer
    return larger
