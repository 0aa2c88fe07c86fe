"""Operations that change an array in place or let it grow, where NumPy would copy it.

The BLAS and LAPACK routines take their flags by position, which is quicker. They work in place only on contiguous
doubles, as all arrays of a posterior are.
"""

import numpy as np
from scipy.linalg.blas import daxpy, dger
from scipy.linalg.lapack import dpotrf, dtrtri

from contract_bandits.protocol import Floats

SPARE = 64


def with_capacity(buffer: Floats, rows: int, columns: int, spare: int = SPARE) -> Floats:
    """Return `buffer` if it has so many rows and columns, or else a larger copy, padded with zeros.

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


def add_multiple(vector: Floats, factor: float, other: Floats) -> None:
    """vector += factor * other"""
    daxpy(other, vector, len(other), factor)


def add_outer_product(matrix: Floats, factor: float, column: Floats, row: Floats) -> None:
    """matrix += factor * outer(column, row)"""
    dger(factor, row, column, 1, 1, matrix.T, 1, 1, 1)  # Strides of 1; overwrite.


def add_to_diagonal(matrix: Floats, diagonal: Floats) -> None:
    """matrix += diag(diagonal)"""
    n = len(diagonal)
    daxpy(diagonal, matrix.ravel(), n, 1.0, 0, 1, 0, n + 1)  # The last stride walks the diagonal.


def inverse_cholesky_factor(matrix: Floats) -> Floats:
    """Return L⁻¹, where `matrix` = LLᵀ with L lower triangular. It overwrites `matrix`."""
    factor, failed = dpotrf(matrix.T, 0, 1, 1)  # Upper, with the rest zeroed, overwriting.
    if failed:
        raise np.linalg.LinAlgError("the kernel matrix is not positive semi-definite")
    return dtrtri(factor, 0, 0, 1)[0].T  # Upper, no unit diagonal, overwriting.
