"""Turns options into designs: the pieces that they install, and the structure that those form."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from engine.failures.parameters import Parameters
from engine.failures.proof_tested import ProofTested
from engine.failures.weibull import Weibull
from engine.model.equipment import Option, Part
from engine.model.expression import AtLeast, Expression, Not
from engine.model.plant import Plant
from engine.upgrades.options.inheritance import Successor, inherited, is_like_for_like, layers_of, stated_by

_PIECES_AT_ONCE = 256  # each needs a whole nameplate while its parameters are worked out

_Role = Literal["old", "new", "common"]


class Design(NamedTuple):
    """What stands in an equipment's place: some pieces, and the structure that they form."""

    shape: Expression  # when it works, over the names "0", "1", … of its pieces
    pieces: tuple[int, ...]  # positions in the catalogue, one copy after another
    common: tuple[int, ...] = ()  # for each piece of one copy, the common cause that fails it in all copies


class Piece(NamedTuple):
    """One unit of a design, or a common cause of its copies. It has a row of parameters for each basic event."""

    equipment: str
    stated: Part | None  # None for the equipment itself
    rows: range  # in the catalogue's parameters


class _NewPiece(NamedTuple):
    """A piece that needs rows of its own."""

    successor: Successor
    beta: float
    role: _Role


class Designer:
    """Makes the designs of one equipment after another, and collects their pieces."""

    def __init__(self, plant: Plant, events: Parameters) -> None:
        self._plant, self._events, self._rows = plant, events, len(events)
        self._has_age: list[bool] = (events.is_of(Weibull) | events.is_of(ProofTested)).tolist()
        self._new: list[_NewPiece] = []
        self.pieces: list[Piece] = []

    def designs(self, equipment: str, options: Sequence[Option | None]) -> list[Design]:
        """Give the design of each option. Equal pieces are kept once."""
        numbers: dict[Hashable, dict[Hashable, int]] = defaultdict(dict)
        has_age = any(self._has_age[event] for event in self._plant.events_of[equipment])

        def pieces_of(option: Option, layers: Sequence[Sequence[Part]], beta: float, role: _Role) -> list[int]:
            known, found = numbers[option.statement(), beta, role], []
            for each in layers:
                found.append(known.setdefault(each[0].statement(), len(self.pieces)))
                if found[-1] == len(self.pieces):
                    self._add(_NewPiece(Successor(equipment, stated_by(self._plant, *each)), beta, role), has_age)
            return found

        def design_of(option: Option) -> Design:
            layers = layers_of(option)
            beta = (self._plant.copies_beta if option.beta is None else option.beta) * (option.copies > 1)
            pieces = pieces_of(option, layers, beta, "new") * option.copies
            if has_age:
                # An option that adds to the equipment, or only tests it differently, leaves it in place at its age.
                stay = [at for at in range(len(layers)) if _stays(self.pieces[pieces[at]], len(pieces))]
                for at in stay[:1]:
                    [pieces[at]] = pieces_of(option, [layers[at]], beta, "old")
            common = pieces_of(option, layers, beta, "common") if beta else ()
            shape = _shape(option.works_when, tuple(option.parts), option.copies, option.need)
            return Design(shape, tuple(pieces), tuple(common))

        return [self._as_it_is(equipment) if option is None else design_of(option) for option in options]

    def parameters(self) -> Parameters:
        """Give the parameters of the plant's basic events, followed by those of the new pieces."""
        batches = (self._new[start : start + _PIECES_AT_ONCE] for start in range(0, len(self._new), _PIECES_AT_ONCE))
        return Parameters.joined([self._events, *map(self._parameters_of, batches)]) if self._new else self._events

    def _as_it_is(self, equipment: str) -> Design:
        self.pieces.append(Piece(equipment, None, self._plant.events_of[equipment]))
        return Design("0", (len(self.pieces) - 1,))

    def _add(self, piece: _NewPiece, has_age: bool) -> None:
        """Add a piece. An exact copy of the equipment shares its rows."""
        equipment, stated = piece.successor
        rows = self._plant.events_of[equipment]
        if piece.beta or (has_age and piece.role != "old") or not is_like_for_like(stated):
            rows = range(self._rows, self._rows + piece.successor.event_count(self._plant))
            self._rows = rows.stop
            self._new.append(piece)
        self.pieces.append(Piece(equipment, stated, rows))

    def _parameters_of(self, pieces: Sequence[_NewPiece]) -> Parameters:
        successors, betas, roles = zip(*pieces, strict=True)
        new = inherited(self._plant, self._events, successors)
        counts = [successor.event_count(self._plant) for successor in successors]
        beta, role = np.repeat(betas, counts), np.repeat(roles, counts)
        common = np.minimum(beta, new.share)
        return replace(
            new,
            age_hours=np.where(role == "old", new.age_hours, 0.0),
            tested_hours=np.where(role == "old", new.tested_hours, 0.0),
            share=np.where(role == "common", common, new.share - common),
        )


def _stays(piece: Piece, pieces: int) -> bool:
    stated = piece.stated
    return stated is not None and not (stated.states_failures or stated.shape) and (pieces > 1 or bool(stated.test))


def renamed(expression: Expression, names: Mapping[str, Expression]) -> Expression:
    if isinstance(expression, str):
        return names[expression]
    if isinstance(expression, Not):
        return Not(renamed(expression.argument, names))
    return AtLeast(expression.need, tuple([renamed(argument, names) for argument in expression.arguments]))


@lru_cache(maxsize=256)
def _shape(works_when: Expression | None, parts: tuple[str, ...], copies: int, need: int) -> Expression:
    names = parts or ("",)
    each = tuple(
        renamed(works_when or "", {name: str(copy * len(names) + at) for at, name in enumerate(names)})
        for copy in range(copies)
    )
    return AtLeast(need, each) if copies > 1 else each[0]
