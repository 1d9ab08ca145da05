"""This route shows what each signal says now."""

from itertools import chain, islice
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from service.opcua.reading.values.readings import equipment_readings, source_readings
from service.opcua.status import SignalReading
from service.web.routes.common import TheMonitor

router = APIRouter(tags=["Service"])

_MAX_READINGS = 2000  # they are made on the event loop


class SignalPage(BaseModel):
    """The signals of some equipment."""

    items: list[SignalReading] = Field(description="Each source's valid_when comes first, on every page.")
    total: int = Field(description="How many equipment match.")


@router.get("/api/v1/signals", summary="Each signal's raw value, and what it means")
async def get_signals(
    monitor: TheMonitor,
    search: Annotated[str, Query(max_length=200, description="Only equipment whose id holds this text.")] = "",
    offset: Annotated[int, Query(ge=0, le=10**9, description="In equipment.")] = 0,
    limit: Annotated[int, Query(ge=1, le=100, description="In equipment.")] = 20,
) -> SignalPage:
    # This runs on the collector's loop, so that the values and the state that it shows belong together.
    wiring, wanted = monitor.collector.wiring, search.strip().casefold()
    names = sorted((name for name in wiring.signals if wanted in name.casefold()), key=lambda n: n.casefold() != wanted)
    readings = chain(source_readings(wiring), *(equipment_readings(wiring, name) for name in names[offset:][:limit]))
    return SignalPage(items=list(islice(readings, _MAX_READINGS)), total=len(names))
