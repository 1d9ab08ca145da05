"""Finds the equipment that fails far more often than it should."""

from typing import Literal, NamedTuple

import numpy as np

from engine.arrays import ratio
from engine.estimation.estimates import Estimates
from engine.estimation.gamma import gamma_quantile
from engine.estimation.pools import Pools
from engine.failures.parameters import nameplate_parameters

Yardstick = Literal["type", "nameplate", "fleet"]

_FEWEST_OUTAGES = 3
_LEAST_FACTOR = 2.0
_FALSE_ALARMS = 0.002  # for each equipment
_PEERS_CONFIDENCE = 0.9


class BadActor(NamedTuple):
    position: int
    outages: int
    expected: float  # in the same exposure, by the yardstick
    yardstick: Yardstick


def bad_actors(estimates: Estimates) -> list[BadActor]:
    """A unit is held against the rest of its type and against its nameplate or, with neither, the rest of the fleet.

    Its record must be worse than chance allows, and its present estimate must still be twice the yardstick.
    """
    plant, hours = estimates.plant, estimates.recorded.exposure_hours
    outages = estimates.recorded.outages - estimates.failed_starts
    if not (outages >= _FEWEST_OUTAGES).any():
        return []
    stated = plant.basic_events.sum_by_equipment(nameplate_parameters(plant.units.values()).counted_rate)
    typed = np.array([unit.type is not None for unit in plant.units.values()])
    pools = Pools(estimates.failures.pools, typed)
    peer_outages, peer_hours = pools.others(outages), pools.others(hours)
    # The peers' rate is not known exactly, so the test takes its upper bound.
    peers, at_most = (
        ratio(peer_outages, peer_hours),
        ratio(gamma_quantile(peer_outages + 1, _PEERS_CONFIDENCE), peer_hours),
    )
    by_chance = gamma_quantile(np.where(outages >= _FEWEST_OUTAGES, outages, 0), _FALSE_ALARMS)
    among_peers, on_plate = (
        (bound * hours < by_chance) & (estimates.failures.mean >= _LEAST_FACTOR * rate)
        for rate, bound in ((peers, at_most), (stated, stated))
    )
    return [
        BadActor(at, int(outages[at]), float(peers[at] * hours[at]), "type" if typed[at] else "fleet")
        if among_peers[at]
        else BadActor(at, int(outages[at]), float(stated[at] * hours[at]), "nameplate")
        for at in np.flatnonzero(among_peers | on_plate).tolist()
    ]
