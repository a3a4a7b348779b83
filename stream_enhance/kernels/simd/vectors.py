"""Vectors of 16 float32 or int16 values for Numba, as LLVM's portable vector types.

Left to itself LLVM vectorises a pixel loop 8 lanes wide in float32, with no overlap between steps. Written
with these, the full-size kernels take about two thirds of the time, and may branch. LLVM maps a vector
to whatever the processor has: AVX2, SSE or NEON. `x86` helps it out.

The usual operators work between two vectors of one kind, or a vector and a number. `>>` halves floats too.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from stream_enhance.kernels.simd import x86
from stream_enhance.kernels.simd.x86 import shuffle

LANES = 16

# Its annotations would have callers pass the typing context too.
intrinsic: Any = extending.intrinsic

_I32 = ir.IntType(32)


class Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


_FLOATS, _SHORTS = Vector(types.float32), Vector(types.int16)


def _of(element: Any) -> Any:
    return ir.VectorType(element, LANES)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, _of(ir.FloatType() if vector == _FLOATS else ir.IntType(16)))


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each number spread over a vector of the result's kind."""
    vector = signature.return_type
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    spread = []
    for kind, value in zip(signature.args, values, strict=True):
        if not isinstance(kind, Vector):
            value = builder.insert_element(empty, context.cast(builder, value, kind, vector.element), _I32(0))
            value = shuffle(builder, value, empty, [0] * LANES)
        spread.append(value)
    return spread


def _common(*kinds: Any) -> Vector | None:
    found = {kind for kind in kinds if isinstance(kind, Vector)}
    return found.pop() if len(found) == 1 else None


def _define(function: Any, on_floats: Callable[..., Any], on_shorts: Callable[..., Any]) -> None:
    type_callable(function)(lambda _context: lambda first, second: _common(first, second))

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = on_floats if signature.return_type == _FLOATS else on_shorts
        return emit(builder, *_vectors(context, builder, signature, values))

    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *kinds)(build)


def _fast(name: str) -> Callable[..., Any]:
    return lambda builder, *pair: getattr(builder, name)(*pair, flags=("fast",))


def _halve_floats(builder: Any, value: Any, bits: Any) -> Any:
    exponent = builder.sub(_of(_I32)([127] * LANES), builder.fptosi(bits, _of(_I32)))
    return _fast("fmul")(
        builder, value, builder.bitcast(builder.shl(exponent, _of(_I32)([23] * LANES)), value.type)
    )


def _pick(builder: Any, comparison: str, first: Any, second: Any) -> Any:
    if first.type in (_of(ir.IntType(16)), _of(_I32)):
        return builder.select(builder.icmp_signed(comparison, first, second), first, second)
    chosen = builder.fcmp_ordered(comparison, first, second, flags=("fast",))
    return builder.select(chosen, first, second, flags=("fast",))


def _clamp(builder: Any, value: Any, low: Any, high: Any) -> Any:
    return _pick(builder, "<", _pick(builder, ">", value, low), high)


_define(operator.add, _fast("fadd"), ir.IRBuilder.add)
_define(operator.sub, _fast("fsub"), ir.IRBuilder.sub)
_define(operator.mul, _fast("fmul"), ir.IRBuilder.mul)
_define(operator.truediv, ir.IRBuilder.fdiv, ir.IRBuilder.sdiv)
_define(operator.rshift, _halve_floats, ir.IRBuilder.ashr)


def _elementwise(emit: Callable[..., Any], *kinds: Any) -> Any:
    """An intrinsic's signature and code, on vectors or else on float32 numbers."""
    vector = _common(*kinds)
    if vector is None:
        signature = types.float32(*[types.float32] * len(kinds))
        return signature, lambda _context, builder, _signature, values: emit(builder, *values)
    return vector(*kinds), lambda context, builder, *call: emit(builder, *_vectors(context, builder, *call))


@intrinsic
def lesser(_typing: Any, first: Any, second: Any) -> Any:
    return _elementwise(lambda builder, *pair: _pick(builder, "<", *pair), first, second)


@intrinsic
def greater(_typing: Any, first: Any, second: Any) -> Any:
    return _elementwise(lambda builder, *pair: _pick(builder, ">", *pair), first, second)


@intrinsic
def clamp(_typing: Any, value: Any, low: Any, high: Any) -> Any:
    return _elementwise(_clamp, value, low, high)


@intrinsic
def magnitude(_typing: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        return _pick(builder, ">", vector, builder.neg(vector) if value == _SHORTS else builder.fneg(vector))

    return _elementwise(emit, value)


@intrinsic
def share(_typing: Any, value: Any, weight: Any) -> Any:
    """value * weight / 32768 on int16, rounded."""

    def build(context: Any, builder: Any, *call: Any) -> Any:
        pair = _vectors(context, builder, *call)
        if native := x86.by_register(context, builder, "rounded product", *pair):
            return native
        product = builder.mul(*(builder.sext(vector, _of(_I32)) for vector in pair))
        rounded = builder.add(product, _of(_I32)([1 << 14] * LANES))
        return builder.trunc(builder.ashr(rounded, _of(_I32)([15] * LANES)), pair[0].type)

    return _SHORTS(value, weight), build


@intrinsic
def reciprocal(_typing: Any, vector: Any) -> Any:
    """Right to one part in 2,700 or better. A division is exact, but a loop must wait for it."""

    def build(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        native = x86.by_register(context, builder, "reciprocal", *values)
        return native or builder.fdiv(values[0].type([1.0] * LANES), values[0])

    return _FLOATS(_FLOATS), build


def _shuffler(lanes: Any) -> Any:
    @intrinsic
    def shuffled(_typing: Any, first: Any, second: Any) -> Any:
        return _elementwise(lambda builder, one, other: shuffle(builder, one, other, lanes), first, second)

    return shuffled


# Every other one of two vectors' 32 values.
evens, odds = (_shuffler(range(start, 2 * LANES, 2)) for start in (0, 1))
# The first and the last 16 of first[0], second[0], first[1], second[1] and so on.
zip_low, zip_high = (
    _shuffler([start + lane // 2 + lane % 2 * LANES for lane in range(LANES)]) for start in (0, LANES // 2)
)


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), values)


@intrinsic
def pair_sums(_typing: Any, first: Any, second: Any) -> Any:
    """`evens` plus `odds`, on int16."""

    def build(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if x86.has(context, "avx2"):
            sums = x86.call(builder, "avx2.phadd.w", values[0].type, *values)
            return shuffle(builder, sums, sums, _TRADED)
        return builder.add(
            *(shuffle(builder, values[0], values[1], range(start, 2 * LANES, 2)) for start in (0, 1))
        )

    return _SHORTS(_SHORTS, _SHORTS), build


@intrinsic
def signed_like(_typing: Any, value: Any, other: Any) -> Any:
    """`value` times the sign of `other`, on int16."""

    def build(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if native := x86.by_register(context, builder, "sign", *values):
            return native
        return builder.mul(
            values[0], _clamp(builder, values[1], *(values[1].type([n] * LANES) for n in (-1, 1)))
        )

    return _SHORTS(_SHORTS, _SHORTS), build


@intrinsic
def beyond(_typing: Any, value: Any, limit: Any) -> Any:
    """How far `value` is above `limit`, or 0. Both are int16 and not negative."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _llvm(builder, f"usub.sat.v{LANES}i16", *values)

    return _SHORTS(_SHORTS, _SHORTS), build


@intrinsic
def square_root(_typing: Any, vector: Any) -> Any:
    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _llvm(builder, f"sqrt.v{LANES}f32", *values)

    return _FLOATS(_FLOATS), build


def _truncate(builder: Any, value: Any, bits: int, low: int, high: int) -> Any:
    whole = builder.fptosi(value, _of(_I32)) if value.type == _of(ir.FloatType()) else value
    whole = _clamp(builder, whole, whole.type([low] * LANES), whole.type([high] * LANES))
    return builder.trunc(whole, _of(ir.IntType(bits)))


@intrinsic
def floats(_typing: Any, vector: Any) -> Any:
    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return values[0] if vector == _FLOATS else builder.sitofp(values[0], _of(ir.FloatType()))

    return _FLOATS(vector), build


@intrinsic
def shorts(_typing: Any, vector: Any) -> Any:
    """Truncates and saturates."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return values[0] if vector == _SHORTS else _truncate(builder, values[0], 16, -32768, 32767)

    return _SHORTS(vector), build


# AVX2 widens and narrows each half of a register by itself, which trades a vector's middle quarters.
_TRADED = [*range(4), *range(8, 12), *range(4, 8), *range(12, 16)]


# An int16 in the upper half of an int32 is this many times as large.
RAISED = 65536


@intrinsic
def raised(_typing: Any, vector: Any) -> Any:
    """RAISED times `floats(vector)`, in the _TRADED order. No value leaves its half of the register."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        lanes = [source for lane in _TRADED for source in (lane, LANES + lane)]
        halves = shuffle(builder, values[0].type(None), values[0], lanes)
        return builder.sitofp(builder.bitcast(halves, _of(_I32)), _of(ir.FloatType()))

    return _FLOATS(_SHORTS), build


@intrinsic
def traded_back(_typing: Any, vector: Any) -> Any:
    """`shorts(vector)` back from that order, for floats that fit an int32."""

    def build(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if not x86.has(context, "avx2"):
            narrow = _truncate(builder, values[0], 16, -32768, 32767)
            return shuffle(builder, narrow, narrow, _TRADED)
        whole = builder.fptosi(values[0], _of(_I32))
        halves = (shuffle(builder, whole, whole, range(start, start + 8)) for start in (0, 8))
        return x86.call(builder, "avx2.packssdw", _of(ir.IntType(16)), *halves)

    return _SHORTS(_FLOATS), build


@intrinsic
def exceeds(_typing: Any, first: Any, second: Any) -> Any:
    """Whether any value of one int16 vector is above the other's."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        flags = builder.bitcast(builder.icmp_signed(">", *values), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(_SHORTS, _SHORTS), build


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of a float vector's values."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        value = values[0]
        while (half := value.type.count // 2) > 0:
            halves = (shuffle(builder, value, value, range(start, start + half)) for start in (0, half))
            value = _fast("fadd")(builder, *halves)
        return builder.extract_element(value, _I32(0))

    return types.float32(_FLOATS), build


def _address(context: Any, builder: Any, kind: Any, row: Any, x: Any) -> tuple[Any, Any]:
    array = context.make_array(kind)(context, builder, row)
    if context.enable_boundscheck:
        length = cgutils.unpack_tuple(builder, array.shape)[0]
        for index in (x, builder.add(x, x.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, index, length)
    stored = _of(context.get_data_type(kind.dtype))
    return builder.bitcast(builder.gep(array.data, [x]), stored.as_pointer()), stored


@intrinsic
def load(_typing: Any, row: Any, x: Any) -> Any:
    """row[x : x + 16] of a contiguous row; uint8 comes as int16."""
    if row.ndim != 1 or row.layout != "C":
        return None

    def build(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address, stored = _address(context, builder, row, *values)
        loaded = builder.load(address, align=1, typ=stored)
        return builder.zext(loaded, _of(ir.IntType(16))) if row.dtype == types.uint8 else loaded

    return (_FLOATS if row.dtype == types.float32 else _SHORTS)(row, types.intp), build


@intrinsic
def gather(_typing: Any, row: Any, first: Any, second: Any, offsets: Any) -> Any:
    """Eight values of a uint8 row at `offsets`, each below 16, from `first`; then eight from `second`."""
    if row.ndim != 1 or row.layout != "C" or row.dtype != types.uint8:
        return None

    def build(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        places = [_address(context, builder, row, values[0], start) for start in values[1:3]]
        first, second = (builder.load(address, align=1, typ=stored) for address, stored in places)
        indices = values[3]
        if x86.has(context, "avx2"):
            both = shuffle(builder, first, second, range(2 * LANES))
            # An index with its top bit set gives 0, which is each value's high byte.
            mask = builder.bitcast(builder.or_(indices, indices.type([-0x8000] * LANES)), both.type)
            return builder.bitcast(x86.call(builder, "avx2.pshuf.b", both.type, both, mask), indices.type)
        if context.codegen().magic_tuple()[0].startswith(("aarch64", "arm64")):
            in_both = builder.add(builder.trunc(indices, first.type), first.type([0] * 8 + [LANES] * 8))
            kind = ir.FunctionType(first.type, [first.type] * 3)
            look_up = cgutils.get_or_insert_function(builder.module, kind, "llvm.aarch64.neon.tbl2.v16i8")
            return builder.zext(builder.call(look_up, [first, second, in_both]), indices.type)
        # From memory, since picking from the vectors by a variable index crashes some of LLVM's back ends.
        picked = first
        for lane in range(LANES):
            window = builder.bitcast(places[lane // 8][0], cgutils.voidptr_t)
            address = builder.gep(window, [builder.extract_element(indices, _I32(lane))])
            picked = builder.insert_element(picked, builder.load(address), _I32(lane))
        return builder.zext(picked, indices.type)

    return _SHORTS(row, types.intp, types.intp, _SHORTS), build


@intrinsic
def store(_typing: Any, row: Any, x: Any, vector: Any) -> Any:
    """The inverse of `load`. A uint8 row takes either kind of vector, and truncates and saturates it."""
    if row.ndim != 1 or row.layout != "C" or row.dtype not in (types.uint8, vector.element):
        return None

    def build(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        value = _truncate(builder, values[2], 8, 0, 255) if row.dtype == types.uint8 else values[2]
        builder.store(value, _address(context, builder, row, *values[:2])[0], align=1)
        return context.get_dummy_value()

    return types.none(row, types.intp, vector), build


@intrinsic
def levels_for(_typing: Any, row: Any, vector: Any, bits: Any) -> Any:
    """An int16 vector with `bits` fractional bits, as `row` stores it: rounded, or exact in a float row."""

    def build(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        _, value, count = _vectors(
            context, builder, _SHORTS(vector, vector, types.intp), [values[1], *values[1:]]
        )
        if row.dtype == types.float32:
            return _halve_floats(
                builder, *(builder.sitofp(part, _of(ir.FloatType())) for part in (value, count))
            )
        one = value.type([1] * LANES)
        return builder.ashr(builder.add(value, builder.shl(one, builder.sub(count, one))), count)

    return (_FLOATS if row.dtype == types.float32 else _SHORTS)(row, vector, types.intp), build


@intrinsic
def prefetch(_typing: Any, row: Any, x: Any) -> Any:
    """Start bringing row[x] into the cache. It reads nothing, so any `x` is safe."""

    def build(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = context.make_array(row)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _I32(0), _I32(2), _I32(1)])
        return context.get_dummy_value()

    return types.none(row, types.intp), build
