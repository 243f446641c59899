"""The campaign command."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rigcontrol_lab import CutShort, InputError
from rigcontrol_ui.cli.attending import interruptible
from rigcontrol_ui.cli.common import (
    STOPPED,
    AsJson,
    RigOption,
    Rows,
    SheetColumns,
    Tab,
    Units,
    Yes,
    ask,
    console,
    laid_out,
    print_json,
    print_notes,
    print_table,
)
from rigcontrol_ui.cli.testing import Operator, Override, parse_speed

if TYPE_CHECKING:
    from rigcontrol_lab import Result
    from rigcontrol_lab.rig.files import LoadedRig
    from rigcontrol_lab.series.campaigns import Action, Campaign


def campaign(
    sheet: Annotated[Path, typer.Argument(metavar="SHEET.csv")],
    rig: RigOption,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The campaign's folder.")],
    test: Annotated[
        Path | None, typer.Option(metavar="TEST.toml", help="Settings that all the rows share.")
    ] = None,
    speed: Annotated[
        str | None, typer.Option(metavar="1|N|max", help="Default: max on a simulated rig.")
    ] = None,
    skip: Annotated[list[str] | None, typer.Option(metavar="SPECIMEN", help="Do not test it.")] = None,
    retest: Annotated[list[str] | None, typer.Option(metavar="SPECIMEN", help="Test it again.")] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="SPECIMEN", help="Leave it out of the statistics.")
    ] = None,
    reason: Annotated[str, typer.Option(help="Why it is skipped, retested or excluded.")] = "",
    list_only: Annotated[
        bool, typer.Option("--list", help="List the status of each specimen, and test none.")
    ] = False,
    tab: Tab = None,
    rows: Rows = None,
    column: SheetColumns = None,
    yes: Yes = False,
    override: Override = None,
    operator: Operator = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Work through a specimen sheet. The same command resumes after any interruption."""
    from rigcontrol_lab.rig.files import load_rig, suited_to
    from rigcontrol_lab.series.campaigns import in_parallel, open_campaign, work_through
    from rigcontrol_lab.series.specimens import read_toml
    from rigcontrol_ui.cli.conduct import at_the_rig, offering_to_unload
    from rigcontrol_ui.cli.keys import keys_available
    from rigcontrol_ui.cli.results import print_result

    sheet = laid_out(sheet, tab, rows, column)
    loaded = suited_to(load_rig(rig), read_toml(test)[1], str(test)) if test else load_rig(rig)
    pace = parse_speed(speed or ("max" if loaded.any_speed else "1"))
    attended = pace == 1 and not yes and keys_available()
    if not (attended or loaded.simulated or list_only):
        raise InputError(
            "on a real rig each specimen is mounted by hand; run this in a terminal, without --yes"
        )
    needs_attention = False
    with closing(open_campaign(sheet, loaded, out, test, units)) as queue:
        print_notes(queue.notes, sys.stderr)
        decided: dict[Action, list[str] | None] = {"skip": skip, "retest": retest, "exclude": exclude}
        for action, names in decided.items():
            for name in names or ():
                queue.decide(name, action, reason)
        try:
            if not list_only:
                with at_the_rig(loaded, pace, units, as_json) as client, offering_to_unload(client, attended):
                    client.operator = operator
                    chooses = partial(_chooses_to_test, queue, rig=loaded) if attended else None
                    results = work_through(client, queue, chooses, override)
                    if in_parallel(loaded, pace):
                        results = _with_progress(queue, results, as_json)
                    for result in results:
                        needs_attention |= result.needs_attention
                        if not (as_json or in_parallel(loaded, pace)):
                            print_result(result, None, False)
        except (KeyboardInterrupt, typer.Abort, CutShort):
            print("\nStopped. The same command resumes.", file=sys.stderr)
        standings = queue.standings()

    for name, each in standings.items():
        if each.changed:
            changed = ", ".join(each.changed)
            print(f"Warning: {name} was tested with another {changed}. Its record is kept.", file=sys.stderr)
    counts = Counter(each.state for each in standings.values())
    if as_json:
        specimens = [
            {"specimen": name, "record": str(queue.record(name))} | each._asdict()
            for name, each in standings.items()
        ]
        print_json({"counts": counts, "specimens": specimens, "notes": queue.notes})
    else:
        listed = [
            (name, each.state, each.detail)
            for name, each in standings.items()
            if list_only or each.state not in ("done", "waiting")
        ]
        print_table(("Specimen", "", ""), listed, 12)
        print(", ".join(f"{count} {state}" for state, count in counts.items()))
        if counts["cut short"] or counts["damaged"]:
            print('To test one again that was cut short or damaged, add: --retest SPECIMEN --reason "WHY"')
        if counts["done"]:
            print(f'For the report: rigcontrol report "{out}"')
    unfinished = needs_attention or any(
        counts[state] for state in ("waiting", "cut short", "damaged", "unreadable")
    )
    raise typer.Exit(STOPPED if unfinished and not list_only else 0)


def _with_progress(queue: "Campaign", results: Iterator["Result"], quiet: bool) -> Iterator["Result"]:
    from rich.progress import MofNCompleteColumn, Progress

    from rigcontrol_lab import Outcome

    screen = console(stderr=True)
    total = len(queue.tests)
    before = sum(each.state != "waiting" for each in queue.standings().values())
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with (
        Progress(*columns, console=screen, disable=quiet or not screen.is_terminal) as progress,
        interruptible(),
    ):
        bar = progress.add_task("Testing", total=total, completed=before)
        for done, result in enumerate(results, start=before + 1):
            progress.advance(bar)
            if not quiet and (not screen.is_terminal or result.outcome is not Outcome.EQUILIBRIUM):
                screen.print(f"{done}/{total}  {result.specimen}: {result.outcome}")
            yield result


def _chooses_to_test(queue: "Campaign", name: str, rig: "LoadedRig") -> bool:
    from rigcontrol_lab.wording.proposal import proposal_lines

    test = queue.tests[name]
    standing = queue.standings()[name]
    place = f"{list(queue.tests).index(name) + 1} of {len(queue.tests)}"
    again = standing.state == "cut short"
    heading = f"\nSpecimen {name} ({place})"
    if again:
        heading += f": its last test was {standing.detail}"
    print(heading, *proposal_lines(test, rig.rig), *test.warnings, sep="\n", file=sys.stderr)
    answer = ask(f"{'r retests' if again else 'Enter tests'} it, s skips it, x excludes it, q quits").lower()
    actions: dict[str, Action] = {"s": "skip", "x": "exclude", "r": "retest"}
    if answer == "q":
        raise typer.Abort
    if answer in actions and (reason := ask("The reason")):
        queue.decide(name, actions[answer], reason)
    return not answer and not again
