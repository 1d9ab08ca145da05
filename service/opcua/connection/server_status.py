"""Reads what a server says about itself. No notification carries this."""

from typing import NamedTuple

from asyncua import ua

from service.opcua.connection.session import Session, read_request
from service.opcua.connection.status_codes import NOT_GOOD
from service.opcua.reading.clocks import ServerClock, SteadyClock, stamp_us

_STATE = ua.NodeId(ua.ObjectIds.Server_ServerStatus_State)
_FACTS = [
    ua.NodeId(ua.ObjectIds.Server_ServerStatus_StartTime),
    ua.NodeId(ua.ObjectIds.Server_NamespaceArray),
    ua.NodeId(ua.ObjectIds.Server_ServiceLevel),
]
_STATE_NAMES = {state.value: state.name for state in ua.ServerState}


class ServerStatus(NamedTuple):
    """A server's own state, its start time and its namespaces, at one moment."""

    complaint: str | None  # why its values cannot be trusted, if they cannot
    started_us: int  # by its own clock; NULL_US if it does not say
    namespaces: list[str]
    clock_stepped: bool
    service_level: int | None


async def read_server_status(session: Session, server_clock: ServerClock, clock: SteadyClock) -> ServerStatus:
    """Read the server's status, and update `server_clock` from the timestamp of the answer."""
    sent_us = clock.now_us()
    response = await session.call(read_request([_STATE]))
    stepped = server_clock.measure(sent_us, response.ResponseHeader.Timestamp, clock.now_us())
    state, started, namespaces, level = (
        None if sample.StatusCode.value & NOT_GOOD else sample.Value.Value
        for sample in (*response.Results, *await session.read(_FACTS))
    )
    complaint = f"the server's state is {_STATE_NAMES.get(state, 'Unknown')}, not Running" if state else None
    return ServerStatus(
        complaint,
        stamp_us(started),
        namespaces or session.namespaces,
        stepped,
        level if isinstance(level, int) else None,
    )
