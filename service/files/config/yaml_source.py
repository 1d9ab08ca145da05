"""Reads YAML as plain data, and finds the line of each value.

Every scalar stays text, and the model that receives it decides what it is. So `no` and `017` can be names, and
`1e-6` is a number, whatever YAML 1.1 makes of them.
"""

import re
import sys
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from engine.errors import InputError, Place
from engine.model.fields import normal_name

MAX_DEPTH = 32
MAX_VALUES = 1_000_000  # counted with aliases expanded; 10,000 wired equipment need about a fifth

_NULLS = ("", "~", "null", "Null", "NULL")
_MERGE = "<<"
_STANDARD_TAG = "tag:yaml.org,2002:"
# Text from a web page has no-break spaces where YAML needs plain ones: as indentation, and after ":", "," or "-".
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \u00a0]*\u00a0", re.MULTILINE)
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Repeat(NamedTuple):
    """A key that one mapping holds twice, with both its lines."""

    key: str
    line: int
    first_line: int


class YamlSource:
    """The text of a YAML file. Its methods raise InputError unless it is one YAML document within the limits."""

    def __init__(self, text: str, name: str) -> None:
        self._packed = zlib.compress(text.encode(errors="surrogatepass"), level=1)  # it is kept while a service runs
        self._name = name

    @property
    def _text(self) -> str:
        return zlib.decompress(self._packed).decode(errors="surrogatepass")

    def read(self) -> tuple[Any, list[Repeat]]:
        """Return the data, and the keys that a mapping holds twice."""
        reader = _YamlReader(self._text, self._name, wanted=set())
        return reader.document(), reader.repeats

    def lines_of(self, places: list[Place]) -> list[int]:
        """Return the line of each place. A place that is not in the file gets that of the nearest one around it."""
        # Reading again costs less than keeping every line in memory for the life of the service.
        reader = _YamlReader(self._text, self._name, {place[:n] for place in places for n in range(len(place) + 1)})
        reader.document()
        lines = reader.lines
        return [next((lines[p[:n]] for n in range(len(p), 0, -1) if p[:n] in lines), 1) for p in places]


class _Anchored(NamedTuple):
    """The value of an anchor, with the number of values in it and the depth to which they nest."""

    value: Any
    size: int
    height: int


class _YamlReader:
    def __init__(self, text: str, name: str, wanted: set[Place]) -> None:
        self._text = text
        self._name = name
        self._wanted = wanted
        self._events: Iterator[Any] = yaml.parse(_PASTED_SPACES.sub(_plain_spaces, text), Loader=_LOADER)
        self._anchors: dict[str, _Anchored] = {}
        self._size = 0
        self._deepest = 0
        self.lines: dict[Place, int] = {}
        self.repeats: list[Repeat] = []

    def document(self) -> Any:
        data = None
        try:
            for event in self._events:
                if isinstance(event, yaml.DocumentStartEvent):
                    value = self._value(next(self._events), ())
                    if data is not None and value is not None:
                        raise self._refusal(event, 'a second document starts here. Remove the "---" line')
                    data = value if data is None else data
        except yaml.YAMLError as error:
            raise self._syntax_error(error) from None
        return data

    def _value(self, event: Any, place: Place) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(event, f'"*{event.anchor}" has no anchor above it. Put text like that in quotes')
            anchored = self._anchors[event.anchor]
            self._count(event, anchored.size, len(place) + anchored.height)
            return anchored.value
        if event.tag and not event.tag.startswith(_STANDARD_TAG):
            raise self._refusal(event, f'"{event.tag}" reads as a YAML tag. Write "not" for "!", or put it in quotes')
        size_before, deepest_before = self._size, self._deepest
        self._deepest = 0
        self._count(event, 1, len(place))
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else sys.intern(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(place)
        else:
            value = self._mapping(place)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(value, self._size - size_before, self._deepest - len(place))
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _sequence(self, place: Place) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(event, self._noted(event, (*place, len(items)))))
        return items

    def _mapping(self, place: Place) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        first_lines: dict[str, int] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refusal(event, "a key must be plain text. Put it in quotes")
            key, line = sys.intern(normal_name(event.value)), _line(event)
            value = self._value(next(self._events), self._noted(event, (*place, key)))
            if key == _MERGE and not event.style:
                for defaults in value if isinstance(value, list) else [value]:
                    if not isinstance(defaults, dict):
                        raise self._refusal(event, '"<<" takes a mapping or its alias, as in "<<: *defaults"')
                    merged = defaults | merged
            elif key in entries:
                self.repeats.append(Repeat(key, line, first_lines[key]))
            else:
                entries[key], first_lines[key] = value, line
        return merged | entries if merged else entries

    def _noted(self, event: Any, place: Place) -> Place:
        if place in self._wanted:
            self.lines.setdefault(place, _line(event))
        return place

    def _count(self, event: Any, size: int, depth: int) -> None:
        self._size += size
        self._deepest = max(self._deepest, depth)
        if self._size > MAX_VALUES:
            raise self._refusal(event, f"with aliases expanded, there are more than {MAX_VALUES:,} values. Use types")
        if depth > MAX_DEPTH:
            raise self._refusal(event, f"values nest more than {MAX_DEPTH} deep. Check the brackets and indentation")

    def _refusal(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._name}:{_line(event)}: {message}.")

    def _syntax_error(self, error: yaml.YAMLError) -> InputError:
        lines = self._text.split("\n")
        if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
            line = next((n for n, text in enumerate(lines, 1) if yaml.reader.Reader.NON_PRINTABLE.search(text)), 1)
            return InputError(f"{self._name}:{line}: the line holds a control character. Remove it.")
        at = min(error.problem_mark.line, len(lines) - 1)
        indentation = lines[at][: len(lines[at]) - len(lines[at].lstrip())]
        if indentation.strip(" "):
            return InputError(f"{self._name}:{at + 1}: the line is indented with a tab or a special space. Use spaces.")
        start = error.context_mark
        within = f" {error.context} that starts on line {start.line + 1}" if start and start.line != at else ""
        return InputError(
            f"{self._name}:{at + 1}: this is not YAML: {error.problem}{within}. "
            'Check the indentation and brackets, and put quotes around a value that holds ": " or starts with a quote.'
        )


def _plain_spaces(run: re.Match[str]) -> str:
    return " " * len(run[0])


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
