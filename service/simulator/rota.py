"""Says which members of a standby set run, and which wait."""

from collections.abc import Callable, Collection

from engine.model.joint_events import StandbySet
from engine.model.plant import Plant


class Rota:
    """Follows the members of one standby set. Each member is a list of equipment in series.

    At the start, the first `need` members run.
    """

    def __init__(self, plant: Plant, standby: StandbySet) -> None:
        joint, names, owners = plant.joint_events, list(plant.equipment), plant.basic_events.owners
        self._members = [
            tuple(dict.fromkeys(names[owners[event]] for event in joint.events_behind(member)))
            for member in standby.members
        ]
        self._need = standby.need
        self._running = self._members[: standby.need]

    @property
    def equipment(self) -> list[str]:
        return [name for member in self._members for name in member]

    @property
    def waiting(self) -> list[str]:
        """The equipment that does not run. That includes the working parts of a member that is down."""
        return [name for member in self._members if member not in self._running for name in member]

    def fill(self, down: Collection[str], starts: Callable[[tuple[str, ...]], bool]) -> None:
        """Stop the members that are down, and try to start others in their order. `starts` says if a start succeeds."""
        self._running = [member for member in self._running if not any(name in down for name in member)]
        for member in self._members:
            is_ready = member not in self._running and not any(name in down for name in member)
            if is_ready and len(self._running) < self._need and starts(member):
                self._running.append(member)
