"""The lanes as vectors of LLVM's. No other file uses numba's private `cgutils`. `plain.py` says what each does."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from weathergen.core.lanes.plain import LANES

_VECTOR, _INT32 = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


_TYPE = _LanesType()


def _numbers(numbers: Any, bits: int = 32) -> ir.Constant:
    return ir.Constant(ir.VectorType(ir.IntType(bits), LANES), list(numbers))


def _repeated(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(first, first, _numbers([0] * LANES))


def _vector(context: Any, builder: ir.IRBuilder, kind: types.Type, value: ir.Value) -> ir.Value:
    return value if kind == _TYPE else _repeated(builder, context.cast(builder, value, kind, types.float64))


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _on_vectors(build: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    """A generator of code that hands `build` the builder and the arguments, with numbers repeated in all lanes."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        return build(builder, *(_vector(context, builder, *one) for one in zip(signature.args, values, strict=True)))

    return generate


for _operator, _build in (
    *((one, ir.IRBuilder.fadd) for one in (operator.add, operator.iadd)),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
):
    type_callable(_operator)(lambda _: lambda left, right: _TYPE if _TYPE in (left, right) else None)
    for _operands in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(_operator, *_operands)(_on_vectors(_build))


def _address(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    """Of the element that the first two arguments name: an array, and an index or a tuple of them."""
    (array, index), (data, places) = signature.args[:2], values[:2]
    own = zip(index, cgutils.unpack_tuple(builder, places), strict=True) if array.ndim > 1 else [(index, places)]
    indices = [context.cast(builder, place, kind, types.intp) for kind, place in own]
    return cgutils.get_item_pointer(context, builder, array, context.make_array(array)(context, builder, data), indices)


def _row(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> tuple[ir.Value, ir.Value, ir.Value, str]:
    """What LLVM's masked moves take: the address, its alignment, the lanes in use, and the end of their name."""
    bits = signature.args[0].dtype.bitwidth
    pointer = ir.VectorType(context.get_data_type(signature.args[0].dtype), LANES).as_pointer()
    count = _repeated(builder, context.cast(builder, values[2], signature.args[2], types.int64))
    used = builder.icmp_signed("<", _numbers(range(LANES), 64), count)
    address = builder.bitcast(_address(context, builder, signature, values), pointer)
    return address, _INT32(bits // 8), used, f"v{LANES}f{bits}.p0"


def _in_rows(array: types.Array) -> bool:
    return array.layout == "C" and array.dtype in (types.float32, types.float64)


@intrinsic
def load(_: Any, array: Any, index: Any, count: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        *where, name = _row(context, builder, signature, values)
        kind = ir.VectorType(context.get_data_type(array.dtype), LANES)
        found = _call(builder, f"llvm.masked.load.{name}", kind, *where, ir.Constant(kind, None))
        return found if kind == _VECTOR else builder.fpext(found, _VECTOR)

    return (_TYPE(array, index, count), generate) if _in_rows(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, count: Any, value: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        *where, name = _row(context, builder, signature, values)
        kind, own = (
            ir.VectorType(context.get_data_type(array.dtype), LANES),
            _vector(context, builder, value, values[3]),
        )
        own = own if kind == _VECTOR else builder.fptrunc(own, kind)
        _call(builder, f"llvm.masked.store.{name}", ir.VoidType(), own, *where)

    return (types.void(array, index, count, value), generate) if _in_rows(array) else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        for_reading, into_every_cache, as_data = _INT32(0), _INT32(3), _INT32(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, into_every_cache, as_data)

    return types.void(array, index), generate


@intrinsic
def repeated(_: Any, number: Any) -> Any:
    return _TYPE(number), _on_vectors(lambda _, vector: vector)


def _where_below(builder: ir.IRBuilder, left: ir.Value, right: ir.Value, then: ir.Value, other: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", left, right), then, other)


@intrinsic
def where_below(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return _TYPE(left, right, then, otherwise), _on_vectors(_where_below)


@intrinsic
def lesser(_: Any, left: Any, right: Any) -> Any:
    return _TYPE(left, right), _on_vectors(lambda builder, one, other: _where_below(builder, one, other, one, other))


@intrinsic
def greater(_: Any, left: Any, right: Any) -> Any:
    return _TYPE(left, right), _on_vectors(lambda builder, one, other: _where_below(builder, other, one, one, other))


@intrinsic
def shifted(_: Any, before: Any, value: Any) -> Any:
    order = _numbers(range(LANES - 1, 2 * LANES - 1))
    return _TYPE(before, value), _on_vectors(lambda builder, *both: builder.shuffle_vector(*both, order))


def _folded(builder: ir.IRBuilder, vector: ir.Value, join: Callable[[ir.Value, ir.Value], ir.Value]) -> ir.Value:
    for half in (4, 2, 1):
        vector = join(vector, builder.shuffle_vector(vector, vector, _numbers(lane ^ half for lane in range(LANES))))
    return builder.extract_element(vector, _INT32(0))


@intrinsic
def sum_of(_: Any, value: Any) -> Any:
    return types.float64(value), _on_vectors(lambda builder, vector: _folded(builder, vector, builder.fadd))


@intrinsic
def least_of(_: Any, value: Any) -> Any:
    def build(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        return _folded(builder, vector, lambda one, other: _where_below(builder, one, other, one, other))

    return types.float64(value), _on_vectors(build)


@intrinsic
def bits_at_most(_: Any, left: Any, right: Any) -> Any:
    def build(builder: ir.IRBuilder, *both: ir.Value) -> ir.Value:
        return builder.zext(builder.bitcast(builder.fcmp_ordered("<=", *both), ir.IntType(LANES)), ir.IntType(64))

    return types.int64(left, right), _on_vectors(build)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], cgutils.false_bit)


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])
