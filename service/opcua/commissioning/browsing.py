"""Lists the nodes of a server's address space, with their values."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from asyncua import ua
from pydantic import BaseModel

from service.errors import OperationError
from service.opcua.addresses import is_path
from service.opcua.connection.references import browse_name, references
from service.opcua.connection.session import Session
from service.opcua.connection.slow_reads import read_values
from service.opcua.connection.status_codes import status_name
from service.opcua.connection.tasks import until_first_ends
from service.opcua.reading.alarms.alarm_sources import good_values, list_alarms
from service.opcua.reading.tags.browse_paths import resolve_paths
from service.opcua.reading.values.decoding import value_text
from service.opcua.reading.values.node_types import NodeType, TypeReader, names_in
from service.opcua.reading.values.value_parts import flat, unpacked
from service.opcua.settings import Source
from service.signals.decoders import printable
from service.signals.value_types import UnreadableError

_SHOWN_CLASSES = (ua.NodeClass.Object, ua.NodeClass.Variable)
_HAS_PROPERTY = ua.NodeId(ua.ObjectIds.HasProperty)
_MAX_FIELDS = 200
_ACTIVITY: dict[object, str] = {True: "active", False: "inactive"}


class TreeNode(BaseModel):
    """One node that browsing found, with its present value if it is a variable."""

    path: list[str]  # the names from the starting node down
    node: str
    data_type: str | None = None  # None for a folder or an object
    value: str | None = None
    quality: str | None = None
    is_property: bool = False
    length: int | None = None  # the length of an array or a ByteString
    fields: dict[str, str] = {}  # the type of each member of a structure, by its `field`
    names: dict[int, str] = {}  # the name of each value of an enumeration
    alarms: dict[str, str] = {}  # whether each alarm of a source is active, by its `name`
    is_alarm: bool = False


class Tree(BaseModel):
    """The nodes that browsing found on one server."""

    url: str
    namespaces: list[str]
    nodes: list[TreeNode]  # each is followed by what lies below it
    complete: bool  # false if the limit of nodes was reached


async def browse(source: Source, data_folder: Path, start: str | None, depth: int, limit: int) -> Tree:
    """List the nodes below `start` or, without it, all objects except the server's own.

    Of a redundant set, the first server that answers is browsed. Any failure becomes an OperationError.
    """
    errors = []
    for server in source.servers:
        try:
            return await _browse_server(Session(server, data_folder), start, depth, limit)
        except OperationError as error:
            errors.append(error)
    raise errors[0]


async def _browse_server(session: Session, start: str | None, depth: int, limit: int) -> Tree:
    trees: list[Tree] = []

    async def walk() -> None:
        with session.deadlines.extended():
            trees.append(await _tree(session, start, depth, limit))

    try:
        while not trees:
            reductions = session.batch_sizes.reductions
            try:
                await session.open()
                await until_first_ends(walk(), session.keep_channel())
            except (ConnectionError, ua.UaStatusCodeError):
                if session.batch_sizes.reductions == reductions:
                    raise
                await asyncio.sleep(0.1)  # the server hung up on a large request, and the next ones will be smaller
    except OperationError:
        raise
    except Exception as error:
        raise OperationError(session.explain(error)) from error
    finally:
        await session.close()
    return trees[0]


async def _tree(session: Session, start: str | None, depth: int, limit: int) -> Tree:
    """Search breadth first, so that `limit` cuts off the deepest nodes."""
    root = await _root(session, start)
    children: dict[Any, list[Any]] = {root: []}
    level, complete = [root], True
    alarms: set[Any] = set()
    for _ in range(depth):
        parents, level = level, []
        async for parent, node_id, reference in references(session, parents):
            if reference.BrowseName == ua.QualifiedName("ActiveState", 0):
                alarms.add(parent)
            if reference.NodeClass not in _SHOWN_CLASSES or node_id in children:
                continue
            if start is None and _is_standard(node_id, parent, root):
                continue
            if not (complete := len(children) <= limit):
                break
            children[parent].append((node_id, reference))
            children[node_id] = []
            level.append(node_id)
        # An alarm has about fifty standard variables. They are shown only if browsing starts at the alarm.
        for alarm in alarms.intersection(parents) - {root}:
            for node_id, _ in children[alarm]:
                del children[node_id]
            children[alarm] = []
        if not ((level := [node_id for node_id in level if node_id in children]) and complete):
            break
    found = list(_depth_first(children, root, []))
    nodes = {node_id: _tree_node(session, node_id, reference, path) for node_id, reference, path in found}
    variables = [node_id for node_id, reference, _ in found if reference.NodeClass == ua.NodeClass.Variable]
    await _add_values(session, {node_id: nodes[node_id] for node_id in variables}, children)
    with suppress(ua.UaStatusCodeError):
        await _add_alarms(session, nodes, alarms & nodes.keys(), children)
    return Tree(url=session.source.url, namespaces=session.namespaces, nodes=list(nodes.values()), complete=complete)


def _is_standard(node_id: Any, parent: Any, root: Any) -> bool:
    """Tell whether a node is one of the standard objects that every server has at its top."""
    return bool(parent == root and node_id.NamespaceIndex == 0 and isinstance(node_id.Identifier, int))


async def _root(session: Session, start: str | None) -> Any:
    if start is None:
        return ua.NodeId(ua.ObjectIds.ObjectsFolder)
    await resolve_paths(session, [start] if is_path(start) else [])
    root = session.node_id(start)
    if root is None or not (await session.read([root], ua.AttributeIds.NodeClass))[0].StatusCode.is_good():
        raise OperationError(f'the server has no node "{start}". Browse without --node to find it')
    return root


def _depth_first(children: dict[Any, list[Any]], parent: Any, path: list[str]) -> Iterator[tuple[Any, Any, list[str]]]:
    for node_id, reference in children[parent]:
        below = [*path, printable(browse_name(reference))]
        yield node_id, reference, below
        yield from _depth_first(children, node_id, below)


def _tree_node(session: Session, node_id: Any, reference: Any, path: list[str]) -> TreeNode:
    is_property = reference.ReferenceTypeId == _HAS_PROPERTY
    return TreeNode(path=path, node=_node_text(node_id, session.namespaces), is_property=is_property)


async def _add_values(session: Session, variables: dict[Any, TreeNode], children: dict[Any, list[Any]]) -> None:
    types, ids = TypeReader(session), list(variables)
    samples = dict(zip(ids, await read_values(session, ids), strict=True))
    for (node_id, node), declared in zip(variables.items(), await types.declared(ids), strict=True):
        if (sample := samples[node_id]) is None:
            node.data_type, node.value, node.quality = declared.variant.name, "no answer", "BadTimeout"
            continue
        value, variant = sample.Value.Value, sample.Value.VariantType
        for child, reference in children[node_id]:
            if browse_name(reference) in ("EnumStrings", "EnumValues") and (listed := samples.get(child)):
                declared = NodeType(variant, names_in(listed.Value.Value))
        if variant is ua.VariantType.ExtensionObject and not declared.members and value:
            declared = await types.of_structure(value)
        node_type = declared.sent_as(variant)
        node.data_type, node.quality = (
            variant.name + "[]" * isinstance(value, list),
            status_name(sample.StatusCode.value),
        )
        node.length = len(flat(value)) if isinstance(value, list | bytes) else None
        node.names = {number: printable(name) for number, name in node_type.names}
        node.fields = dict(islice(_fields(node_type), _MAX_FIELDS))
        try:
            node.value = value_text(unpacked(value, node_type) if node_type.members and value else value, node_type)
        except UnreadableError:
            node.value = value_text(value, node_type)


def _fields(node_type: NodeType, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Yield each member of a structure as `field` would name it, with its type."""
    for name, (member, is_array, _) in node_type.members.items():
        if member.members:
            yield from _fields(member, f"{prefix}{name}{'[0]' * is_array}.")
        else:
            yield printable(prefix + name), printable(str(member.value_type)) + "[]" * is_array


async def _add_alarms(
    session: Session, nodes: dict[Any, TreeNode], alarms: set[Any], children: dict[Any, list[Any]]
) -> None:
    # Asking for every variable would double the time on a server that has no alarms.
    asked = [node_id for node_id, node in nodes.items() if alarms or not node.data_type]
    sources = {source async for source, _, _ in references(session, asked, ua.ObjectIds.HasCondition)}
    sources |= {parent for parent in nodes for child, _ in children[parent] if child in alarms}
    listings = await list_alarms(session, [*(sources | alarms)])
    active = await good_values(session, [one.active_id for found in listings.values() for one in found.alarms.values()])
    for node_id, listing in listings.items():
        nodes[node_id].is_alarm = node_id in listing.alarms
        nodes[node_id].alarms = {
            printable(alarm.names[0]): _ACTIVITY.get(active.get(alarm.active_id), "unknown")
            for alarm in listing.alarms.values()
        }


def _node_text(node_id: Any, namespaces: list[str]) -> str:
    """Write a node id with its namespace's URI, because the index may change with a download to the PLC."""
    if not 0 < node_id.NamespaceIndex < len(namespaces):
        return str(node_id.to_string())
    uri = namespaces[node_id.NamespaceIndex].replace("%", "%25").replace(";", "%3B")
    return f"nsu={uri};{ua.NodeId(node_id.Identifier).to_string()}"
