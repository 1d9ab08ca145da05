"""Fills the gap between two subscriptions from the server's history, as far as that history can be trusted."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from asyncua import ua

from engine.history.changes import to_datetime
from service.opcua.connection.session import Session
from service.opcua.reading.clocks import MAX_LAG_US, TOLERANCE_US, stamp_us
from service.opcua.reading.feed import Feed
from service.opcua.reading.values.decoding import Consumer
from service.opcua.reading.watched_node import Gap, WatchedNode
from service.signals.signal_history import SignalHistory, TimedState
from service.signals.value_types import UnreadableError
from service.signals.values import UNKNOWN, SignalState

_PAGE = 1000
_MAX_VALUES = 20_000
_MILLISECOND_US = 1000

TimedValue = tuple[int, Any]
"""A time by this computer's clock, and the DataValue of that time."""


async def fill_gaps(session: Session, feed: Feed, started_us: int) -> None:
    """Fill the gap of each node whose history the server keeps. `started_us` is when the server last started."""
    with_gaps = [
        watched
        for watched in feed.nodes.values()
        if watched.gap and watched.gap.end_us and session.node_id(watched.node)
    ]
    kept = await session.read([session.node_id(watched.node) for watched in with_gaps], ua.AttributeIds.Historizing)
    for watched, historizing in zip(with_gaps, kept, strict=True):
        if historizing.Value.Value is True:
            with suppress(ua.UaStatusCodeError):
                await _fill(session, feed, watched, started_us)
        watched.gap = None


async def _fill(session: Session, feed: Feed, watched: WatchedNode, started_us: int) -> None:
    gap, correction_us = watched.gap, feed.server_clock.correction_us
    consumers = [(consumer, consumer.history) for consumer in watched.consumers if consumer.history]
    if gap is None or gap.end_us is None or not consumers or not _stamps_fit(gap, gap.end_us, correction_us):
        return
    node_id, start_us = session.node_id(watched.node), gap.start_us - MAX_LAG_US
    records = await _read(session, node_id, start_us, gap.end_us + TOLERANCE_US, correction_us, _MAX_VALUES)
    last_seen_us = stamp_us(gap.stamp_before) - correction_us - _MILLISECOND_US
    if not (records and records[0][0] < gap.start_us) and last_seen_us < start_us:
        # Not every server returns the value that held at the start, which proves that its history reaches back.
        records[:0] = await _read(session, node_id, last_seen_us, start_us, correction_us, 1)
    filled = False
    for consumer, live in consumers:
        history = [(time_us, _state_of(watched, consumer, sample)) for time_us, sample in records]
        points = recovered(history, live, gap.start_us, gap.end_us, started_us)
        live.splice(points, gap.end_us)
        filled |= any(state != UNKNOWN for _, state in points)
    feed.health.filled_gaps += filled
    feed.flush()


def _stamps_fit(gap: Gap, end_us: int, correction_us: int) -> bool:
    """Tell whether the device's clock seems right. History is kept by source time, so it is useless otherwise."""
    after_us = stamp_us(gap.stamp_after) - correction_us
    return gap.stamp_after == gap.stamp_before or gap.start_us - MAX_LAG_US <= after_us <= end_us + TOLERANCE_US


def recovered(
    history: Sequence[TimedState], live: SignalHistory, start_us: int, end_us: int, started_us: int
) -> list[TimedState]:
    """Return the states in a gap. Where the server's history does not fit what was seen live, they stay unknown."""
    if started_us > start_us:
        # A server records nothing while it is down, and does not say when it went down.
        history = [point for point in history if point[0] >= started_us]
    before = [point for point in history if point[0] <= start_us]
    points = [(start_us, UNKNOWN), *(point for point in history if start_us < point[0] < end_us)]
    # A change that came just before the link was lost may never have been sent.
    if before and (before[-1][1] == live.at(start_us - 1) or before[-1][0] > start_us - MAX_LAG_US):
        points[0] = start_us, before[-1][1]
    final = [state for time_us, state in history if time_us <= end_us][-1:]
    if final != [live.at(end_us)]:
        # The history lags behind, so its last state is known to have begun, but not for how long it lasted.
        points.append((points[-1][0] + (len(points) > 1), UNKNOWN))
    return points


def _state_of(watched: WatchedNode, consumer: Consumer, sample: Any) -> SignalState:
    try:
        state: SignalState = watched.meaning_of(consumer, sample)
    except UnreadableError:
        return UNKNOWN
    return state


async def _read(
    session: Session, node_id: Any, start_us: int, end_us: int, correction_us: int, most: int
) -> list[TimedValue]:
    """Read the first `most` values of a node's history. If there are more, a last value that means unknown is added."""
    details = ua.ReadRawModifiedDetails(
        IsReadModified=False,
        StartTime=to_datetime(max(start_us + correction_us, 0)),
        EndTime=to_datetime(end_us + correction_us),
        NumValuesPerNode=min(most, _PAGE),
        ReturnBounds=most > 1,
    )
    node = ua.HistoryReadValueId(node_id)
    parameters = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, False, [node])
    samples: list[Any] = []
    for _ in range(most):
        (result,) = (await session.call(ua.HistoryReadRequest(Parameters=parameters))).Results
        result.StatusCode.check()
        page = getattr(result.HistoryData, "DataValues", None) or []
        samples += [sample for sample in page if sample.StatusCode.value != ua.StatusCodes.BadBoundNotFound]
        node.ContinuationPoint = result.ContinuationPoint
        # Some servers cut a page short and offer no continuation point.
        cut_short = len(page) >= _PAGE and stamp_us(page[-1].SourceTimestamp) < end_us + correction_us
        if not (more := bool(result.ContinuationPoint) or cut_short) or len(samples) >= most:
            break
        if not result.ContinuationPoint:
            details.StartTime = samples.pop().SourceTimestamp  # the next page starts with it again
    if node.ContinuationPoint:
        parameters.ReleaseContinuationPoints = True
        await session.call(ua.HistoryReadRequest(Parameters=parameters))
    if more and most > 1 and samples:
        samples.append(ua.DataValue(SourceTimestamp=samples[-1].SourceTimestamp))
    return _in_order(samples, correction_us)


def _in_order(samples: list[Any], correction_us: int) -> list[TimedValue]:
    """Sort the values by time, and give each its own microsecond."""
    records: list[TimedValue] = []
    for sample in sorted(samples, key=lambda sample: stamp_us(sample.SourceTimestamp)):
        time_us = stamp_us(sample.SourceTimestamp) - correction_us
        records.append((max(time_us, records[-1][0] + 1) if records else time_us, sample))
    return records
