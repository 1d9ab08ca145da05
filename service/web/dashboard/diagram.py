"""This module lays out one screenful of a structure's block diagram. What does not fit is folded, and can be opened."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel

from engine.arrays import Ints
from engine.errors import InputError
from engine.measures.present.present_risk import Present
from engine.model.expression import AtLeast, Not
from engine.model.states import DOWN_STATES, Kind, State, StateName, Subject
from engine.model.structures import Link
from engine.states.possibilities import event_states
from service.web.dashboard.model_marks import MAX_GROUPS, CauseGroup, DutyMark, duties
from service.web.dashboard.outline import Body, Bundle, Graph, Outline, OutlinePart, parts_of
from service.web.dashboard.part_states import PartQuestion

MAX_NODES = 80
MAX_BRANCHES = 6  # more stand side by side as tiles, and are not opened in place

Form = Literal["equipment", "loop", "series", "parallel", "not", "graph", "tiles"]


class DiagramBlock(BaseModel):
    """This is one box of a block diagram. It is folded if it has no `parts`."""

    at: str  # the positions that lead to it from the top, such as "0.2"
    form: Form
    id: str | None = None
    kind: Kind | None = None  # a block has none
    mode: str | None = None
    state: StateName | Literal["down"] | None = None
    monitored: bool = True
    members: int = 1
    members_down: int = 0
    need: int | None = None
    count: int | None = None  # of its arguments, however they are bundled
    first: int | None = None  # the position of a bundle's first argument
    ends: tuple[str, str] | None = None
    links: Sequence[Link] = ()
    is_standby: bool = False
    duty: DutyMark | None = None  # of a member of a standby set
    capacity: float | None = None  # the most that it can carry
    demand: float | None = None
    capacity_now: float | None = None  # of a function with a demand
    causes: list[str] = []  # the common-cause groups of its equipment
    parts: list["DiagramBlock"] = []


class BlockDiagram(BaseModel):
    """This is the part of a structure that is open on the screen, and the way that leads to it."""

    trail: list[DiagramBlock]  # what lies above `top`, folded
    top: DiagramBlock
    causes: list[CauseGroup]  # the first few that the boxes name
    cause_count: int


class _Place(NamedTuple):
    part: OutlinePart
    at: tuple[int, ...]
    within: frozenset[str]  # the names that enclose it


def diagram(outline: Outline, present: Present, subject: Subject, at: Sequence[int]) -> BlockDiagram:
    """Lay out the part of a structure to which the positions `at` lead. Raise InputError if they lead nowhere."""
    names = tuple(outline.plant.systems[subject.id]) if subject.kind == "system" else (subject.id,)
    maker = _BoxMaker(outline, present)
    place = _Place(AtLeast(len(names), names) if subject.kind == "system" else subject.id, (), frozenset())
    nodes = [maker.node(place, subject)]
    for position in at:
        inside = maker.inside(place)
        if position >= len(inside) or not maker.inside(inside[position]):
            raise InputError(f'{subject.kind} "{subject.id}" has no such part. Its configuration may have changed.')
        place = inside[position]
        nodes.append(maker.node(place))
    maker.unfold(nodes[-1], place)
    maker.add_states()
    causes = outline.causes.described(name for box in _boxes(nodes[-1]) for name in box.causes)
    return BlockDiagram(trail=nodes[:-1], top=nodes[-1], causes=causes[:MAX_GROUPS], cause_count=len(causes))


def _boxes(node: DiagramBlock) -> Iterator[DiagramBlock]:
    if not node.parts:
        yield node
    for part in node.parts:
        yield from _boxes(part)


class _BoxMaker:
    """This makes the boxes of one screenful."""

    def __init__(self, outline: Outline, present: Present) -> None:
        self._outline, self._present = outline, present
        self._is_down = np.isin(present.situation.states, DOWN_STATES)
        self._without_state: list[tuple[DiagramBlock, PartQuestion]] = []

    def inside(self, place: _Place) -> list[_Place]:
        body = self._body(place)
        within = place.within | {place.part} if isinstance(place.part, str) else place.within
        return [_Place(part, (*place.at, i), within) for i, part in enumerate(parts_of(body) if body else ())]

    def unfold(self, top: DiagramBlock, place: _Place) -> None:
        """Open the boxes inside `top` while there is room, the outer ones first."""
        room, pending = MAX_NODES, deque([(top, place)])
        while pending:
            node, place = pending.popleft()
            inside = self.inside(place)
            if node is top or len(inside) <= room:
                room -= len(inside)
                node.parts = [self.node(each) for each in inside]
                self._add_duties(node)
                pending += (pair for pair in zip(node.parts, inside, strict=True) if _opens_in(node, pair[0]))

    def node(self, place: _Place, subject: Subject | None = None) -> DiagramBlock:
        """Make the box of one part. A block or an unnamed part gets its state later, from `add_states`."""
        part, at = place.part, ".".join(map(str, place.at))
        if isinstance(part, str) and part in self._outline.equipment_named:
            return self._equipment(part, at)
        node = _shaped(self._body(place), at)
        if isinstance(part, str):
            node.id, kind = part, self._outline.kinds.get(part)
            subject = Subject(kind, part) if kind else None
            self._add_models(node, part)
        if subject:
            analysis = self._present.analysis
            node.kind, node.id, node.state = subject.kind, subject.id, self._present.state_of(subject)
            self._count_members(node, analysis.compiled.member_equipment(analysis.structure_of(subject)))
        else:
            self._without_state.append((node, _question(part)))
        return node

    def add_states(self) -> None:
        """Fill in the states of all the blocks and unnamed parts, which the engine evaluates together."""
        answers = self._outline.part_states.of([question for _, question in self._without_state], self._present)
        for (node, _), (state, members) in zip(self._without_state, answers, strict=True):
            if state is not None:
                node.state = "down" if state in DOWN_STATES else state.label
            self._count_members(node, members)

    def _add_models(self, node: DiagramBlock, name: str) -> None:
        plant = self._outline.plant
        node.capacity, node.is_standby = plant.capacity_of(name), name in self._outline.standby
        if node.is_standby and node.form == "series":
            node.form = "parallel" if (node.count or 0) <= MAX_BRANCHES else "tiles"
        if name in plant.functions and plant.functions[name].demand:
            node.demand, node.capacity_now = max(plant.functions[name].demand), self._present.capacity(name)

    def _add_duties(self, node: DiagramBlock) -> None:
        if (own := self._outline.standby.get(node.id or "")) and len(own.members) == len(node.parts):
            states, _, monitored = self._present.situation
            members = map(self._outline.members_of, own.members)
            found = duties([states[each[monitored[each]]] for each in members], own.need)
            for part, duty in zip(node.parts, found, strict=True):
                part.duty = duty

    def _count_members(self, node: DiagramBlock, members: Ints) -> None:
        node.causes = self._outline.causes.of_members(members)
        node.members, node.members_down = len(members), int(self._is_down[members].sum())
        node.monitored = bool(self._present.situation.monitored[members].any())

    def _equipment(self, name: str, at: str) -> DiagramBlock:
        """Make the box of an equipment, or of one of its modes if the name is `equipment:mode`."""
        plant, equipment = self._outline.plant, self._outline.equipment_named[name]
        position = plant.positions[Subject("equipment", equipment)]
        situation = self._present.situation
        states = situation.states[[position]]
        if name != equipment:
            events = np.array([event for event in plant.events_of[equipment] if plant.basic_events[event] == name])
            states = event_states(self._present.analysis.compiled, events, states, situation.modes[[position]])
        return DiagramBlock(
            at=at,
            form="equipment",
            kind="equipment",
            id=equipment,
            mode=name[len(equipment) + 1 :] or None,
            state=State(states[0]).label,
            monitored=bool(situation.monitored[position]),
            capacity=plant.capacity_of(name),
            causes=self._outline.causes.of_name(name),
        )

    def _body(self, place: _Place) -> Body | None:
        """Find what a part is made of. Equipment has no body, nor has a name that is met inside itself."""
        if not isinstance(place.part, str):
            return place.part
        return None if place.part in place.within else self._outline.bodies.get(place.part)


def _question(part: OutlinePart) -> PartQuestion:
    if isinstance(part, Bundle | Graph):
        need = part.need if isinstance(part, Bundle) else None
        return PartQuestion(AtLeast(need or 1, part.arguments), has_state=need is not None)
    return PartQuestion(part, has_state=True)


def _shaped(body: Body | None, at: str) -> DiagramBlock:
    """Make a box that says how a body is drawn, and nothing yet of its name or state."""
    node = DiagramBlock(at=at, form=_form(body))
    if isinstance(body, AtLeast | Bundle | Graph):
        node.count = len(body.arguments)
    if isinstance(body, AtLeast | Bundle):
        node.need = body.need
    if isinstance(body, Bundle):
        node.first = body.first
    if isinstance(body, Graph) and body.is_drawable:
        node.ends, node.links = (body.source, body.sink), body.links
    return node


def _form(body: Body | None) -> Form:
    if body is None:
        return "loop"
    if isinstance(body, Not):
        return "not"
    if isinstance(body, Graph):
        return "graph" if body.is_drawable else "tiles"
    if body.need == len(body.arguments):
        return "series"
    return "parallel" if body.need and len(body.arguments) <= MAX_BRANCHES else "tiles"


def _opens_in(outer: DiagramBlock, inner: DiagramBlock) -> bool:
    """Say whether a box is opened in place, inside the box that holds it."""
    if outer.form in ("graph", "tiles") or inner.first is not None:
        return False
    return outer.count == 1 or (inner.form != "graph" and inner.kind != "function")
