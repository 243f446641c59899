"""Options and output that several commands share."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from rigcontrol.units import System, set_units_of_messages
from rigcontrol_lab import InputError
from rigcontrol_lab.lab_units import lab_units
from rigcontrol_ui.cli.attending import interruptible

if TYPE_CHECKING:
    from rich.console import Console

PROBLEMS_FOUND = 1
BAD_INPUT = 2
STOPPED = 3


def _or_those_of_the_lab(context: typer.Context, units: System | None) -> System | None:
    """An option that was not given is handled last, so the command's files are known by then."""
    if units is None:
        given = [each if isinstance(each, list | tuple) else [each] for each in context.params.values()]
        places = [Path(each) for values in given for each in values if isinstance(each, str | Path) and each]
        units, problem = lab_units([*places, Path()])
        if problem:
            print_notes([problem], sys.stderr)
    set_units_of_messages(units)
    return units


AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI.")]
Units = Annotated[
    System | None,
    typer.Option(
        envvar="RIGCONTROL_UNITS",
        case_sensitive=False,
        callback=_or_those_of_the_lab,
        help="Units to show. Default: the lab's, or else as the length is given.",
    ),
]
RigOption = Annotated[
    str, typer.Option("--rig", metavar="sim|virtual-ni|RIG.toml", help="A simulated rig, or a rig file.")
]
Tab = Annotated[str | None, typer.Option(metavar="NAME", help="The tab of a workbook that is to be read.")]
Rows = Annotated[
    str | None,
    typer.Option(metavar="FIRST-LAST", help="The rows of data that are to be read, such as 5-80 or 5-."),
]
SheetColumns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="MEANING=COLUMN",
        help='Gives a column of the sheet its meaning, such as "bow=7 (mm)". It may be repeated.',
    ),
]
COLUMN_HELP = "Its heading or its number from 1, with the unit in brackets if the file gives none."
Yes = Annotated[bool, typer.Option("--yes", help="No prompts: arm and start at once.")]


def laid_out(
    path: Path, tab: str | None, rows: str | None, pairs: Sequence[str] | None = None, **columns: str | None
) -> Path:
    """Returns the file's name with what the options say of its layout."""
    from rigcontrol_lab.importing.layouts import file_of, with_layout

    for pair in pairs or ():
        meaning, sign, column = pair.partition("=")
        if not (sign and column.strip()):
            raise InputError(
                '--column: give a meaning, an equals sign and a column, as in --column "bow=7 (mm)"'
            )
        columns[meaning] = column
    named = with_layout(path, tab, rows, columns)
    if named != file_of(named) and (
        file_of(named).is_dir() or file_of(named).suffix.lower() in (".toml", ".h5")
    ):
        raise InputError(f"{path}: is no table, so it has no tab, rows or columns to choose")
    return named


def console(stderr: bool = False) -> "Console":
    """Returns a console that does not read users' text as markup."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def print_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content))


def print_notes(notes: Iterable[str], file: TextIO | None = None) -> None:
    for note in notes:
        print(f"Note: {note}", file=file)


def print_table(headings: Sequence[str], rows: Sequence[Sequence[str]], first_width: int = 24) -> None:
    from rich.padding import Padding
    from rich.table import Table

    if rows:
        table = Table(box=None, pad_edge=False, collapse_padding=len(headings) > 5, header_style="bold")
        table.add_column(headings[0], min_width=first_width)
        for heading in headings[1:]:
            table.add_column(heading, justify="right" if heading else "left", overflow="fold")
        for row in rows:
            table.add_row(*row)
        console().print(Padding(table, (1, 0, 0, 2), expand=False))


@contextmanager
def progress_bar(doing: str, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """Gives a function that takes how much is done, and of how much."""
    from rich.progress import Progress

    screen = console(stderr=True)
    with Progress(console=screen, transient=True, disable=quiet or not screen.is_terminal) as progress:
        bar = progress.add_task(doing, total=None)
        yield lambda done, total: progress.update(bar, completed=done, total=total)


@contextmanager
def about(option: str) -> Iterator[None]:
    """Puts an option's name before what is wrong with its value."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def ask(question: str) -> str:
    # A prompt puts a space on stdout, which belongs to --json.
    with redirect_stdout(sys.stderr), interruptible():
        return str(typer.prompt(question, default="", show_default=False)).strip()


def confirm(question: str) -> bool:
    with redirect_stdout(sys.stderr), interruptible():
        return typer.confirm(question)
