"""Takes structures apart, and picks the element or the member of a value that a signal reads."""

import dataclasses
import struct
from enum import IntEnum
from functools import cache
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua import ua_binary

from engine.errors import did_you_mean
from service.opcua.reading.values.node_types import UNDECLARED, Member, NodeType, built_in
from service.signals.decoders import printable
from service.signals.kinds import ValuePart, field_steps
from service.signals.value_types import NeverMatchesError, UnreadableError

_MAX_ELEMENTS = 1_000_000
_MAX_NAMES_SHOWN = 12


def unpacked(value: Any, node_type: NodeType) -> Any:
    """Turn a structure, or each one of an array, into a dict. One that the server does not describe stays as it is.

    asyncua's own way would run code made from the server's names, and keep one set of types for all servers.
    """
    if isinstance(value, list):
        return [unpacked(element, node_type) for element in value]
    is_raw = isinstance(value, ua.ExtensionObject)
    if not node_type.members:
        return value if is_raw or not dataclasses.is_dataclass(value) else _as_members(value)
    try:
        data = Buffer((value.Body or b"") if is_raw else ua_binary.struct_to_binary(value))
        members = _read_structure(data, node_type)
        # Only a subtype, which has another encoding, may have more members.
        if not (len(data) and is_raw and value.TypeId == node_type.encoding):
            return members
    except (ua.UaError, struct.error, ValueError, TypeError, IndexError):
        pass
    raise UnreadableError("its value does not fit the server's description of its structure")


def _as_members(value: Any) -> dict[str, Any]:
    """Turn a structure of the standard, which asyncua has already read, into a dict."""
    members = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return {
        name: _as_members(member) if hasattr(member, "data_type") else ua.Variant(member)
        for name, member in members.items()
        if member is not None and member != []
    }


def _read_structure(data: Any, node_type: NodeType) -> dict[str, Any]:
    members: dict[str, Any] = dict.fromkeys(node_type.members)
    has_switch = node_type.is_union or any(member.is_optional for member in node_type.members.values())
    switch = ua_binary.Primitives.UInt32.unpack(data) if has_switch else 0
    for position, (name, member) in enumerate(node_type.members.items(), 1):
        is_present = position == switch if node_type.is_union else not member.is_optional or switch & 1
        switch >>= member.is_optional
        if is_present and member.is_array:
            if (length := ua_binary.Primitives.Int32.unpack(data)) > _MAX_ELEMENTS:
                raise ValueError(length)
            members[name] = [_read_member(data, member.node_type) for _ in range(length)]
        elif is_present:
            members[name] = _read_member(data, member.node_type)
    return members


def _read_member(data: Any, node_type: NodeType) -> Any:
    if node_type is UNDECLARED:
        raise ValueError
    return _read_structure(data, node_type) if node_type.members else ua_binary.unpack_uatype(node_type.variant, data)


def part_of(value: Any, node_type: NodeType, part: ValuePart) -> tuple[Any, NodeType]:
    """Return the part of an unpacked value that `index` and `field` pick, and its type."""
    steps = field_steps(part.field) if part.field else []
    if part.index is not None:
        steps.insert(0 if isinstance(value, list) else len(steps), part.index)
    for step in steps:
        if isinstance(step, int):
            value, node_type = _element(value, node_type, step)
        else:
            value, node_type = _member(value, node_type, step)
        if isinstance(value, ua.Variant):
            value, node_type = value.Value, built_in(value.VariantType)
        if isinstance(value, IntEnum):
            value, node_type = int(value), _enumeration(tuple((entry.value, entry.name) for entry in type(value)))
        if value is None:
            raise UnreadableError(f'its part "{step}" is null')
    if isinstance(value, list | bytes):
        raise NeverMatchesError(f'it is an array of {len(flat(value))}. Add "index"')
    if isinstance(value, dict | ua.ExtensionObject):
        raise NeverMatchesError('it is a structure. Add "field"')
    return value, node_type


@cache
def _enumeration(names: tuple[tuple[int, str], ...]) -> NodeType:
    return NodeType(ua.VariantType.Int32, names)


def flat(array: Any) -> Any:
    """Return the elements of an array of any rank, row by row, as `index` counts them."""
    while array and isinstance(array[0], list):
        array = [element for row in array for element in row]
    return array


def _element(value: Any, node_type: NodeType, index: int) -> tuple[Any, NodeType]:
    if not isinstance(value, list | bytes):
        raise NeverMatchesError(f"it is no array, so it has no index {index}")
    if index >= len(elements := flat(value)):
        raise NeverMatchesError(f"it has {len(elements)} elements, counted from 0, so it has no index {index}")
    return elements[index], built_in(ua.VariantType.Byte) if isinstance(value, bytes) else node_type


def _member(value: Any, node_type: NodeType, name: str) -> tuple[Any, NodeType]:
    if isinstance(value, ua.ExtensionObject):
        raise NeverMatchesError("the server does not describe its structure. Read the member's own node instead")
    if isinstance(value, list):
        raise NeverMatchesError(f'it is an array of {len(value)}. Add "index"')
    if not isinstance(value, dict):
        raise NeverMatchesError(f'it is no structure, so it has no field "{name}"')
    alike = [name] if name in value else [key for key in value if key.casefold() == name.casefold()]
    if len(alike) != 1:
        hint = did_you_mean(name, value) or f" It has {', '.join(list(value)[:_MAX_NAMES_SHOWN])}"
        raise NeverMatchesError(printable(f'it has no field "{name}".{hint}'))
    return value[alike[0]], node_type.members.get(alike[0], Member(UNDECLARED, False, False)).node_type
