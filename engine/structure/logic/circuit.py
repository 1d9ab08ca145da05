"""Structures as one network of logic gates, in which equal gates are stored once."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from engine.structure.diagrams.diagram import FALSE, TRUE, Diagram

Vertex = TypeVar("Vertex")


class Gate(NamedTuple):
    """A logic gate. Its `rule` is the number of arguments that must hold, or a monotone diagram over them."""

    rule: int | Diagram
    arguments: tuple[int, ...]

    @property
    def is_and(self) -> bool:
        return self.rule == len(self.arguments)

    @property
    def is_or(self) -> bool:
        return self.rule == 1

    def is_like(self, other: "Gate") -> bool:
        """Tells whether both gates are `and` or both are `or`, so that they can merge."""
        return (self.is_and and other.is_and) or (self.is_or and other.is_or)


class Formula(NamedTuple):
    """A list of gates, each after its arguments, numbered as in a circuit of `inputs` leaves.

    The last is the result.
    """

    inputs: int
    gates: tuple[Gate, ...]

    def negated_inputs(self) -> frozenset[int]:
        """Gives the inputs that are negated on some path to the result."""
        reached = {2 * (self.inputs + len(self.gates))}
        for node, gate in reversed(list(enumerate(self.gates, self.inputs + 1))):
            for sign in (0, 1):
                if 2 * node + sign in reached:
                    reached.update(literal ^ sign for literal in gate.arguments)
        return frozenset(position for position in range(self.inputs) if 2 * position + 3 in reached)


class Circuit:
    """A network of gates over leaves. A literal refers to a node: it is twice its number, plus one if negated.

    Node 0 is the constant, so FALSE and TRUE are literals. The leaves follow, and then the gates.
    """

    def __init__(self, leaves: int) -> None:
        self.leaves = leaves
        self.gates: dict[int, Gate] = {}
        self._literals: dict[tuple[int | Diagram, tuple[int, ...]], int] = {}

    @staticmethod
    def leaf(position: int) -> int:
        """Gives the literal of a leaf."""
        return 2 * (position + 1)

    def all_of(self, arguments: Iterable[int]) -> int:
        return self._joined(arguments, TRUE)

    def any_of(self, arguments: Iterable[int]) -> int:
        return self._joined(arguments, FALSE)

    def gate(self, rule: int | Diagram, arguments: Sequence[int]) -> int:
        """Gives the literal of a gate, after simplifying its constant arguments away.

        The gate is added if it is new.
        """
        if isinstance(rule, Diagram):
            return self._shared(Gate(rule, tuple(arguments)), arguments)
        need = rule - arguments.count(TRUE)
        undecided = [argument for argument in arguments if argument > TRUE]
        if not 1 <= need <= len(undecided):
            return TRUE if need < 1 else FALSE
        if need in (1, len(undecided)):
            return self.any_of(undecided) if need == 1 else self.all_of(undecided)
        return self._shared(Gate(need, tuple(undecided)), sorted(undecided))

    def _joined(self, arguments: Iterable[int], neutral: int) -> int:
        distinct = dict.fromkeys(arguments)
        distinct.pop(neutral, None)
        if neutral ^ 1 in distinct or any(argument ^ 1 in distinct for argument in distinct):
            return neutral ^ 1
        if len(distinct) < 2:
            return next(iter(distinct), neutral)
        return self._shared(Gate(len(distinct) if neutral == TRUE else 1, tuple(distinct)), sorted(distinct))

    def _shared(self, gate: Gate, identity: Sequence[int]) -> int:
        node = 1 + self.leaves + len(self.gates)
        literal = self._literals.setdefault((gate.rule, tuple(identity)), 2 * node)
        if literal == 2 * node:
            self.gates[node] = gate
        return literal

    def below(self, roots: Iterable[int], closed: Container[int]) -> Iterator[int]:
        """Yields the gates that some literals use, each after its arguments. Gates in `closed` count as leaves."""
        gates = self.gates

        def gates_among(literals: Iterable[int]) -> list[int]:
            return [node for literal in literals if (node := literal >> 1) in gates and node not in closed]

        return post_order(gates_among(roots), lambda node: gates_among(gates[node].arguments))


def post_order(roots: Iterable[Vertex], children: Callable[[Vertex], Iterable[Vertex]]) -> Iterator[Vertex]:
    """Yields each reachable vertex once, after its children. It walks depth first, without recursion."""
    seen = set()
    path: list[tuple[Any, Iterator[Vertex]]] = [(None, iter(roots))]
    while path:
        for child in path[-1][1]:
            if child not in seen:
                seen.add(child)
                path.append((child, iter(children(child))))
                break
        else:
            node, _ = path.pop()
            if path:
                yield node
