"""Guesses a first equipment table from the names of a server's nodes."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from engine.model.fields import MAX_NAME_LENGTH
from service.opcua.commissioning.browsing import TreeNode

COLUMNS = (
    "id",
    "type",
    "mtbf",
    "mttr",
    "state.node",
    "state.values",
    "flags.failed",
    "flags.failed.invert",
    "flags.running",
    "flags.maintenance",
    "uptime.node",
    "uptime.unit",
    "#value now",
)

_STATE, _FAILED = "state.node", "flags.failed"
# Each key is the end of a node's name, in lower case and without separators. It gives the node's column, and the other
# cells that the name implies.
_ENDINGS: dict[str, tuple[str, dict[str, str]]] = {
    "devicehealth": (_STATE, {"state.values": "namur"}),
    "machineryitemstatecurrentstate": (_STATE, {"state.values": "machinery"}),
    "statecurrent": (_STATE, {"state.values": "packml"}),
    "operationduration": ("uptime.node", {"uptime.unit": "ms"}),
    **{
        ending: (column, {})
        for column, endings in {
            _STATE: "state status currentstate",
            "flags.failed": "fault faulted failed failure trip tripped error",
            "flags.running": "run running",
            "flags.maintenance": "maintenance inmaintenance",
            "uptime.node": "hours runhours runninghours operatinghours uptime",
        }.items()
        for ending in endings.split()
    },
}
_FOLDERS = {"machinerybuildingblocks", "operationcounters", "status"}  # these lie between a unit and its signals
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W_]")
_SEPARATORS = '\n._- "'
_TYPE_PREFIXES = {
    "b",
    "x",
    "n",
    "i",
    "w",
    "dw",
    "di",
    "ui",
    "udi",
    "e",
    "r",
    "lr",
    "f",
    "by",
    "q",
    "o",
    "is",
    "in",
    "has",
}
_NEGATIONS = {"no", "not", "non"}
# Words that make a name a command or a detail, such as ResetFault or FaultCode, and no signal of equipment.
_NO_SIGNAL = {
    "reset",
    "ack",
    "acknowledge",
    "clear",
    "cmd",
    "command",
    "set",
    "enable",
    "last",
    "prev",
    "previous",
    "sim",
}
_MAX_WORDS = 5
_DISCRETE = re.compile(r"Boolean|S?Byte|U?Int\d+|String|LocalizedText|NodeId|Null")
_NUMERIC = re.compile(r"U?Int\d+|Float|Double")

Owner = tuple[str, ...]


class _NameMatch(NamedTuple):
    """What a node's name suggests. In Pump1.MotorFault, the qualifier Motor may be equipment or a kind of fault."""

    owner: Owner
    column: str
    implied: dict[str, str]
    qualifier: str
    doubt: int


def draft_rows(nodes: Iterable[TreeNode], values: str | None) -> list[list[str | None]]:
    """Make a row for each set of signals named like P1.Fault or P1_Running, and for each other discrete variable."""
    rows: dict[Owner, dict[str, str]] = {}
    variables = [node for node in nodes if node.data_type]
    matches = {node.node: match for node in variables if (match := _match(node))}
    objects = {match.owner for match in matches.values() if not match.qualifier}
    extra: dict[Owner, list[str]] = {}
    # The plainest names come first, so that Fault wins over Error, and Error wins over NoFault.
    for node in sorted((node for node in variables if node.node in matches), key=lambda node: matches[node.node].doubt):
        owner, column, implied, qualifier, _ = matches[node.node]
        if qualifier and owner not in objects:
            owner, qualifier = (*owner, qualifier), ""
        row = rows.setdefault(owner, {})
        if column not in row and not (qualifier and column != _FAILED):
            row |= {column: node.node, **implied} | ({"#value now": node.value or ""} if column == _STATE else {})
        elif column == _FAILED and not implied and "flags.failed.invert" not in row:
            extra.setdefault(owner, []).append(node.node)
    for owner, more in extra.items():
        rows[owner][_FAILED] = json.dumps([rows[owner][_FAILED], *more], ensure_ascii=False)
    recognised = {"\n".join(owner) for owner in rows}
    for node in variables:
        path = "\n".join(node.path) + "\n"
        is_loose = _DISCRETE.fullmatch(node.data_type or "") and not (node.is_property or node.node in matches)
        if is_loose and not any(path[:end] in recognised for end, sign in enumerate(path) if sign in _SEPARATORS):
            rows[tuple(node.path)] = {_STATE: node.node, "#value now": node.value or ""}
    for row, name in zip(rows.values(), _short_names(list(rows)), strict=True):
        row["id"] = name
        if values and _STATE in row:
            row.setdefault("state.values", values)
    return [[row.get(column) for column in COLUMNS] for row in rows.values()]


def _match(node: TreeNode) -> _NameMatch | None:
    """Return the node's equipment, its column and the cells that it implies, if its name has a known ending."""
    path = "\n".join(node.path)
    words = list(_WORD.finditer(path))[-_MAX_WORDS:]
    for first, word in enumerate(words):
        column, implied = _ENDINGS.get("".join(later[0] for later in words[first:]).lower(), (None, {}))
        if column and (_NUMERIC if column == "uptime.node" else _DISCRETE).fullmatch(node.data_type or ""):
            return _named(path[: word.start()], column, implied, is_vague=words[-1][0].lower() in ("error", "status"))
    return None


def _named(front: str, column: str, implied: dict[str, str], is_vague: bool) -> _NameMatch | None:
    """Find the equipment's name in the text before the known ending of a node's name."""
    start = max(front.rfind(sign) for sign in "\n.") + 1
    above, words = front[:start].rstrip(_SEPARATORS), list(_WORD.finditer(front, start))
    has_prefix = bool(words) and words[0][0] in _TYPE_PREFIXES and (len(words) == 1 or not words[1][0].isdigit())
    words = words[has_prefix:]
    if any(word[0].lower() in _NO_SIGNAL for word in words):
        return None
    end = len(front)
    if is_negated := bool(words) and words[-1][0].lower() in _NEGATIONS:
        if column != _FAILED:
            return None
        implied, end = {"flags.failed.invert": "true"}, words.pop().start()
    while words and words[-1][0].lower() in ("is", "b", "x", "n") and front[words[-1].start() - 1] in "_ ":
        end = words.pop().start()  # as in Pump1_bFault
    own = front[words[0].start() : end].strip(_SEPARATORS) if words else ""
    owner = above.split("\n") if above else []
    while len(owner) > 1 and owner[-1].lower() in _FOLDERS:
        owner.pop()
    # A number tells similar machines apart. So P2Fault is separate equipment, even next to a plain Fault.
    if own and (not owner or any(character.isdigit() for character in own)):
        owner, own = [*owner, own], ""
    return _NameMatch(tuple(owner or [""]), column, implied, own, is_vague + 2 * bool(own) + 4 * is_negated)


def _short_names(owners: Sequence[Owner]) -> list[str]:
    """Name each equipment by the last part of its path, or by the whole path if that part is not unique."""
    last_names = Counter(owner[-1] for owner in owners)
    taken: Counter[str] = Counter()
    names = []
    for owner in owners:
        name = (owner[-1] if last_names[owner[-1]] == 1 else ".".join(owner))[10 - MAX_NAME_LENGTH :] or "equipment"
        taken[name] += 1
        names.append(name if taken[name] == 1 else f"{name}_{taken[name]}")
    return names
