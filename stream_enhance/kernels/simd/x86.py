"""Instructions that LLVM does not find by itself. `simd` has a portable form of each."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

_I32 = ir.IntType(32)

# By operation, best first: the processor's feature, the intrinsic, and how many lanes of input it takes.
_INSTRUCTIONS = {
    "reciprocal": [
        ("avx512f", "avx512.rcp14.ps.512", 16),
        ("avx", "avx.rcp.ps.256", 8),
        ("sse2", "sse.rcp.ps", 4),
    ],
    "sign": [("avx2", "avx2.psign.w", 16), ("ssse3", "ssse3.psign.w.128", 8)],
    "rounded product": [("avx2", "avx2.pmul.hr.sw", 16), ("ssse3", "ssse3.pmul.hr.sw.128", 8)],
}


def has(context: Any, feature: str) -> bool:
    """Of the processor that Numba compiles for, by which it also keys its cache."""
    triple, _name, features = context.codegen().magic_tuple()
    return triple.startswith("x86_64") and f"+{feature}" in features.split(",")


def shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes)))


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{name}"), values)


def by_register(context: Any, builder: Any, operation: str, *vectors: Any) -> Any:
    """The operation on each register's worth of the vectors; None if the processor lacks it."""
    for feature, name, width in _INSTRUCTIONS[operation]:
        if has(context, feature):
            starts = range(0, vectors[0].type.count, width)
            pieces = [
                [shuffle(builder, v, v, range(start, start + width)) for v in vectors] for start in starts
            ]
            if feature == "avx512f":  # what to leave in the lanes that are masked, and a mask of none
                pieces = [[*piece, piece[0], ir.IntType(width)(-1)] for piece in pieces]
            results = [call(builder, name, piece[0].type, *piece) for piece in pieces]
            while len(results) > 1:
                both = range(2 * results[0].type.count)
                results = [
                    shuffle(builder, results[n], results[n + 1], both) for n in range(0, len(results), 2)
                ]
            return results[0]
    return None
