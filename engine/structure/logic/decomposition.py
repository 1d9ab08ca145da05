"""Splits a circuit into independent modules, so that only gates that share inputs need a decision diagram built."""

from collections import Counter
from collections.abc import Sequence

from engine.structure.diagrams.diagram import FALSE, TRUE, Diagram, TooLargeError
from engine.structure.diagrams.votes import NEGATION, vote_diagram, vote_size
from engine.structure.logic.circuit import Circuit, Formula, Gate
from engine.structure.logic.simplification import independent_gates, simplified
from engine.structure.modules import Forest, Module


class Decomposer:
    """Turns the literals of a circuit into parts of `forest`.

    Leaf i of the circuit is part i of the forest. So the module of a leaf that is not a basic event must be added
    first.
    """

    def __init__(self, circuit: Circuit, event_count: int, node_limit: int) -> None:
        self.node_limit = node_limit
        self._circuit = circuit
        self._modules: list[Module] = []
        self.forest = Forest(event_count, self._modules)
        self._numbers: dict[tuple[Diagram, tuple[int, ...]], int] = {}
        self._diagrams: dict[Formula, Diagram] = {}
        # The parts of the leaves, and of the gates that can stand as leaves in every structure.
        self._closed = {leaf + 1: leaf for leaf in range(circuit.leaves)}
        self._closable: set[int] = set()

    def expect(self, roots: Sequence[int]) -> None:
        """Notes the independent gates that several others use, to solve each of them only once."""
        circuit = self._circuit
        users = Counter(literal >> 1 for node in circuit.below(roots, ()) for literal in circuit.gates[node].arguments)
        self._closable = {node for node in independent_gates(circuit, roots, ()) if users[node] > 1}

    def part_of(self, root: int) -> int:
        """Gives the part that equals a literal. Raises TooLargeError if that needs too many nodes."""
        if self._closable:
            for node in self._circuit.below([root], self._closed):
                if node in self._closable:
                    self._closed[node] = self._solve(2 * node)
        return self._solve(root)

    def vote(self, need: int, parts: Sequence[int]) -> int:
        """Gives the part that works while `need` of the independent `parts` work."""
        if need == len(parts) == 1:
            return parts[0]
        if 1 < need < len(parts) and vote_size(need, len(parts)) > self.node_limit:
            raise TooLargeError
        return self._add(Module(tuple(sorted(parts)), vote_diagram(need, len(parts)), need))

    def _add(self, module: Module) -> int:
        free = self.forest.event_count + len(self._modules)
        part = self._numbers.setdefault((module.diagram, module.arguments), free)
        if part == free:
            self._modules.append(module)
        return part

    def _solve(self, root: int) -> int:
        root = simplified(self._circuit, root, self._closed)
        if root in (FALSE, TRUE):
            return self.vote(root ^ 1, ())
        parts = _Parts(self._closed)
        for node in independent_gates(self._circuit, [root], self._closed):
            parts[node] = self._module(self._circuit.gates[node], parts)
        return self._signed(root, parts)

    def _signed(self, literal: int, parts: "_Parts") -> int:
        part = parts[literal >> 1]
        return self._add(Module((part,), NEGATION, negated=frozenset([0]))) if literal & 1 else part

    def _module(self, gate: Gate, parts: "_Parts") -> int:
        nodes = {literal >> 1 for literal in gate.arguments}
        if len(nodes) == len(gate.arguments) and all(node in parts for node in nodes):
            arguments = [self._signed(literal, parts) for literal in gate.arguments]
            if isinstance(gate.rule, Diagram):
                return self._add(Module(tuple(arguments), gate.rule))
            return self.vote(gate.rule, arguments)
        if not (gate.is_and or gate.is_or):
            return self._entangled(gate, parts)
        arguments = [
            self._signed(group[0], parts)
            if len(group) == 1 and group[0] >> 1 in parts
            else self._entangled(Gate(len(group) if gate.is_and else 1, group), parts)
            for group in self._independent_groups(gate.arguments, parts)
        ]
        return self.vote(len(arguments) if gate.is_and else 1, arguments)

    def _independent_groups(self, arguments: Sequence[int], parts: "_Parts") -> list[tuple[int, ...]]:
        """Sorts the arguments into groups that share nothing with each other."""
        leaders = list(range(len(arguments)))

        def leader(position: int) -> int:
            while leaders[position] != position:
                leaders[position] = leaders[leaders[position]]
                position = leaders[position]
            return position

        owners: dict[int, int] = {}
        for position, argument in enumerate(arguments):
            pending = [argument]
            while pending:
                node = pending.pop() >> 1
                if node in owners:
                    leaders[leader(position)] = leader(owners[node])
                    continue
                owners[node] = position
                if node and node not in parts:
                    pending.extend(self._circuit.gates[node].arguments)
        groups: dict[int, list[int]] = {}
        for position, argument in enumerate(arguments):
            groups.setdefault(leader(position), []).append(argument)
        return [tuple(group) for group in groups.values()]

    def _entangled(self, top: Gate, parts: "_Parts") -> int:
        """Builds one diagram for the gates between `top` and the modules below it, and gives its part."""
        nodes = list(self._circuit.below(top.arguments, parts))
        gates = [*(self._circuit.gates[node] for node in nodes), top]
        bundles = _bundles(gates, parts)
        numbers = {0: 0} | {bundle[0] >> 1: 1 + position for position, bundle in enumerate(bundles)}
        numbers |= {node: 1 + len(bundles) + position for position, node in enumerate(nodes)}
        renumbered = []
        for gate in gates:
            kept = tuple(2 * numbers[a >> 1] + (a & 1) for a in gate.arguments if a >> 1 in numbers)
            renumbered.append(Gate(len(kept) if gate.is_and else gate.rule, kept))
        formula = Formula(len(bundles), tuple(renumbered))
        if formula not in self._diagrams:
            from engine.structure.diagrams.bdd import formula_diagram  # many plants never need its 2 MB

            self._diagrams[formula] = formula_diagram(formula, self.node_limit)
        arguments = tuple(
            self.vote(len(bundle) if series else 1, [parts[literal >> 1] for literal in bundle])
            for bundle, series in bundles.items()
        )
        return self._add(Module(arguments, self._diagrams[formula], negated=formula.negated_inputs()))


class _Parts(dict[int, int]):
    """The part of each node that counts as a leaf in one structure. It falls back on those that do so in all."""

    def __init__(self, closed: dict[int, int]) -> None:
        self._closed = closed

    def __missing__(self, node: int) -> int:
        return self._closed[node]

    def __contains__(self, node: object) -> bool:
        return node in self._closed or super().__contains__(node)


def _bundles(gates: Sequence[Gate], parts: _Parts) -> dict[tuple[int, ...], bool]:
    """Groups the leaves that always appear together, and tells if that is in series (True) or in parallel (False)."""
    uses: dict[int, list[int]] = {}
    single = set()
    for position, gate in enumerate(gates):
        for literal in gate.arguments:
            if literal >> 1 in parts:
                users = uses.setdefault(literal & ~1, [])
                users.append(position)
                if literal & 1 or not gate.is_like(gates[users[0]]):
                    single.add(literal & ~1)
    groups: dict[int | tuple[int, ...], list[int]] = {}
    for literal, users in uses.items():
        groups.setdefault(literal if literal in single else tuple(users), []).append(literal)
    return {tuple(group): gates[uses[group[0]][0]].is_and for group in groups.values()}
