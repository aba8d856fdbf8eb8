"""One layer of a network, on a few examples that stay in the processor's cache.

At these sizes a BLAS spends most of its time packing, and may start threads of its own. This keeps a tile of sums in
vector registers instead; LLVM maps the vectors to whatever the processor has.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from jiban.core.arrays import Floats
from jiban.core.kernels import inlined

UNITS, LANES = 6, 16  # of a tile: twelve AVX registers, which leaves four for the operands


@inlined
def dense(weights: Floats, before: Floats, after: Floats, least: float) -> None:
    """`after[:len(weights)] = max(weights @ before, least)`, for C-ordered float32 in whole `LANES`."""
    for unit in range(0, len(weights), UNITS):
        for column in range(0, before.shape[1], LANES):
            _tile(weights, before, after, unit, column, np.float32(least))


@intrinsic  # type: ignore[untyped-decorator]
def _tile(_: Any, weights: Any, before: Any, after: Any, unit: Any, column: Any, least: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        left, right, out = (context.make_array(signature.args[k])(context, builder, values[k]) for k in range(3))
        first, start, least = values[3:]
        (units, depth), width = cgutils.unpack_tuple(builder, left.shape), builder.extract_value(right.shape, 1)
        vector, lanes = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
        add_product = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f32"
        )

        def spread(value: Any) -> Any:
            single = builder.insert_element(vector(None), value, ir.IntType(32)(0))
            return builder.shuffle_vector(single, single, lanes(None))

        def lanes_at(array: Any, row: Any) -> Any:
            place = builder.gep(array.data, [builder.add(builder.mul(row, width), start)])
            return builder.bitcast(place, vector.as_pointer())

        last = builder.sub(units, units.type(1))  # a tile that runs over the end works the last unit again
        rows = [builder.add(first, first.type(k)) for k in range(UNITS)]
        rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows]
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in rows]
        with cgutils.for_range(builder, depth) as loop:
            inputs = builder.load(lanes_at(right, loop.index), align=4)
            for row, total in zip(rows, sums, strict=True):
                weight = builder.load(builder.gep(left.data, [builder.add(builder.mul(row, depth), loop.index)]))
                builder.store(builder.call(add_product, [spread(weight), inputs, builder.load(total)]), total)
        for row, total in zip(rows, sums, strict=True):
            found, lowest = builder.load(total), spread(least)
            found = builder.select(builder.fcmp_ordered(">", found, lowest), found, lowest)
            builder.store(found, lanes_at(out, row), align=4)

    return types.void(weights, before, after, types.intp, types.intp, types.float32), emit
