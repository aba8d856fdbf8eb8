"""The inner loop of the horizon search, written as vectors.

Left to itself the compiler keeps the running extremes in memory, and updates them under a mask or one at a time. Here
they stay in registers for a whole ray; LLVM maps the vectors to whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 32  # cells at once: their heights and two extremes fill twelve of AVX's sixteen registers


@intrinsic  # type: ignore[untyped-decorator]
def scan_ray(_: Any, heights: Any, at: Any, offsets: Any, weights: Any, highest: Any, lowest: Any, column: Any) -> Any:
    """The extreme tangents along one ray from `LANES` cells, starting at `heights[at]`, into the results at `column`.

    Each row of `offsets` and `weights` is a sample between two cells. NaN is passed over, so a ray that meets no data
    gives a highest below its lowest. Nothing is checked: every array is C-ordered, and has room for whole `LANES`.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        heights, offsets, weights, highest, lowest = (
            context.make_array(signature.args[k])(context, builder, values[k]) for k in (0, 2, 3, 4, 5)
        )
        at, column, vector = values[1], values[6], ir.VectorType(ir.FloatType(), LANES)
        add_product = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f32"
        )

        def lanes_at(array: Any, place: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [place]), vector.as_pointer())

        def rise_and_weight(sample: Any, side: int) -> tuple[Any, Any]:
            place = builder.add(builder.add(sample, sample), sample.type(side))
            offset, weight = (builder.load(builder.gep(array.data, [place])) for array in (offsets, weights))
            there = builder.load(lanes_at(heights, builder.add(at, offset)), align=4)
            single = builder.insert_element(vector(None), weight, ir.IntType(32)(0))
            spread = builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), LANES)(None))
            return builder.fsub(there, here), spread

        here = builder.load(lanes_at(heights, at), align=4)
        most, least = (cgutils.alloca_once_value(builder, vector([float(start)] * LANES)) for start in ("-inf", "inf"))

        def follow(is_between: bool) -> None:
            with cgutils.for_range(builder, builder.extract_value(offsets.shape, 0)) as loop:
                tangent = builder.fmul(*rise_and_weight(loop.index, 0))
                if is_between:
                    tangent = builder.call(add_product, [*rise_and_weight(loop.index, 1), tangent])
                for extreme, beyond in ((most, ">"), (least, "<")):
                    so_far = builder.load(extreme)
                    is_beyond = builder.fcmp_ordered(beyond, tangent, so_far)
                    builder.store(builder.select(is_beyond, tangent, so_far), extreme)

        # A ray whose first sample is on a cell's centre runs along a row, column or diagonal, and reads half as much.
        first, second = (builder.load(builder.gep(offsets.data, [at.type(side)])) for side in (0, 1))
        with builder.if_else(builder.icmp_signed("!=", first, second)) as branches:
            for branch, is_between in zip(branches, (True, False), strict=True):
                with branch:
                    follow(is_between)
        for extreme, result in ((most, highest), (least, lowest)):
            builder.store(builder.load(extreme), lanes_at(result, column), align=4)

    return types.void(heights, types.intp, offsets, weights, highest, lowest, types.intp), emit
