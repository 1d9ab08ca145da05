"""Finds the alarms that a server shows for a node, and reads their present states."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from asyncua import ua

from service.opcua.connection.references import browse_name, children_named, linked
from service.opcua.connection.session import Session
from service.opcua.connection.status_codes import NOT_GOOD


class ListedAlarm(NamedTuple):
    """An alarm in the server's address space, with the variables that say whether it is active and enabled."""

    names: tuple[str, ...]
    active_id: Any
    enabled_id: Any


class AlarmListing(NamedTuple):
    """What the address space shows of one node's alarms. Many servers have alarms that they do not list."""

    exists: bool
    raises_events: bool
    alarms: dict[Any, ListedAlarm]
    sources_below: list[str]


async def list_alarms(session: Session, node_ids: Sequence[Any]) -> dict[Any, AlarmListing]:
    """List the alarms of each source node. A node that is itself an alarm lists only itself."""
    names = await session.read(node_ids, ua.AttributeIds.BrowseName)
    notifiers = await session.read(node_ids, ua.AttributeIds.EventNotifier)
    own_names = {
        node_id: name.Value.Value.Name for node_id, name in zip(node_ids, names, strict=True) if name.Value.Value
    }
    conditions = await linked(session, own_names, ua.ObjectIds.HasCondition)
    parts = await linked(session, own_names, ua.ObjectIds.HasComponent)
    above = await linked(session, own_names, ua.ObjectIds.HasEventSource, inverse=True)
    below = await linked(session, own_names, ua.ObjectIds.HasEventSource)
    candidates = {
        node_id: {node_id: name}
        | {
            child: browse_name(reference)
            for child, reference in (*conditions[node_id], *parts[node_id])
            if reference.NodeClass == ua.NodeClass.Object
        }
        for node_id, name in own_names.items()
    }
    alarms = await _alarms(session, {child: name for found in candidates.values() for child, name in found.items()})
    listings = dict.fromkeys(node_ids, AlarmListing(False, False, {}, []))
    for node_id, notifier in zip(node_ids, notifiers, strict=True):
        if node_id in own_names:
            own = [node_id] if node_id in alarms else [child for child in candidates[node_id] if child in alarms]
            raises_events = bool(above[node_id] or conditions[node_id] or (notifier.Value.Value or 0) & 1)
            sources = [browse_name(reference) for _, reference in below[node_id]]
            listings[node_id] = AlarmListing(True, raises_events, {child: alarms[child] for child in own}, sources)
    return listings


async def _alarms(session: Session, candidates: dict[Any, str]) -> dict[Any, ListedAlarm]:
    """Return those of the candidates that are alarms, which are the conditions with an ActiveState."""
    found = {
        node: parts for node, parts in (await children_named(session, candidates)).items() if "ActiveState" in parts
    }
    states = [parts[name] for parts in found.values() for name in ("ActiveState", "EnabledState") if name in parts]
    ids = {state: parts.get("Id") for state, parts in (await children_named(session, states)).items()}
    names = await good_values(session, [parts.get("ConditionName") for parts in found.values()])
    return {
        node: ListedAlarm(
            tuple(dict.fromkeys(filter(None, (names.get(parts.get("ConditionName")), candidates[node])))),
            ids[parts["ActiveState"]],
            ids.get(parts.get("EnabledState")),
        )
        for node, parts in found.items()
    }


async def good_values(session: Session, node_ids: Collection[Any]) -> dict[Any, Any]:
    """Read variables, and return the values that are good. None among the ids is skipped."""
    known = [node_id for node_id in node_ids if node_id is not None]
    samples = zip(known, await session.read(known), strict=True)
    return {node_id: sample.Value.Value for node_id, sample in samples if not sample.StatusCode.value & NOT_GOOD}
