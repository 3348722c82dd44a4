"""The sample's independent parts, whose figures stand side by side in a row."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

REPLICATES = 16


def _add_row(context: Any, target: Any, row: Any, source: Any, other: Any, weight: Any) -> Any:
    """`target[row] += weight * source[other]` in compiled code, on contiguous rows of REPLICATES.

    As a loop it takes three times as long, because the compiler fears that the rows overlap.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), REPLICATES)

        def address(array: int) -> Any:
            data = context.make_array(signature.args[array])(context, builder, values[array]).data
            return builder.gep(builder.bitcast(data, vector.as_pointer()), [values[array + 1]])

        weights = vector(None)
        for lane in range(REPLICATES):
            weights = builder.insert_element(weights, values[4], ir.IntType(32)(lane))
        gain = builder.fmul(weights, builder.load(address(2), align=8))
        builder.store(builder.fadd(builder.load(address(0), align=8), gain), address(0), align=8)

    rows = types.float64[:, ::1]
    return types.void(rows, types.intp, rows, types.intp, types.float64), generate


add_row: Any = intrinsic(_add_row)
