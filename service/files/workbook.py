"""The sheets of an XLSX workbook, row by row, as text."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any, BinaryIO

from engine.errors import InputError

MAX_UNPACKED_BYTES = 400_000_000
MAX_HELD_BYTES = 50_000_000  # the shared texts and styles are held in memory, while a sheet streams
MAX_PACKING = 100  # real sheets pack to about a tenth
MAX_ROWS = 1_048_576  # Excel's own

EXCEL_DAY_ZERO = datetime(1899, 12, 30)  # noqa: DTZ001

_SMALL_BYTES = 2_000_000


class StoredNumber(str):
    """A cell that the workbook holds as a number, so its point is a decimal point in every locale."""


class Workbook:
    """Read with openpyxl, which streams and keeps `#N/A` apart from an empty cell."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        from openpyxl import load_workbook

        self._path = path
        with self._refusing_damage():
            _check_size(path, zipfile.ZipFile(file).infolist())
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        self._sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        self.day_zero: datetime = book.epoch
        self.names = list(self._sheets)
        self.visible = [name for name, sheet in self._sheets.items() if sheet.sheet_state == "visible"]

    def rows(self, name: str) -> Iterator[tuple[int, list[str]]]:
        sheet = self._sheets[name]
        sheet.reset_dimensions()  # some programs state a size that cuts rows off
        with self._refusing_damage():
            for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
                if line > MAX_ROWS:
                    raise InputError(f'{self._path}: sheet "{name}" has more than {MAX_ROWS:,} rows. Save it as CSV.')
                yield line, ["" if value is None else _cell_text(value) for value in values]

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        warnings.filterwarnings("ignore", module="openpyxl")  # they are about styles and extensions
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # a damaged file makes the library raise nearly anything
            raise InputError(
                f"{self._path} is not an XLSX workbook, or is damaged. Open it and save it again as XLSX or CSV."
            ) from error


def _check_size(path: Path, parts: list[zipfile.ZipInfo]) -> None:
    """The stated sizes can be trusted, because `zipfile` unpacks no more than they say."""
    unpacked = sum(part.file_size for part in parts)
    held = sum(
        part.file_size for part in parts if part.filename.endswith(".xml") and "worksheets/" not in part.filename
    )
    inflated = any(part.file_size > max(_SMALL_BYTES, MAX_PACKING * part.compress_size) for part in parts)
    if unpacked > MAX_UNPACKED_BYTES or held > MAX_HELD_BYTES or inflated:
        raise InputError(
            f"{path} is too large: it unpacks to {unpacked / 1e6:,.0f} MB. "
            f"The limits are {MAX_UNPACKED_BYTES // 10**6} MB in all, {MAX_HELD_BYTES // 10**6} MB of texts, "
            f"and {MAX_PACKING} times the packed size. Save the sheet as CSV."
        )


def _cell_text(value: object) -> str:
    match value:
        case bool():
            return str(value).lower()
        case int() | float():
            return StoredNumber(f"{value:.15g}" if isinstance(value, float) else value)
        case datetime():
            return value.isoformat(" ").removesuffix(" 00:00:00")
        case time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        case _:
            return str(value).strip()
