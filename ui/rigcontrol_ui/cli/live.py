"""A run as it goes: a panel in a terminal, or a line for each step elsewhere."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from rigcontrol.units import show
from rigcontrol_lab import Awaited, EventKind, State, Update
from rigcontrol_lab.rig.client import ControlSetup
from rigcontrol_lab.wording import clock, forecast_text, label
from rigcontrol_lab.wording.rig import state_word
from rigcontrol_ui.cli.common import console
from rigcontrol_ui.cli.key_commands import manual_keys

_NOTEWORTHY = (EventKind.WARNING, EventKind.HOLD, EventKind.TRIP, EventKind.REFUSED)


@contextmanager
def live_view(setup: ControlSetup, title: str, quiet: bool) -> Iterator[Callable[[Update], None]]:
    screen = console(stderr=True)
    live = Live(
        Text("Starting..."), console=screen, transient=True, refresh_per_second=8, redirect_stdout=False
    )
    panel = screen.is_terminal and not screen.is_dumb_terminal and not quiet

    def view(update: Update) -> None:
        # The terminal may have been closed, and the run must still be seen to its end.
        with suppress(OSError, SystemExit):
            for event in update.events:
                if not quiet and (event.kind in _NOTEWORTHY or (event.kind is EventKind.STEP and not panel)):
                    screen.print(f"{clock(event.time):>6}  {label(event.kind)}: {event.text}", soft_wrap=True)
            if panel:
                live.update(_panel(setup, title, update))
            elif update.waiting_for and setup.attended and update.waiting_for + update.step != prompted[-1]:
                prompted.append(update.waiting_for + update.step)
                screen.print(_instruction(setup, update))

    prompted = [""]
    if panel:
        live.start()
    try:
        yield view
    finally:
        with suppress(OSError):
            live.stop()


def _panel(setup: ControlSetup, title: str, update: Update) -> RenderableType:
    heading = Table.grid(padding=(0, 2), expand=True)
    heading.add_column(width=24)
    heading.add_column(ratio=1)
    heading.add_column(justify="right", width=11)
    heading.add_row(
        Text(f"{state_word(update).upper()}: {update.step}", style="bold"),
        ProgressBar(total=1, completed=update.progress),
        f"{clock(update.time_left)} left",
    )
    values = Table.grid(padding=(0, 2))
    values.add_column(width=24)
    values.add_column(justify="right", width=12, style="bold")
    for name, value in update.values.items():
        values.add_row(label(name), show(value, setup.rig.channels[name].kind, setup.system))
    forecast = Text(forecast_text(update.forecast, setup.system) if update.forecast else "")
    body = Group(heading, "", values, forecast, _instruction(setup, update))
    return Panel(body, title=Text(title), title_align="left", width=80)


def _instruction(setup: ControlSetup, update: Update) -> Text:
    if update.trip:
        return Text(f"Tripped. {update.trip.cause}\nSee {update.trip.help}", style="bold")
    if update.state is State.MANUAL:
        return Text(manual_keys(setup.rig, setup.system), style="bold cyan")
    if update.step == "idle":
        return Text("M arms manual control; the rig can then move. Esc ends.", style="bold cyan")
    if update.waiting_for and setup.attended and update.state is State.DISARMED:
        if update.problems:
            return Text(f"{update.prompt}\nNot ready: {update.problems[0]}".strip(), style="yellow")
        if update.waiting_for is Awaited.PROMPT:
            return Text(
                f"{update.prompt}\nThen press Enter. M arms manual control. Esc cancels.", style="bold cyan"
            )
        return Text("Press A to arm and start. The ram will move. Esc cancels.", style="bold cyan")
    if update.waiting_for is Awaited.PROMPT and setup.attended and update.state is State.RUNNING:
        return Text(f"{update.prompt}\nThe rig is armed. Enter goes on, and Esc unloads.", style="bold cyan")
    if update.task:
        return Text("Keep clear. Esc or Ctrl-C stops it, and takes the load off.", style="bold")
    keys = "R resumes" if update.state is State.PAUSED else "P pauses"
    return Text(f"{keys}. Esc or Ctrl-C unloads and keeps the record.", style="dim")
