"""Defines the results of `check --connect`. Importing this module does not import asyncua."""

from pydantic import BaseModel

from service.opcua.status import Granted, ServerHealth, SignalReading


class SourceReading(BaseModel):
    """The result of connecting to one source."""

    id: str
    url: str
    connected: bool
    error: str | None
    clock_offset_seconds: float | None
    granted: Granted | None
    servers: list[ServerHealth]
    warnings: list[str]


class ConnectionCheck(BaseModel):
    """The results for all sources and all signals."""

    sources: list[SourceReading]
    signals: list[SignalReading]
    accepted: list[str]  # the renumbered nodes, each with its new path
