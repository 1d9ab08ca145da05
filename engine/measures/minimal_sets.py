"""Finds a structure's minimal cut sets and path sets."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from engine.arrays import Floats, Ints, known
from engine.failures.parameters import Chance, Parameters
from engine.failures.proof_tested import ProofTested
from engine.measures.cycle_means import cycle_grid
from engine.measures.results import MinimalSet, MinimalSets
from engine.structure.compiled import CompiledPlant
from engine.structure.diagrams.diagram import TooLargeError
from engine.structure.set_families import SetFamily

# Most JSON readers hold a number as a double, so a larger count would overflow.
_MAX_COUNT = 10**300
_MAX_NAMES = 100_000
_FURTHER_CANDIDATES = 200


def minimal_sets(
    compiled: CompiledPlant, s: int, chance: Chance, cuts: bool, limit: int, tested: Parameters | None
) -> MinimalSets:
    """Count a structure's minimal cut sets, or else its path sets, and list the most probable.

    Where the chances vary with proof tests, `tested` holds the parameters of all events.
    """
    structure, kind = compiled.structures[s], "cut" if cuts else "path"
    try:
        if not structure.solved:
            raise TooLargeError
        family = SetFamily(compiled.forest, compiled.program_of(structure.root), cuts)
    except TooLargeError:
        note = f"Its minimal {kind} sets are too entangled to count in bounded memory. Ask for those of its parts."
        return MinimalSets(count=None, most_probable=[], notes=[note])
    probabilities = chance.fails if cuts else chance.works
    listed, notes, names = [], [], 0
    for events, probability in islice(_ranked(family, probabilities, cuts, limit, tested), limit):
        if (names := names + len(events)) > _MAX_NAMES:
            notes.append(f"The list of {kind} sets ends at {_MAX_NAMES:,} names.")
            break
        equipment = [compiled.plant.joint_events.name_of(event) for event in events.tolist()]
        listed.append(MinimalSet(equipment=equipment, probability=known(probability)))
    if np.isnan(probabilities[compiled.inputs(s)]).any():
        notes.append(f"In ranking the {kind} sets, equipment with unknown parameters is taken at even odds.")
    if tested is not None and family.count() > limit + _FURTHER_CANDIDATES:
        candidates = f"{limit + _FURTHER_CANDIDATES:,} {kind} sets"
        notes.append(f"Only the {candidates} whose members are likeliest by themselves were averaged and ranked.")
    if (count := family.count()) > _MAX_COUNT:
        notes.append(f"It has more than 1e300 minimal {kind} sets.")
    return MinimalSets(count=count if count <= _MAX_COUNT else None, most_probable=listed, notes=notes)


def _ranked(
    family: SetFamily, probabilities: Floats, cuts: bool, limit: int, tested: Parameters | None
) -> Iterable[tuple[Ints, float]]:
    costs = -np.log(np.maximum(np.nan_to_num(probabilities, nan=0.5), np.finfo(float).tiny))
    ranked = ((events, probabilities[events].prod()) for events in family.cheapest(costs))
    if tested is None:
        return ranked
    is_tested, found = tested.is_of(ProofTested), []
    for events, probability in islice(ranked, limit + _FURTHER_CANDIDATES):
        members = tested.take(events)
        found.append((events, _mean_product(members, cuts) if is_tested[events].sum() > 1 else probability))
    return sorted(found, key=lambda entry: -np.nan_to_num(entry[1]))


def _mean_product(members: Parameters, cuts: bool) -> float:
    return float(cycle_grid(members).mean(lambda at: members.availability(at)[cuts].prod(axis=1), len(members)))
