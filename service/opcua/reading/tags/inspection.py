"""Makes sure that each configured address still means the same tag, and finds out the types of the nodes."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from itertools import cycle, islice

from asyncua import ua

from service.opcua.addresses import is_numbered, is_path
from service.opcua.connection.session import Session
from service.opcua.connection.slow_reads import read_values
from service.opcua.reading.clocks import SteadyClock
from service.opcua.reading.feed import BrokenSubscriptionError, Feed
from service.opcua.reading.tags.browse_paths import paths_to, resolve_paths
from service.opcua.reading.tags.path_memory import PathMemory
from service.opcua.reading.values.node_types import NodeType, TypeReader
from service.opcua.reading.watched_node import SignalNode, WatchedNode
from service.opcua.signal_settings import Flag, StateSignal
from service.signals.decoders import printable
from service.signals.value_keys import is_numeric
from service.signals.values import OTHERWISE, ValueTable

_NODES_PER_ROUND = 100


class Inspection:
    """Looks at a source's nodes before they are monitored, and again in turn while they are."""

    def __init__(self, session: Session, feed: Feed, clock: SteadyClock, memory: PathMemory) -> None:
        self._session, self._feed, self._clock, self._memory = session, feed, clock, memory
        self._types = TypeReader(session)
        self._path_faults: dict[str, str] = {}
        self._located_us: dict[SignalNode, int] = {}

    def why_missing(self, node: str) -> str:
        """Say why the session has no id for a node."""
        return self._path_faults.get(node, "the server does not have its namespace")

    async def resolve(self, nodes: Sequence[SignalNode]) -> None:
        """Look up those nodes that are given by a path."""
        paths = [watched.node for watched in nodes if is_path(watched.node)]
        try:
            self._path_faults |= await resolve_paths(self._session, paths)
        except ua.uaerrors.BadServiceUnsupported:
            self._path_faults |= dict.fromkeys(paths, 'the server cannot be browsed. Give a "node" instead')

    async def locate(self, nodes: Sequence[SignalNode]) -> None:
        """Look up the paths, and bar each signal whose numeric node has become another tag."""
        asked_us, session = self._clock.now_us(), self._session
        await self.resolve(nodes)
        numbered = [watched for watched in nodes if is_numbered(watched.node) and session.node_id(watched.node)]
        with suppress(ua.uaerrors.BadServiceUnsupported, ua.uaerrors.BadUserAccessDenied):
            await self._compare_paths(numbered)
        self._located_us |= {watched: asked_us for watched in nodes if is_path(watched.node)}
        self._located_us |= dict.fromkeys(numbered, asked_us)

    async def describe(self, nodes: Sequence[WatchedNode]) -> None:
        """Find out the enumerations and the structures that the signals on these nodes need."""
        session = self._session
        typed = [watched for watched in nodes if _tables(watched) or _has_field(watched)]
        with suppress(ua.uaerrors.BadServiceUnsupported, ua.uaerrors.BadUserAccessDenied):
            declared = await self._types.declared([session.node_id(watched.node) for watched in typed])
            types = dict(zip(typed, declared, strict=True))
            vague = [watched for watched in typed if _has_field(watched) and not types[watched].members]
            samples = await read_values(session, [session.node_id(watched.node) for watched in vague])
            for watched, sample in zip(vague, samples, strict=True):
                types[watched] = await self._types.of_structure(sample and sample.Value.Value)
            # A variable of a plain integer type may list names of its own.
            unnamed = {
                session.node_id(watched.node): watched for watched in typed if _lacks_names(watched, types[watched])
            }
            for node_id, names in (await self._types.listed_names(unnamed)).items():
                types[unnamed[node_id]] = NodeType(ua.VariantType.Int32, names)
            for watched, node_type in types.items():
                watched.declare(node_type)

    async def keep_locating(self) -> None:
        """Notice a download that the session survives. Raises BrokenSubscriptionError if a path has moved."""
        nodes = [watched for watched in self._feed.all_nodes() if is_path(watched.node) or is_numbered(watched.node)]
        turns = cycle(nodes)
        while True:
            await asyncio.sleep(self._feed.source.patience_seconds)
            turn = [
                watched for watched in islice(turns, min(_NODES_PER_ROUND, len(nodes))) if watched in self._located_us
            ]
            before = {watched: (self._session.node_id(watched.node), self._located_us[watched]) for watched in turn}
            # A failed request is ignored: the keep-alives decide whether the link is lost.
            with suppress(TimeoutError, ua.UaStatusCodeError):
                await self.locate(turn)
            moved = [
                one for one, (node_id, _) in before.items() if node_id not in (None, self._session.node_id(one.node))
            ]
            for watched in moved:
                watched.blank(before[watched][1])
            if moved:
                raise BrokenSubscriptionError("a path leads to another node")

    async def _compare_paths(self, nodes: Sequence[SignalNode]) -> None:
        if not nodes:
            return
        found = await paths_to(self._session, [self._session.node_id(watched.node) for watched in nodes])
        present = {watched: paths for watched, paths in zip(nodes, found, strict=True) if paths}
        by_use = {consumer.use: paths for watched, paths in present.items() for consumer in watched.consumers}
        changed = await asyncio.to_thread(self._memory.changed, self._feed.health.source_id, by_use)
        now_us = self._clock.now_us()
        for watched, paths in present.items():
            for consumer in watched.consumers:
                cause = _renumbered(changed[consumer.use], paths[0]) if consumer.use in changed else None
                if cause != consumer.barred:
                    if cause and not consumer.barred and watched in self._located_us:
                        consumer.blank(self._located_us[watched])
                    consumer.bar(cause)
                    watched.repeat(now_us)
        self._feed.flush()


def _renumbered(before: str, now: str) -> str:
    return printable(
        f'it was "{before}" and is now "{now}". Correct the node or, if this is right, '
        'run "plantrel check --connect --accept"'
    )


def _tables(watched: WatchedNode) -> list[ValueTable]:
    """Return the tables of values that are held against the node's own value."""
    signals = [consumer.signal for consumer in watched.consumers]
    wanted = [table for signal in signals if isinstance(signal, Flag) and (table := signal.wanted)]
    return wanted + [signal.values for signal in signals if isinstance(signal, StateSignal)]


def _has_field(watched: WatchedNode) -> bool:
    return any(getattr(consumer.signal, "field", None) for consumer in watched.consumers)


def _lacks_names(watched: WatchedNode, node_type: NodeType) -> bool:
    if node_type.names or node_type.value_type.kind not in ("integer", "other") or _has_field(watched):
        return False
    return any(
        not table or any(key != OTHERWISE and not is_numeric(key) for key in table.written)
        for table in _tables(watched)
    )
