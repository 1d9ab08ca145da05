"""Loads the configuration file, which holds the plant, its signals and the service's settings."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.errors import InputError, PlantError, Problem, did_you_mean
from engine.model.equipment import Equipment
from engine.model.fields import Model, compacted, keys_of, normal_name, parse_hours
from engine.model.plant import Plant
from engine.model.validation import validate_leniently
from service.files.config.settings import ServiceSettings
from service.files.config.signal_templates import TAG, SourceOnly, at_template, from_template, take_templates
from service.files.config.yaml_source import YamlSource
from service.files.encodings import read_text
from service.opcua.settings import Source
from service.opcua.signal_settings import Signals, signal_problems

if TYPE_CHECKING:
    from engine.structure.compiled import CompiledPlant

FORMAT_VERSION = 1
MAX_BYTES = 16 * 2**20
MAX_SHOWN_ERRORS = 200


@dataclass(frozen=True)
class _Locator:
    """Turns places in the plant's description into files and lines."""

    path: Path
    source: YamlSource
    table: Path | None = None
    table_lines: Mapping[str | int, int] = field(default_factory=dict)
    skipped_columns: tuple[str, ...] = ()

    def error(self, problems: Iterable[Problem], found: Iterable[tuple[int, str]] = ()) -> InputError:
        """Make one error that lists the problems by file and line.

        `found` holds faults whose lines are already known.
        """
        problems = list(problems)
        located = [(False, line, message) for line, message in found]
        for (place, message), line in zip(problems, self.source.lines_of([p.place for p in problems]), strict=True):
            row = self.table_lines.get(place[1]) if len(place) > 1 and place[0] == "equipment" else None
            located.append((row is not None, row or line, message))
        texts = [f"{self.table if table else self.path}:{line}: {text}" for table, line, text in sorted(set(located))]
        rest = [f"… and {len(texts) - MAX_SHOWN_ERRORS:,} more."] * (len(texts) > MAX_SHOWN_ERRORS)
        return InputError("\n".join(texts[:MAX_SHOWN_ERRORS] + rest))


@dataclass(frozen=True)
class Config:
    """A configuration that has been read and found valid."""

    path: Path
    plant: Plant
    settings: ServiceSettings
    signals: dict[str, Signals]  # of the equipment that has any
    _locator: _Locator

    @property
    def sources(self) -> dict[str, Source]:
        return self.settings.sources

    @property
    def skipped_columns(self) -> tuple[str, ...]:
        """The headers of the equipment table that name no key."""
        return self._locator.skipped_columns

    @cached_property
    def windows(self) -> dict[str, float]:
        """The length of each window in hours, by the label under which it is reported."""
        return {label: parse_hours(label) for label in self.settings.windows}

    @cached_property
    def compiled(self) -> "CompiledPlant":
        """The compiled plant. Raises InputError, with file and line, if a structure cannot be compiled."""
        from engine.structure.compiled import compile_plant

        with self.located():
            return compile_plant(self.plant)

    @property
    def wired(self) -> list[str]:
        """The equipment whose state is read live. An uptime counter alone tells no state."""
        return [name for name, wiring in self.signals.items() if wiring.state or wiring.flags]

    def changed(self, **fields: float | None) -> "Config":
        """Return a copy with some of the plant's fields replaced, as flags do. None leaves a field as it is."""
        given = {name: value for name, value in fields.items() if value is not None}
        return replace(self, plant=self.plant.model_copy(update=given))

    @contextmanager
    def located(self) -> Iterator[None]:
        """Add the file and the line to the faults that the engine finds in the plant within this block."""
        try:
            yield
        except PlantError as error:
            raise self._locator.error(error.problems) from None


def load_config(path: Path) -> Config:
    """Read and check a configuration file. Raises InputError, with the file and line of every fault."""
    source = YamlSource(read_text(path, MAX_BYTES), str(path))
    data, repeats = source.read()
    if not isinstance(data, dict):
        raise InputError(f'{path}:1: expected keys such as "equipment:". `plantrel init` writes a file to start from.')
    locator = _Locator(path, source)
    _refuse_newer_format(data, locator)
    of_table: list[Problem] = []
    if isinstance(data.get("equipment"), str):
        data["equipment"], locator = _equipment_from_table(path.parent / data["equipment"], locator)
        _match_types(data["equipment"], data.get("types"))
        from service.files.config.model_cells import join_common_causes

        of_table += join_common_causes(data["equipment"], data.get("common_causes"))
    settings, plant, signals, problems = _validate(data)
    if (problems := of_table + problems) or repeats or plant is None or settings is None:
        found = [(line, f'"{key}" repeats line {first}. Rename or remove one.') for key, line, first in repeats]
        raise locator.error(problems, found)
    return Config(path, plant, settings.within(path.parent), signals, locator)


def _refuse_newer_format(data: dict[str, Any], locator: _Locator) -> None:
    if str(version := data.get("version")).isdecimal() and float(version or 0) > FORMAT_VERSION:
        message = f"this is format {version}, and this plantrel reads up to {FORMAT_VERSION}. Upgrade plantrel."
        raise locator.error([Problem(("version",), message)])


def _equipment_from_table(table: Path, locator: _Locator) -> tuple[dict[str, Any], _Locator]:
    """Return the table's equipment as the YAML would give it, and a locator that also knows the table's lines."""
    if not table.is_file():
        message = f'there is no table "{table}". Give the path of a CSV or XLSX file, or a mapping of equipment.'
        raise locator.error([Problem(("equipment",), message)])
    skipped: list[str] = []

    from service.files.config.equipment_table import read_equipment_table

    rows = read_equipment_table(table, skipped)
    lines: dict[str | int, int] = {name: row.line for name, row in rows.items()}
    locator = replace(locator, table=table, table_lines=lines, skipped_columns=tuple(skipped))
    return {name: row.fields for name, row in rows.items()}, locator


def _match_types(equipment: dict[str, Any], types: object) -> None:
    """Spell each row's type as `types` does, where the two differ only by case and no other type is as close."""
    spellings: dict[str, list[str]] = {}
    for name in types if isinstance(types, dict) else ():
        spellings.setdefault(normal_name(name).casefold(), []).append(name)
    for fields in equipment.values():
        if len(alike := spellings.get(normal_name(fields.get("type", "")).casefold(), [])) == 1:
            fields["type"] = alike[0]


def _validate(data: dict[str, Any]) -> tuple[ServiceSettings | None, Plant | None, dict[str, Signals], list[Problem]]:
    """Check the settings, the signals and the plant. It goes on after a fault, so that one run reports them all."""
    problems: list[Problem] = []
    settings_data, plant_data = _split(data, ServiceSettings, Plant, (), problems)
    settings, faults = validate_leniently(ServiceSettings, settings_data)
    problems += [_as_written(problem, settings_data, ()) for problem in faults]
    signals = _take_signals(plant_data, problems)
    plant, faults = Plant.sound_part(plant_data)
    problems += faults
    # A source that could not be read would be reported again by each of its signals.
    if plant and settings and not any(problem.place[:1] == ("sources",) for problem in problems):
        wired = {name: wiring for name, wiring in signals.items() if name in plant.equipment}
        problems += signal_problems(settings.sources, wired, plant)
    return settings, plant, signals, problems


def _split(
    data: dict[str, Any], first: type[Model], second: type[Model], place: tuple[str, ...], problems: list[Problem]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Divide a mapping's keys between two models. An unknown key is reported with hints from both."""
    first_keys, second_keys = keys_of(first), keys_of(second)
    for key in data:
        if key not in first_keys and key not in second_keys:
            keys = [*second_keys, *first_keys]
            where = f"{'.'.join(place)}: " if place else ""
            hint = did_you_mean(key, keys) or f" Use {', '.join(keys)}."
            problems.append(Problem((*place, key), f'{where}"{key}" is not a key here.{hint}'))
    return {key: data[key] for key in first_keys if key in data}, {key: data[key] for key in second_keys if key in data}


def _take_signals(plant_data: dict[str, Any], problems: list[Problem]) -> dict[str, Signals]:
    """Remove the signals from the equipment's keys and return them, because the engine knows nothing of OPC UA."""
    equipment, templates = plant_data.get("equipment"), take_templates(plant_data, problems)
    if not isinstance(equipment, dict):
        return {}
    signals = {}
    plant_data["equipment"] = units = dict(equipment)
    for name, fields in equipment.items():
        if not isinstance(fields, dict):
            continue
        place = ("equipment", name)
        tag = fields.get(TAG)
        if not isinstance(tag, str | None):
            problems.append(Problem((*place, TAG), f"equipment.{name}.tag: expected text."))
        own, units[name] = _split(
            {key: fields[key] for key in fields if key != TAG}, Signals, Equipment, place, problems
        )
        type_name = normal_name(str(fields.get("type")))
        template = templates.get(type_name) if fields.get("type") else None
        wiring = from_template(template, own, name, str(tag or "")) if template else own
        # The type's own choice of exposure goes with its counter.
        is_chosen = own.get("uptime") is None and template and plant_data["types"].get(type_name, {}).get("exposure")
        if wiring.get("uptime") is not None and units[name].get("exposure") is None and not is_chosen:
            units[name]["exposure"] = "running"
        # A table's "source" column fills every signal's key, also for signals that neither the row nor its type has.
        wiring = {
            key: value for key, value in wiring.items() if not (isinstance(value, SourceOnly) and len(value) == 1)
        }
        if any(value is not None for value in wiring.values()):
            parsed, faults = validate_leniently(Signals, wiring, place)
            faults = [_as_written(problem, wiring, place) for problem in faults]
            problems += [at_template(problem, type_name, own) if template else problem for problem in faults]
            if parsed and not faults:
                signals[name] = compacted(parsed)
    return signals


def _as_written(problem: Problem, data: Any, place: tuple[str, ...]) -> Problem:
    """Take "any" out of a problem's place wherever `data`, which stands at `place`, has a plain list for it."""
    keys: list[str | int] = []
    for key in problem.place[len(place) :]:
        if key == "any" and isinstance(data, list):
            continue
        keys.append(key)
        data = (
            data.get(key)
            if isinstance(data, dict)
            else data[key]
            if isinstance(data, list) and isinstance(key, int)
            else None
        )
    where, colon, rest = problem.message.partition(": ")
    is_changed = len(place) + len(keys) < len(problem.place) and "any" not in keys
    return Problem((*place, *keys), where.replace(".any", "") + colon + rest if is_changed else problem.message)
