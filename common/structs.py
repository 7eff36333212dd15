"""Structs: named values that Python and compiled code share, through one pointer.

numba copies a named tuple of arrays at every call, cannot change its numbers, and takes
microseconds to unpack one that comes from Python. A struct has none of these costs. Its compiled
type does not depend on the lengths of its arrays, so one compilation serves every network.
"""

import ctypes
import functools
import operator
from collections.abc import Callable, Sequence
from struct import Struct as Packing
from types import FunctionType
from typing import Any, ClassVar, NamedTuple, Self, cast, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, errors
from numba.core.typing import templates
from numba.extending import (
    NativeValue,
    intrinsic,
    is_jitted,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    register_model,
    typeof_impl,
    unbox,
)
from numba.np.arrayobj import populate_array

from .compiled_random import GENERATOR, Llvm, generator_address, load_generator
from .kernels import inplace_kernel
from .versions import short_digest

_Kind = tuple[Any, ...]  # of a field: a name, and what else decides its compiled type
_NUMBERS = {bool: ctypes.c_bool, int: ctypes.c_int64, float: ctypes.c_double}
_CODES = {bool: "?", int: "q", float: "d"}
_PLAIN_KINDS = {number: ("number", number) for number in _NUMBERS}
_WORD = ir.IntType(64)
_FIRST_BYTE = ctypes.c_char.from_buffer
_CLASSES: dict[str, type["Struct"]] = {}  # by the name of their compiled type


class Constant(NamedTuple):
    """A flag that is part of a struct's compiled type, so that the other branch costs nothing."""

    value: bool


@dataclass_transform(kw_only_default=True)  # annotations are the constructor's arguments
class Struct(ctypes.Structure):
    """The base class of structs. Subclass it, and pass each field by name.

    A field keeps the type of its first value. A field is a bool, an int, a float, a C-contiguous
    array, a NumPy generator, another struct or a list of structs. A string, None or a `Constant` is
    compiled in. Compiled code can set numbers, fill arrays, and use methods and properties. Python
    can also give a field another array of the same type.
    """

    _read_only: ClassVar[bool] = False  # to compiled code
    _kinds: ClassVar[tuple[tuple[str, _Kind], ...]]
    _packing: ClassVar[Packing]
    _numba_type_: ClassVar["StructType"]

    def __new__(cls, **values: object) -> Self:
        kinds = [_PLAIN_KINDS.get(type(value)) or kind_of(value) for value in values.values()]
        return ctypes.Structure.__new__(_laid_out(cls, tuple(values), tuple(kinds)))  # type: ignore[return-value]

    def __init__(self, **values: object) -> None:
        # All fields at once, since each realization makes some structs for each link.
        held = vars(self)
        words: list[object] = []
        for (name, kind), value in zip(self._kinds, values.values(), strict=True):
            if kind[0] == "number":
                words.append(value)
            else:
                words += _hold(held, name, kind[0], value)
        self._packing.pack_into(self, 0, *words)
        held["_address"] = ctypes.addressof(self)

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        values = {
            name: kind[1] if kind[0] == "constant" else getattr(self, name)
            for name, kind in self._kinds
        }
        return _rebuilt, (type(self).__base__, values)

    @classmethod
    def _lacks(cls, name: str) -> str:
        """The message for compiled code that asks for something that this struct does not have."""
        return f"a {cls.__name__} has no {name}"


def _rebuilt(declared: type[Struct], values: dict[str, object]) -> Struct:
    return declared(**values)


def address_of(struct: Struct) -> int:
    """The memory address of a struct. The caller must keep the struct alive."""
    return ctypes.addressof(struct)


def kind_of(value: object) -> _Kind:
    """The properties of a value that decide its field's compiled type.

    Raises TypeError for a value that no field can hold.
    """
    if type(value) in _PLAIN_KINDS:
        return _PLAIN_KINDS[type(value)]
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufcV" and value.ndim:
        return "array", value.dtype, value.ndim
    if isinstance(value, np.random.Generator):
        return ("generator",)
    if isinstance(value, Struct):
        return "struct", type(value)
    if isinstance(value, list) and value and isinstance(value[0], Struct):
        return "structs", type(value[0])
    if value is None or isinstance(value, str | Constant):
        return "constant", value
    raise TypeError(f"a struct cannot hold a {type(value).__name__}")


def _hold(held: dict[str, object], name: str, form: str, value: Any) -> Sequence[int]:  # noqa: ANN401
    """Keep a reference to a non-numeric field's object. Return the words that describe it."""
    held[name] = value
    if form == "array":
        if not value.flags.c_contiguous:
            raise TypeError(f"{name} must stay of one type, and contiguous")
        if value.size and value.flags.writeable:  # this way is quicker
            return ctypes.addressof(_FIRST_BYTE(value)), *value.shape
        return value.ctypes.data, *value.shape
    if form == "structs":
        addresses = np.array(list(map(address_of, value)))
        return _hold(held, f"{name} addresses", "array", addresses)[:1]
    if form == "constant":
        held[name] = value.value if isinstance(value, Constant) else value
        return (0,)
    return (address_of(value) if form == "struct" else generator_address(value),)


class _Pointed:
    """The descriptor of a non-numeric field. With no `__get__`, Python reads the object itself."""

    def __init__(self, name: str, kind: _Kind) -> None:
        self._name, self._kind = name, kind

    def __set__(self, struct: Struct, value: object) -> None:
        if kind_of(value) != self._kind:
            raise TypeError(f"{self._name} must stay of one type, and contiguous")
        words = _hold(vars(struct), self._name, self._kind[0], value)
        getattr(struct, f"{self._name} words")[:] = words


@functools.cache
def _laid_out(
    declared: type[Struct], names: tuple[str, ...], of: tuple[_Kind, ...]
) -> type[Struct]:
    """The subclass of a declared struct that has fields of these names and kinds."""
    kinds = tuple(zip(names, of, strict=True))
    members: dict[str, object] = {"__module__": declared.__module__, "__doc__": declared.__doc__}
    layout: list[tuple[str, Any]] = []
    codes = []
    for name, kind in kinds:
        if kind[0] == "number":
            layout.append((name, _NUMBERS[kind[1]]))
            codes.append(_CODES[kind[1]])
        else:
            words = 1 + kind[2] if kind[0] == "array" else 1
            layout.append((f"{name} words", ctypes.c_int64 * words))
            codes.append(f"{words}q")
            members[name] = _Pointed(name, kind)
    made = cast(type[Struct], type(declared.__name__, (declared,), members | {"_fields_": layout}))
    fields = {
        name: (getattr(made, stored).offset, _compiled_type(kind, declared._read_only))
        for (name, kind), (stored, _) in zip(kinds, layout, strict=True)
    }
    digest = short_digest([declared.__module__, declared.__qualname__, list(fields.items())])
    made._kinds, made._packing = kinds, Packing("".join(codes))  # aligned as in C, and so in ctypes
    made._numba_type_ = StructType(f"{declared.__name__}_{digest}", fields)
    _CLASSES[made._numba_type_.name] = made
    return made


def _compiled_type(kind: _Kind, read_only: bool) -> Llvm:
    match kind:
        case "number", python_type:
            return {bool: types.boolean, int: types.int64, float: types.float64}[python_type]
        case "array", dtype, ndim:
            return types.Array(numba.from_dtype(dtype), ndim, "C", readonly=read_only)
        case "struct", laid_out:
            return laid_out._numba_type_
        case "structs", laid_out:
            return _StructsType(laid_out._numba_type_)
        case "constant", Constant(flag):
            return types.literal(flag)
        case "constant", value:
            # As an optional number, None compiles in both branches of `if x is None`.
            return types.Optional(types.int64) if value is None else types.literal(value)
    return GENERATOR


class StructType(types.Type):  # type: ignore[misc]
    """numba's type of a struct."""

    def __init__(self, name: str, fields: dict[str, tuple[int, Llvm]]) -> None:
        super().__init__(name)
        self.fields = fields  # each one's offset in bytes, and its type

    @property
    def is_read_only(self) -> bool:
        return _CLASSES[self.name]._read_only


class _StructsType(types.Type):  # type: ignore[misc]
    """A list of structs, which compiled code can only index."""

    def __init__(self, item: StructType) -> None:
        super().__init__(f"{item.name}_list")
        self.item = item


class _MethodType(types.Callable):  # type: ignore[misc]
    """A compiled function with a struct as its first argument. Its value is that struct."""

    def __init__(self, this: StructType, function: Llvm) -> None:
        super().__init__(f"{this.name}.{function.__name__}")
        self._this, self._function = this, types.Dispatcher(function)

    def get_call_type(self, context: Llvm, arguments: Llvm, keywords: Llvm) -> Llvm:
        plain = [types.unliteral(argument) for argument in arguments]  # one compilation for all
        named = {name: types.unliteral(argument) for name, argument in dict(keywords).items()}
        return self._function.get_call_type(context, (self._this, *plain), named).as_method()

    def get_call_signatures(self) -> tuple[list[object], bool]:
        return [], True

    def get_impl_key(self, signature: Llvm) -> Llvm:
        return self._function.get_impl_key(signature)


for _pointer_type in (StructType, _StructsType, _MethodType):
    register_model(_pointer_type)(models.OpaqueModel)


@typeof_impl.register(Struct)  # type: ignore[untyped-decorator]
def _type_of(struct: Struct, _context: Llvm) -> StructType:
    return struct._numba_type_


@unbox(StructType)  # type: ignore[untyped-decorator]
def _unbox(_type: Llvm, struct: Llvm, c: Llvm) -> Llvm:
    address = c.pyapi.object_getattr_string(struct, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


_compiled_member = functools.cache(inplace_kernel)


def _member(struct: StructType, name: str) -> Llvm:
    """The compiled function behind a method or a property, or None."""
    member = getattr(_CLASSES[struct.name], name, None)
    function = member.fget if isinstance(member, property) else member
    if isinstance(function, FunctionType):
        return _compiled_member(function)
    return function if is_jitted(function) else None


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Llvm:
        if name in struct.fields:
            return struct.fields[name][1]
        declared, function = _CLASSES[struct.name], _member(struct, name)
        if function is None:
            raise errors.TypingError(f"<<{declared._lacks(name)}>>")
        method = _MethodType(struct, function)
        if isinstance(getattr(declared, name), property):
            return method.get_call_type(self.context, (), {}).return_type
        return method


def _at(builder: Llvm, struct: Llvm, offset: int, held: Llvm) -> Llvm:
    return builder.bitcast(builder.gep(struct, [_WORD(offset)], inbounds=True), held.as_pointer())


def _fixed_word(builder: Llvm, struct: Llvm, offset: int) -> Llvm:
    """Emit the load of a word that only Python changes, so LLVM may keep it in a register."""
    word = builder.load(_at(builder, struct, offset, _WORD))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


@lower_getattr_generic(StructType)  # type: ignore[untyped-decorator]
def _load(context: Llvm, builder: Llvm, struct_type: StructType, struct: Llvm, name: str) -> Llvm:
    if name not in struct_type.fields:
        if not isinstance(getattr(_CLASSES[struct_type.name], name), property):
            return struct
        getter = _MethodType(struct_type, _member(struct_type, name))
        signature = getter.get_call_type(context.typing_context, (), {})
        call = context.get_function(getter, signature)
        context.add_linking_libs(getattr(call, "libs", ()))
        return call(builder, [struct])
    offset, held = struct_type.fields[name]
    if isinstance(held, types.Optional):
        return context.make_optional_none(builder, held.type)
    if isinstance(held, types.BooleanLiteral):
        return context.get_constant(types.boolean, held.literal_value)
    if isinstance(held, types.StringLiteral):
        return context.get_dummy_value()
    if isinstance(held, types.Number | types.Boolean):
        return context.unpack_value(
            builder, held, _at(builder, struct, offset, context.get_data_type(held))
        )
    address = builder.inttoptr(_fixed_word(builder, struct, offset), cgutils.voidptr_t)
    if held == GENERATOR:
        return load_generator(context, builder, address)
    if not isinstance(held, types.Array):
        return address
    shape = [_fixed_word(builder, struct, offset + 8 * (1 + axis)) for axis in range(held.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(held.dtype)))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(held)(context, builder)
    data = builder.bitcast(address, array.data.type)
    populate_array(array, data, shape, strides, strides[-1], meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StructType)  # type: ignore[untyped-decorator]
def _store(context: Llvm, builder: Llvm, signature: Llvm, values: Llvm, name: str) -> None:
    (struct_type, given), (struct, value) = signature.args, values
    offset, held = struct_type.fields[name]
    if not isinstance(held, types.Array):  # which only `+=` and the like assign, to itself
        place = _at(builder, struct, offset, context.get_data_type(held))
        context.pack_value(builder, held, context.cast(builder, value, given, held), place)


@intrinsic  # type: ignore[untyped-decorator]
def _item(_context: Llvm, structs: Llvm, index: Llvm) -> Llvm:
    def generate(_context: Llvm, builder: Llvm, _signature: Llvm, values: Llvm) -> Llvm:
        addresses = builder.bitcast(values[0], cgutils.voidptr_t.as_pointer())
        return builder.load(builder.gep(addresses, [values[1]]))

    return structs.item(structs, types.int64), generate


@overload(operator.getitem, strict=False)  # type: ignore[untyped-decorator]
def _get_item(structs: Llvm, index: Llvm) -> Llvm:
    if isinstance(structs, _StructsType):
        return lambda structs, index: _item(structs, index)
    return None
