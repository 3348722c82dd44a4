"""A linear solver for compiled code. Calling LAPACK costs more than so small a system does."""

from sysrisk.arrays import Floats
from sysrisk.models.compiling import compiled


@compiled(nogil=True, error_model="numpy")
def solve(matrix: Floats, right: Floats) -> Floats:
    """Elimination without pivots: for a positive definite matrix, or one times a diagonal."""
    rows, found, count = matrix.copy(), right.copy(), len(right)
    for k in range(count):
        for row in range(k + 1, count):
            share = rows[row, k] / rows[k, k]
            found[row] -= share * found[k]
            for column in range(k + 1, count):
                rows[row, column] -= share * rows[k, column]
    for k in range(count - 1, -1, -1):
        for column in range(k + 1, count):
            found[k] -= rows[k, column] * found[column]
        found[k] /= rows[k, k]
    return found
