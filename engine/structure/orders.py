"""Orders of variables to try for a decision diagram."""

from collections.abc import Callable, Iterable, Sequence

from engine.structure.circuit import Gate, post_order


def candidate_orders(inputs: int, gates: Sequence[Gate]) -> list[list[int]]:
    """Depth-first orders of the inputs, which keep together what is used together. Nodes number as in a circuit."""
    arguments = [[]] * (1 + inputs) + [[literal >> 1 for literal in gate.arguments] for gate in gates]
    weights = [1.0] * (1 + inputs)
    for below in arguments[1 + inputs :]:
        weights.append(sum(weights[node] for node in below))

    def walk(arranged: Callable[[list[int]], Iterable[int]]) -> tuple[int, ...]:
        nodes = post_order([len(arguments) - 1], lambda node: arranged(arguments[node]))
        return tuple(node - 1 for node in nodes if 1 <= node <= inputs)

    orders = [
        walk(lambda nodes: nodes),
        walk(lambda nodes: sorted(nodes, key=weights.__getitem__, reverse=True)),
        walk(reversed),
        walk(lambda nodes: sorted(nodes, key=weights.__getitem__)),
    ]
    return [list(order) for order in dict.fromkeys(orders)]
