"""Checking a table of settings against a struct, with errors that name the key and what it allows."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

import msgspec
from msgspec import inspect

from stream_core.errors import InputError, choices

_Struct = TypeVar("_Struct", bound=msgspec.Struct)
_LISTS_ON_THE_COMMAND_LINE = ("frequencies_hz", "measures")


def from_table(shape: type[_Struct], table: object, where: str) -> _Struct:
    """Check a table of keys and values, and make the struct `shape` of it. `where` names the table in errors.

    The struct's `__post_init__` may raise InputError, with a message that starts with the key at fault.
    """
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of keys and values, got {table!r:.60}.")
    prefix = f"{where}." if where else ""
    fields = {field.name: field for field in msgspec.structs.fields(shape)}
    for key in table:
        if key not in fields:
            raise InputError(f"There is no key {prefix}{key}. {choices(key, fields)}")
    for key, field in fields.items():
        if field.required and key not in table:
            raise InputError(f"{prefix}{key} is missing. It must be {_describe(_info(field.type))}.")
    values = {key: _value(fields[key].type, value, prefix + key) for key, value in table.items()}
    try:
        return shape(**values)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def _info(annotation: Any) -> inspect.Type:
    info = inspect.type_info(annotation)
    return info.types[0] if isinstance(info, inspect.UnionType) else info


def _value(annotation: Any, value: object, key: str) -> Any:
    info = _info(annotation)
    if isinstance(info, inspect.VarTupleType) and isinstance(info.item_type, inspect.StructType):
        if isinstance(value, list) and value:
            return tuple(from_table(get_args(annotation)[0], item, f"{key}[{n}]") for n, item in enumerate(value, 1))
        raise InputError(f"{key} must be {_describe(info)}, got {value!r:.60}.")
    if isinstance(info, inspect.VarTupleType) and isinstance(value, str) and key.endswith(_LISTS_ON_THE_COMMAND_LINE):
        value = [item.strip() for item in value.split(",")]
    try:
        return msgspec.convert(value, annotation, strict=False)
    except msgspec.ValidationError:
        if isinstance(info, inspect.LiteralType):
            raise InputError(f"{key} cannot be {value!r:.60}. {choices(str(value), map(str, info.values))}") from None
        raise InputError(f"{key} must be {_describe(info)}, got {value!r:.60}.") from None


def _describe(info: inspect.Type) -> str:
    if isinstance(info, inspect.LiteralType):
        return "one of " + ", ".join(map(str, info.values))
    if isinstance(info, inspect.IntType | inspect.FloatType):
        bounds = {"above": info.gt, "at least": info.ge, "at most": info.le}
        limits = " and ".join(f"{word} {bound:g}" for word, bound in bounds.items() if bound is not None)
        return f"a {'whole ' if isinstance(info, inspect.IntType) else ''}number {limits}".strip()
    if isinstance(info, inspect.TupleType):
        return f"a list of {len(info.item_types)} items, each {_describe(info.item_types[0])}"
    if isinstance(info, inspect.VarTupleType):
        return f"a list of one or more items, each {_describe(info.item_type)}"
    if isinstance(info, inspect.StrType):
        return "text in quotes" + (f", of 1 to {info.max_length} characters on one line" if info.max_length else "")
    return "true or false" if isinstance(info, inspect.BoolType) else "a table"
