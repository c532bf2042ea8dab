"""The child process that turns the entries of some modules into one object file. Only it imports numba.

python -m heursched_env.scip.kernels.compiler OUTPUT MODULE...
"""

import gc
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core.typing import templates

from heursched_env.scip.kernels import ENTRIES, KERNELS
from heursched_env.scip.kernels.blocks import ArrayOf, Field, call_int, call_pointer, call_real, fields_of
from heursched_env.scip.kernels.storage import symbol_of, target_machine

_WORD = ir.IntType(64)
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# numba's functions return a status, and take places for their result and for an exception.
_SHIM = """
declare i32 @"{inner}"(ptr, ptr, ptr)
define i64 @"{entry}"(ptr %block) {{
  %result = alloca i64
  %exception = alloca ptr
  %status = call i32 @"{inner}"(ptr %result, ptr %exception, ptr %block)
  %answer = load i64, ptr %result
  ret i64 %answer
}}
"""
# The functions of the C library that every process has. A call of any other would end the user's process.
_LINKABLE = ("llvm.", "memset", "memcpy", "memmove", "floor", "ceil", "rint", "sqrt")


class Block(types.Type):
    """A named tuple in a block of words. It is passed as one pointer, where numba would pass each array's parts."""

    def __init__(self, owner: Any) -> None:
        self.fields = {field.name: field for field in fields_of(owner)}
        super().__init__(f"{owner.__module__}.{owner.__name__}")


extending.register_model(Block)(extending.models.OpaqueModel)


def _type_of(kind: Any) -> Any:
    if isinstance(kind, ArrayOf):
        return types.Array(numba.from_dtype(kind.dtype), kind.dimensions, "C")
    return _NUMBERS.get(kind) or Block(kind)


def _read(context: Any, builder: Any, block: Any, field: Field) -> Any:
    """Emit the code that reads one field."""
    words = builder.bitcast(block, _WORD.as_pointer())

    def word(number: int) -> Any:
        value = builder.load(builder.gep(words, [_WORD(field.offset + number)]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it can leave a loop
        return value

    kind = _type_of(field.kind)
    if isinstance(kind, Block):
        return builder.bitcast(builder.gep(words, [_WORD(field.offset)]), block.type)
    if kind == types.float64:
        return builder.bitcast(word(0), ir.DoubleType())
    if not isinstance(kind, types.Array):
        return context.cast(builder, word(0), types.int64, kind)
    array = context.make_array(kind)(context, builder)
    shape = [word(1 + axis) for axis in range(kind.ndim)]
    size = _WORD(field.kind.dtype.itemsize)
    strides = [builder.mul(shape[1], size), size] if kind.ndim == 2 else [size]
    data = builder.inttoptr(word(0), array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = Block

    def generic_resolve(self, block: Block, name: str) -> Any:
        return _type_of(block.fields[name].kind)


@extending.lower_getattr_generic(Block)
def _attribute(context: Any, builder: Any, block: Block, value: Any, name: str) -> Any:
    return _read(context, builder, value, block.fields[name])


def _call_directly(function: Callable[..., Any], result: Any) -> None:
    """Put a plain call of an address in place of this function."""
    extending.type_callable(function)(lambda _context: lambda address, arguments: result)

    @extending.lower_builtin(function, types.Integer, types.BaseTuple)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [builder.extract_value(values[1], k) for k in range(len(signature.args[1]))]
        kind = ir.FunctionType(context.get_value_type(result), [value.type for value in arguments])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)


_call_directly(call_int, types.int32)
_call_directly(call_pointer, types.int64)
_call_directly(call_real, types.float64)


def _module_of(function: Callable[..., Any]) -> Any:
    """LLVM's code for an entry, as a C function that takes a block and that alone is visible."""
    fields = fields_of(function)
    arguments = types.Tuple([_type_of(field.kind) for field in fields])

    @extending.intrinsic
    def unpack(_context: Any, block: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return context.make_tuple(builder, arguments, [_read(context, builder, values[0], item) for item in fields])

        return arguments(block), generate

    def with_answer(block: Any) -> Any:
        return np.int64(function(*unpack(block)))

    def without_answer(block: Any) -> int:
        function(*unpack(block))
        return 0

    wrapper = with_answer if function.__annotations__["return"] else without_answer
    signature = (types.voidptr,)
    compiled = numba.njit([signature], **_OPTIONS)(wrapper)
    inner = compiled.overloads[signature].fndesc.mangled_name
    module = binding.parse_assembly(_SHIM.format(entry=symbol_of(function), inner=inner))
    module.link_in(binding.parse_assembly(compiled.inspect_llvm(signature)))
    for item in (*module.functions, *module.global_variables):
        if not item.is_declaration and item.name != symbol_of(function):
            item.linkage = "internal"
    return module


def compile_modules(names: list[str]) -> bytes:
    """The object file with the entries of these modules."""
    for name in names:
        importlib.import_module(name)
    for function in (*KERNELS, *ENTRIES):
        extending.register_jitable(**_OPTIONS)(function)
    module, *others = (_module_of(function) for function in ENTRIES if function.__module__ in names)
    for other in others:
        module.link_in(other)
    machine = target_machine()
    tuning = binding.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_vectorization = False  # sparse loops gain nothing, and compile far longer
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    needed = [item.name for item in (*module.functions, *module.global_variables) if item.is_declaration]
    if foreign := [name for name in needed if not name.startswith(_LINKABLE)]:
        raise RuntimeError(f"a kernel may raise or allocate, since it needs {', '.join(foreign)}")
    return bytes(machine.emit_object(module))


if __name__ == "__main__":
    gc.disable()  # the process is short
    Path(sys.argv[1]).write_bytes(compile_modules(sys.argv[2:]))
