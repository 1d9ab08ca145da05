"""The flags and the output that the commands share."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from pydantic import BaseModel

DEFAULT_DATA = Path("plantrel-data")
DEFAULT_LISTEN = "127.0.0.1:9840"

ConfigArgument = Annotated[Path, typer.Argument(metavar="CONFIG", help="The plant's YAML file.", show_default=False)]
DataOption = Annotated[Path, typer.Option("--data", metavar="DIR", help="The journal's folder.")]
OptionalDataOption = Annotated[
    Path | None, typer.Option("--data", metavar="DIR", help="The journal's folder. Without it, nameplates are used.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
ListenOption = Annotated[str, typer.Option("--listen", metavar="HOST:PORT", help="The address of the HTTP API.")]
AnonymousOption = Annotated[
    bool, typer.Option("--allow-anonymous", help="Listen beyond loopback without a PLANTREL_TOKEN.")
]
SeedOption = Annotated[int | None, typer.Option("--seed", help="Repeat the same simulated events.")]


def _pace(seconds: float) -> float:
    if not 0.001 <= seconds <= 86_400:
        raise typer.BadParameter("give from 0.001 to 86400 seconds.")
    return seconds


EveryOption = Annotated[
    float, typer.Option("--every", metavar="SECONDS", callback=_pace, help="The mean time between simulated events.")
]


def console(stderr: bool = False) -> Console:
    """Users' names are never read as markup, and a pipe gets whole lines."""
    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=None if terminal else 1000)


def say(text: str = "") -> None:
    console().print(text, soft_wrap=True)


def warn(text: str) -> None:
    console(stderr=True).print(text, soft_wrap=True)


def print_json(document: "BaseModel") -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(document.model_dump_json(indent=2, by_alias=True).encode() + b"\n")


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """The first `text_columns` are set left, and the figures after them right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for position, header in enumerate(headers):
        table.add_column(header, justify="left" if position < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    out = console()
    out.print(title, style="bold", soft_wrap=True)
    out.print(table)
    out.print()
