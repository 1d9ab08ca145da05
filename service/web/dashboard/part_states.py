"""This module asks the engine for the states of the blocks and the unnamed parts on one screen of a block diagram."""

from collections.abc import Iterator, Sequence
from threading import Lock
from typing import NamedTuple

from engine.arrays import Ints
from engine.measures.present.present_risk import Present
from engine.model.expression import Expression
from engine.model.states import State
from engine.states.expressions import CompiledExpressions, ExpressionCompiler

# The screens that were compiled last are kept, up to this size in all. A unit takes at most 40 bytes.
_SIZE_KEPT = 300_000
_SIZE_PER_PART = 50


class PartQuestion(NamedTuple):
    """This names a part of the screen. Only its members are wanted if it has no state of its own."""

    expression: Expression
    has_state: bool


class _Screen(NamedTuple):
    compiled: CompiledExpressions  # the parts that have a state
    other_members: list[Ints]
    size: int


class PartStates:
    """This compiles each screen once, so that a later request for it costs one pass through a diagram."""

    def __init__(self, compiler: ExpressionCompiler) -> None:
        self._compiler = compiler
        self._screens: dict[tuple[PartQuestion, ...], _Screen] = {}
        self._lock = Lock()  # one screen is compiled at a time, which bounds the memory

    def of(self, parts: Sequence[PartQuestion], present: Present) -> Iterator[tuple[State | None, Ints]]:
        """Give each part's state, and the positions of its equipment."""
        screen = self._screens.get(key := tuple(parts)) or self._compile(key)
        states = screen.compiled.states(present.analysis.compiled, present.situation)
        with_state = zip(map(State, states.tolist()), screen.compiled.members, strict=True)
        others = iter(screen.other_members)
        return (next(with_state) if part.has_state else (None, next(others)) for part in parts)

    def _compile(self, parts: tuple[PartQuestion, ...]) -> _Screen:
        with self._lock:
            if screen := self._screens.get(parts):
                return screen
            compiled = self._compiler.compile([part.expression for part in parts if part.has_state])
            others = [self._compiler.members(part.expression) for part in parts if not part.has_state]
            screen = _Screen(compiled, others, compiled.size + sum(map(len, others)) + _SIZE_PER_PART * len(parts))
            while self._screens and screen.size + sum(kept.size for kept in self._screens.values()) > _SIZE_KEPT:
                del self._screens[next(iter(self._screens))]
            self._screens[parts] = screen
            return screen
