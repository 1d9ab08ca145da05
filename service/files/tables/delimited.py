"""Reads the rows of CSV and similar files, and writes CSV in which a spreadsheet keeps text as text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, tee
from pathlib import Path

from engine.errors import InputError

DELIMITERS = ",;\t|"
MAX_LINE_CHARACTERS = 100_000

_BLOCK_CHARACTERS = 1 << 15

# What a spreadsheet would run as a formula, or turn into another number or a date: =A1, 007, 1E5, 3-4.
_FRAGILE = re.compile(r"(?:'['\s]*)?(?:[=+\-@].*|0\d+|\d{12,}|\d+[eE]\d+|\d\d?[-/]\d\d?|\d+\.\d*0)", re.DOTALL)


def csv_bytes(headers: Sequence[str], rows: Iterable[Sequence[str | float | None]]) -> bytes:
    """Write a table that Excel opens correctly and `read_rows` reads back.

    Pass numbers as numbers, and None for an empty cell.
    """
    content = io.BytesIO()
    text = io.TextIOWrapper(content, "utf-8-sig", "replace", newline="")
    writer = csv.writer(text)
    for row in chain([headers], rows):
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and _FRAGILE.fullmatch(cell.strip()) else cell for cell in row
        )
    text.flush()
    return content.getvalue()


def read_rows(path: Path, stored: Path, encoding: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's first line number and its trimmed cells. `path` names the file that lies at `stored`."""
    blocks, line = _blocks_of_lines(path, stored, encoding), 1
    for block in blocks:
        if not _is_plain("".join(block), delimiter):
            yield from _cleaned_rows(path, chain(block, chain.from_iterable(blocks)), delimiter, line)
            return
        yield from enumerate(csv.reader(block, delimiter=delimiter, skipinitialspace=True), line)
        line += len(block)


def _is_plain(text: str, delimiter: str) -> bool:
    """Tell whether `_cleaned_rows` would find nothing to do: no quote, no apostrophe and no cell to trim."""
    cells = text.replace("\n", ",").replace(delimiter, ",") + ","
    # The space is the only white space that counts as printable, and the parser drops it before a cell.
    return '"' not in cells and "'" not in cells and " ," not in cells and cells.isprintable()


def _cleaned_rows(path: Path, rest: Iterable[str], delimiter: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows in the rest of a file, where a row may take several lines."""
    lines, copies = tee(rest)
    reader, done = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for cells, text in zip(reader, copies, strict=False):
            if more := reader.line_num - done - 1:
                record = [text, *islice(copies, more)]
                # Stray quotes within a line do no harm, but one that is left open swallows the rows after it.
                next(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))
                text = "".join(record)
            trimmed = list(map(str.strip, cells))
            yield first_line + done, list(map(_unguarded, trimmed)) if "'" in text else trimmed
            done += 1 + more
    except csv.Error:
        raise InputError(
            f'{path}:{first_line + done}: a quote (") opens in this row and is not closed. Close or remove it.'
        ) from None


def count_lines(stored: Path) -> int | None:
    """Return about how many lines a file has, for a progress bar."""
    with stored.open("rb") as file:
        return sum(chunk.count(b"\n") for chunk in iter(lambda: file.read(1 << 20), b"")) or None


def _blocks_of_lines(path: Path, stored: Path, encoding: str) -> Iterator[list[str]]:
    """Yield the file's lines, many at a time. Only the last line of a block can be too long."""
    number = 0
    with stored.open(encoding=encoding) as file:
        while block := file.read(_BLOCK_CHARACTERS) + file.readline(MAX_LINE_CHARACTERS + 1):
            lines = io.StringIO(block).readlines()
            number += len(lines)
            if is_too_long := len(lines[-1]) > MAX_LINE_CHARACTERS:
                lines.pop()
            yield [line.strip("\ufeff\x1a") for line in lines] if "\ufeff" in block or "\x1a" in block else lines
            if is_too_long:
                raise InputError(
                    f"{path}:{number}: the line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters."
                )


def _unguarded(cell: str) -> str:
    """Remove the apostrophe that `csv_bytes` puts before text that a spreadsheet would change."""
    return cell[1:].strip() if cell.startswith("'") and _FRAGILE.fullmatch(cell[1:].strip()) else cell
