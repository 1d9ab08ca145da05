"""Simulates failures, maintenance and repairs as the plant's failure models say, but quickly enough to watch."""

import random
from collections.abc import Mapping, Sequence

import numpy as np

from engine.model.plant import Plant
from engine.model.states import DOWN_STATES, State
from service.clock import now_us
from service.signals.values import StateAndMode
from service.simulator.hazards import Hazards
from service.simulator.rota import Rota

_MOST_DOWN = 3
_MAINTENANCE_SHARE = 0.15
_STANDBY_SHARE = 0.3
_MAINTENANCE = StateAndMode(State.MAINTENANCE)


class Life:
    """Draws the random events of a simulated plant.

    `possible_states` holds, for each equipment, the states that its signals can express. A failure that no signal can
    show is left out, and so is a hidden one.
    """

    def __init__(self, plant: Plant, possible_states: Mapping[str, Sequence[StateAndMode]], seed: int | None) -> None:
        self._plant, self._random = plant, random.Random(seed)
        self._possible_states = {name: states for name, states in possible_states.items() if states}
        self._hazards = Hazards(plant, now_us(), self._random.getrandbits(64))
        self._rotas = [Rota(plant, standby) for standby in plant.joint_events.standby]
        self._in_rota = {name for rota in self._rotas for name in rota.equipment}
        self._names = [name for name, events in plant.events_of.items() for _ in events]
        self._shown_as = self._failures_shown()
        self._down: dict[str, None] = {}  # the longest outage comes first
        self.present = {name: self._restored(name) for name in self._possible_states}
        self._follow_rotas(after_repair=True)

    def step(self) -> dict[str, StateAndMode]:
        """Draw the next failure, maintenance or repair, and give all the changes that it brings."""
        before = dict(self.present)
        mendable = [name for name in self._down if self._choices(name, up=True)]
        stops = {} if self._random.random() < len(mendable) / _MOST_DOWN else self._next_stops()
        for name, state in stops.items():
            self._stop(name, state)
        if repaired := mendable[:1] * (not stops):
            del self._down[repaired[0]]
            self.present[repaired[0]] = self._restored(repaired[0])
        self._follow_rotas(after_repair=not stops)
        names = [*stops, *repaired, *self._in_rota.intersection(before)]
        causes_first = sorted(names, key=lambda name: (name not in stops and name not in repaired, name))
        return {name: self.present[name] for name in causes_first if self.present[name] != before[name]}

    def _failures_shown(self) -> list[StateAndMode | None]:
        """Give the state that shows each of the equipment's own events, if its signals can express that state."""
        shown: list[StateAndMode | None] = []
        for name, unit in self._plant.units.items():
            failures = [state for state in self._possible_states.get(name, ()) if state.state is State.FAILED]
            for mode in unit.modes or [None]:
                fitting = (state for wanted in (mode, None) for state in failures if state.mode == wanted)
                shown.append(next(fitting, None))
        return shown

    def _next_stops(self) -> dict[str, StateAndMode]:
        serviced = [name for name, states in self._possible_states.items() if _MAINTENANCE in states]
        serviced = [name for name in serviced if name not in self._down]
        wants_service = bool(serviced) and self._random.random() < _MAINTENANCE_SHARE
        stops = {} if wants_service else self._next_failures()
        return stops or dict.fromkeys(self._random.sample(serviced, min(len(serviced), 1)), _MAINTENANCE)

    def _next_failures(self) -> dict[str, StateAndMode]:
        joint, hazards = self._plant.joint_events, self._hazards
        waiting = {name for rota in self._rotas for name in rota.waiting}
        shown = {
            event: state
            for event, state in enumerate(self._shown_as)
            if state and not hazards.hidden[event] and self._names[event] not in self._down
        }
        exposure = np.zeros(joint.first_standby)
        for event in shown:
            exposure[event] = hazards.dormancies[event] if self._names[event] in waiting else 1
        for event in range(joint.first_common, joint.first_standby):
            exposure[event] = not shown.keys().isdisjoint(joint.members_of(event))
        if (drawn := hazards.next_event(exposure)) is None:
            return {}
        struck = joint.members_of(drawn) if drawn >= joint.first_common else [drawn]
        return {self._names[event]: shown[event] for event in reversed(struck) if event in shown}

    def _follow_rotas(self, after_repair: bool) -> None:
        """Let spares take over, and show which members run and which wait. A repaired unit always starts."""
        for rota in self._rotas:
            rota.fill(self._down, lambda member: after_repair or self._starts(member))
            waiting = rota.waiting
            for name in rota.equipment:
                if name in self.present and name not in self._down:
                    wanted = StateAndMode(State.STANDBY if name in waiting else State.RUNNING)
                    self.present[name] = wanted if wanted in self._possible_states[name] else self.present[name]

    def _starts(self, member: tuple[str, ...]) -> bool:
        for name in member:
            for event in self._plant.events_of[name]:
                if (state := self._shown_as[event]) and self._random.random() < self._hazards.start_failures[event]:
                    self._stop(name, state)
                    return False
        return True

    def _stop(self, name: str, state: StateAndMode) -> None:
        self._down[name], self.present[name] = None, state

    def _choices(self, name: str, up: bool) -> list[StateAndMode]:
        return [choice for choice in self._possible_states[name] if (choice.state not in DOWN_STATES) == up]

    def _restored(self, name: str) -> StateAndMode:
        if not (choices := self._choices(name, up=True)):
            self._down[name] = None
            return self._possible_states[name][0]
        weights = [_STANDBY_SHARE if choice.state is State.STANDBY else 1 - _STANDBY_SHARE for choice in choices]
        return self._random.choices(choices, weights)[0]
