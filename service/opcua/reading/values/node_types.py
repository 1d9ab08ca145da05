"""Finds out from a server what the names of an enumeration and the members of a structure are."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from asyncua import ua

from service.opcua.connection.references import children_named, linked
from service.signals.value_types import ValueType

if TYPE_CHECKING:
    from service.opcua.connection.session import Session

_MAX_DEPTH = 20
_LAST_BUILT_IN = 25  # the data types up to this one have the number of their VariantType
_KINDS: dict[str, Literal["boolean", "float", "text", "identifier"]] = {
    "Boolean": "boolean",
    "Float": "float",
    "Double": "float",
    "String": "text",
    "LocalizedText": "text",
    "NodeId": "identifier",
    "ExpandedNodeId": "identifier",
}
_WORDS = {"SByte": (8, True), "Byte": (8, False)} | {
    f"{'' if signed else 'U'}Int{bits}": (bits, signed) for bits in (16, 32, 64) for signed in (True, False)
}


class Member(NamedTuple):
    """One member of a structure."""

    node_type: "NodeType"
    is_array: bool
    is_optional: bool


@dataclass(frozen=True, eq=False)
class NodeType:
    """The data type of a node or of a member: how it is encoded, and its names or members if it has any."""

    variant: Any
    names: tuple[tuple[int, str], ...] = ()
    members: dict[str, Member] = field(default_factory=dict)
    is_union: bool = False
    encoding: Any = None

    @cached_property
    def value_type(self) -> ValueType:
        name = self.variant.name
        if name in _WORDS:
            bits, signed = _WORDS[name]
            return ValueType(name, "integer", bits, signed, self.names)
        return ValueType(name, _KINDS.get(name, "other"), 1 if name == "Boolean" else 64)

    def sent_as(self, variant: Any) -> "NodeType":
        """Return the type of a value that the server encoded as `variant`, whatever type it had declared."""
        if variant is self.variant:
            return self
        return replace(self, variant=variant) if self.names and variant.name in _WORDS else built_in(variant)


@cache
def built_in(variant: Any) -> NodeType:
    return NodeType(variant)


UNDECLARED = built_in(ua.VariantType.Null)


class TypeReader:
    """Reads the data types of one session's nodes, and asks for each type only once."""

    def __init__(self, session: "Session") -> None:
        self._session = session
        self._known: dict[Any, NodeType] = {}

    async def declared(self, node_ids: Sequence[Any]) -> list[NodeType]:
        """Return the type that each variable declares."""
        samples = await self._session.read(node_ids, ua.AttributeIds.DataType)
        return [await self._described(sample.Value.Value) for sample in samples]

    async def of_structure(self, value: Any) -> NodeType:
        """Return the type of a structure by its encoding, for a variable that declares no particular one."""
        value = value[0] if isinstance(value, list) and value else value
        if not isinstance(value, ua.ExtensionObject):
            return await self._described(getattr(value, "data_type", None))
        (owners,) = (await linked(self._session, [value.TypeId], ua.ObjectIds.HasEncoding, inverse=True)).values()
        return await self._described(owners[0][0] if owners else None)

    async def listed_names(self, node_ids: Iterable[Any]) -> dict[Any, tuple[tuple[int, str], ...]]:
        """Return the names that data types or variables list in a property, for those that do."""
        properties = {
            node_id: found
            for node_id, children in (await children_named(self._session, node_ids)).items()
            if (found := children.get("EnumValues") or children.get("EnumStrings"))
        }
        samples = await self._session.read(list(properties.values()))
        return {node_id: names_in(sample.Value.Value) for node_id, sample in zip(properties, samples, strict=True)}

    async def _described(self, data_type: Any, depth: int = 0) -> NodeType:
        if not isinstance(data_type, ua.NodeId) or data_type.is_null() or depth > _MAX_DEPTH:
            return UNDECLARED
        if data_type.NamespaceIndex == 0 and isinstance(number := data_type.Identifier, int):
            if number <= _LAST_BUILT_IN:
                return built_in(ua.VariantType(number))
            if number <= ua.ObjectIds.Enumeration:
                return built_in(ua.VariantType.Int32 if number == ua.ObjectIds.Enumeration else ua.VariantType.Variant)
        if data_type not in self._known:
            self._known[data_type] = await self._read(data_type, depth + 1)
        return self._known[data_type]

    async def _read(self, data_type: Any, depth: int) -> NodeType:
        (sample,) = await self._session.read([data_type], ua.AttributeIds.DataTypeDefinition)
        definition = sample.Value.Value
        if isinstance(definition, ua.StructureDefinition) and definition.Fields:
            return await self._structure(definition, depth)
        (parents,) = (await linked(self._session, [data_type], ua.ObjectIds.HasSubtype, inverse=True)).values()
        parent = await self._described(parents[0][0] if parents else None, depth)
        if parent.variant is not ua.VariantType.Int32:  # the definition of an unsigned word names bits, not values
            return built_in(parent.variant)
        if isinstance(definition, ua.EnumDefinition) and definition.Fields:
            names = tuple((entry.Value, entry.Name or entry.DisplayName.Text or "") for entry in definition.Fields)
        else:
            names = (await self.listed_names([data_type])).get(data_type, parent.names)
        return NodeType(parent.variant, names)

    async def _structure(self, definition: Any, depth: int) -> NodeType:
        kind, members = definition.StructureType.name, {}
        for entry in definition.Fields:
            member = await self._described(entry.DataType, depth)
            if entry.IsOptional and "Subtyped" in kind:  # here the flag says that the member names its own type
                member = built_in(ua.VariantType.ExtensionObject if member.members else ua.VariantType.Variant)
            if entry.ValueRank > 1:
                member = UNDECLARED
            members[entry.Name] = Member(member, entry.ValueRank >= 0, entry.IsOptional and "Optional" in kind)
        return NodeType(ua.VariantType.ExtensionObject, (), members, "Union" in kind, definition.DefaultEncodingId)


def names_in(listed: Any) -> tuple[tuple[int, str], ...]:
    """Read the value of an EnumStrings or EnumValues property."""
    return tuple(
        (getattr(entry, "Value", number), text)
        for number, entry in enumerate(listed if isinstance(listed, list) else ())
        if (text := getattr(getattr(entry, "DisplayName", entry), "Text", None))
    )
