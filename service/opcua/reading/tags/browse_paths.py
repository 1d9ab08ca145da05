"""Finds the node that a browse path leads to, and the browse paths that lead to a node."""

from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Any

from asyncua import ua

from engine.errors import did_you_mean
from service.opcua.addresses import path_names, path_text
from service.opcua.connection.references import Linked, browse_name, linked
from service.opcua.connection.session import Session
from service.signals.decoders import printable

_OBJECTS = ua.NodeId(ua.ObjectIds.ObjectsFolder)
_MAX_DEPTH = 40
_MAX_PATHS = 50


async def resolve_paths(session: Session, paths: Collection[str]) -> dict[str, str]:
    """Look up paths, and keep their nodes in `session.paths`. Return the cause for each that leads to no node."""
    walking = {path: (_OBJECTS, path_names(path)) for path in paths}
    found: dict[str, Any] = {}
    causes: dict[str, str] = {}
    while walking:
        children = await linked(session, (node_id for node_id, _ in walking.values()))
        named = {node_id: _by_name(below) for node_id, below in children.items()}
        before, walking = walking, {}
        for path, (node_id, (name, *rest)) in before.items():
            matches = named[node_id].get(name, {})
            if not matches:
                hint = did_you_mean(name, [browse_name(reference) for _, reference in children[node_id][:2000]])
                causes[path] = printable(f'the server has no "{name}" on this path.{hint}'.removesuffix("."))
            elif len(matches) > 1:
                choices = " or ".join(dict.fromkeys(f'"{index}:{name}"' for index in matches.values()))
                causes[path] = f'the server has several "{name}" on this path. Write {choices}, or give the node'
            elif rest:
                walking[path] = next(iter(matches)), rest
            else:
                found[path] = next(iter(matches))
    session.paths = {path: node_id for path, node_id in session.paths.items() if path not in causes} | found
    return causes


def _by_name(children: list[tuple[Any, Any]]) -> dict[str, dict[Any, int]]:
    """Index children by their names, with and without the namespace index."""
    named: dict[str, dict[Any, int]] = {}
    for node_id, reference in children:
        name, index = browse_name(reference), reference.BrowseName.NamespaceIndex
        for spelling in (name, f"{index}:{name}"):
            named.setdefault(spelling, {})[node_id] = index
    return named


async def paths_to(session: Session, node_ids: Sequence[Any]) -> list[list[str]]:
    """Return the paths to each node, the shortest first. A node that the server does not have has none."""
    names = [sample.Value.Value for sample in await session.read(node_ids, ua.AttributeIds.BrowseName)]
    parents: Linked = {_OBJECTS: []}
    level = {node_id for node_id, name in zip(node_ids, names, strict=True) if name} - {_OBJECTS}
    for _ in range(_MAX_DEPTH):
        found = await linked(session, level, inverse=True)
        parents |= found
        if not (level := {parent for above in found.values() for parent, _ in above} - parents.keys()):
            break

    def upwards(node_id: Any, below: tuple[str, ...], seen: frozenset[Any]) -> Iterator[tuple[str, ...]]:
        above = [(parent, reference) for parent, reference in parents.get(node_id, ()) if parent not in seen]
        if not above:
            yield below
        for parent, reference in above:
            yield from upwards(parent, (browse_name(reference), *below), seen | {parent})

    def paths(node_id: Any, name: str) -> list[str]:
        found = islice(upwards(node_id, (name,), frozenset([node_id])), _MAX_PATHS)
        return [path_text(path) for path in sorted(found, key=lambda path: (path[0] != "Objects", len(path), path))]

    return [paths(node_id, name.Name or "") if name else [] for node_id, name in zip(node_ids, names, strict=True)]
