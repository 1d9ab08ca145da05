"""What a server says of itself, which no notification tells."""

from typing import NamedTuple

from asyncua import ua

from service.opcua.clocks import ServerClock, SteadyClock, stamp_us
from service.opcua.decoding import NOT_GOOD
from service.opcua.session import Session, read_request

_STATE = ua.NodeId(ua.ObjectIds.Server_ServerStatus_State)
_FACTS = [ua.NodeId(ua.ObjectIds.Server_ServerStatus_StartTime), ua.NodeId(ua.ObjectIds.Server_NamespaceArray)]
_STATE_NAMES = {state.value: state.name for state in ua.ServerState}


class Vitals(NamedTuple):
    complaint: str | None  # why its values cannot be believed
    started_us: int  # by its own clock; NULL_US if it does not say
    namespaces: list[str]
    clock_stepped: bool


async def read_vitals(session: Session, server_clock: ServerClock, clock: SteadyClock) -> Vitals:
    """Also measures the server's clock."""
    sent_us = clock.now_us()
    response = await session.call(read_request([_STATE]))
    stepped = server_clock.measure(sent_us, response.ResponseHeader.Timestamp, clock.now_us())
    state, started, namespaces = (
        None if sample.StatusCode.value & NOT_GOOD else sample.Value.Value
        for sample in (*response.Results, *await session.read(_FACTS))
    )
    complaint = f"the server's state is {_STATE_NAMES.get(state, 'Unknown')}, not Running" if state else None
    return Vitals(complaint, stamp_us(started), namespaces or session.namespaces, stepped)
