"""The LLVM code behind `intrinsics`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from slingdb.compiling.array_types import LANES

_BYTE, _INT, _WORD = ir.IntType(8), ir.IntType(32), ir.IntType(64)


@intrinsic
def address_of(typing_context: Any, buffer: Any) -> Any:
    """The address of the first byte of an array or a `bytes`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ptrtoint(context.make_array(buffer)(context, builder, args[0]).data, _WORD)

    return types.int64(buffer), generate


@intrinsic
def load_word(typing_context: Any, address: Any) -> Any:
    """The eight bytes at an address of any alignment."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], _WORD.as_pointer()), align=1)

    return types.int64(types.int64), generate


@intrinsic
def store_word(typing_context: Any, address: Any, word: Any) -> Any:
    """Write eight bytes at an address of any alignment."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[1], builder.inttoptr(args[0], _WORD.as_pointer()), align=1)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), generate


@intrinsic
def load_byte(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.load(builder.inttoptr(args[0], _BYTE.as_pointer())), _WORD)

    return types.int64(types.int64), generate


@intrinsic
def store_byte(typing_context: Any, address: Any, byte: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(builder.trunc(args[1], _BYTE), builder.inttoptr(args[0], _BYTE.as_pointer()))
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), generate


def _prefetch(context: Any, builder: Any, pointer: Any) -> Any:
    kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INT, _INT, _INT])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [pointer, _INT(0), _INT(3), _INT(1)])
    return context.get_dummy_value()


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. An index out of range is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return _prefetch(context, builder, builder.bitcast(builder.gep(data, [args[1]]), _BYTE.as_pointer()))

    return types.void(array, types.int64), generate


@intrinsic
def prefetch_address(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _prefetch(context, builder, builder.inttoptr(args[0], _BYTE.as_pointer()))

    return types.void(types.int64), generate


def _lanes_at(context: Any, builder: Any, array: Any, value: Any, index: Any) -> Any:
    data = context.make_array(array)(context, builder, value).data
    lanes = ir.VectorType(context.get_data_type(array.dtype), LANES)
    return builder.bitcast(builder.gep(data, [index]), lanes.as_pointer())


def _repeated(builder: Any, value: Any) -> Any:
    lanes = ir.Constant(ir.VectorType(value.type, LANES), None)
    for lane in range(LANES):
        lanes = builder.insert_element(lanes, value, _INT(lane))
    return lanes


@intrinsic
def copy_lanes(typing_context: Any, out: Any, at: Any, source: Any, start: Any) -> Any:
    """`out[at : at + LANES] = source[start : start + LANES]`, unchecked and without a loop."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = builder.load(_lanes_at(context, builder, source, args[2], args[3]), align=1)
        builder.store(lanes, _lanes_at(context, builder, out, args[0], args[1]), align=1)
        return context.get_dummy_value()

    return types.void(out, types.int64, source, types.int64), generate


@intrinsic
def fill_lanes(typing_context: Any, out: Any, at: Any, value: Any) -> Any:
    """`out[at : at + LANES] = value`, likewise."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _lanes_at(context, builder, out, args[0], args[1])
        builder.store(_repeated(builder, args[2]), pointer, align=1)
        return context.get_dummy_value()

    return types.void(out, types.int64, out.dtype), generate


@intrinsic
def lanes_above(typing_context: Any, floats: Any, bytes_: Any, at: Any, factor: Any) -> Any:
    """A bit for each of `LANES` places from `at` where the float is above `factor` times the byte."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, counts = (
            builder.load(_lanes_at(context, builder, kind, array, args[2]), align=1)
            for kind, array in ((floats, args[0]), (bytes_, args[1]))
        )
        limits = builder.fmul(builder.uitofp(counts, values.type), _repeated(builder, args[3]))
        return builder.zext(
            builder.bitcast(builder.fcmp_ordered(">", values, limits), ir.IntType(LANES)), _WORD
        )

    return types.uint64(floats, bytes_, types.int64, types.float64), generate


@intrinsic
def trailing_zeros(typing_context: Any, word: Any) -> Any:
    """Of a word that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.uint64(types.uint64), generate
