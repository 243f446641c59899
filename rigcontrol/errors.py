"""The errors that people are meant to read."""

from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Input was bad or a device is missing, and nothing has moved; the message names the cause and the remedy."""


class RigLoaded(InputError):
    """The rig was found with a load on, and was not armed."""


class RecordLost(Exception):
    """The rig ran, but there is no finished record of how that ended; the message says what to do."""


class CutShort(Exception):
    """Moves with no record of their own were stopped, or the rig tripped."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Words the remedy for an unknown word: the near one if there is one, else the whole choice."""
    import difflib  # Every process loads this module, and few ever need a suggestion.

    choices = {choice.lower(): choice for choice in known}
    near = difflib.get_close_matches(word.lower()[:80], choices, n=1)
    return f"did you mean '{choices[near[0]]}'?" if near else f"use one of: {', '.join(choices.values())}"


def refuse_all(problems: Iterable[str], most: int = 1000) -> None:
    """Raises one error with a line for each problem, if there is any."""
    lines = list(dict.fromkeys(problems))
    if len(lines) > most:
        lines[most:] = [f"and {len(lines) - most:,} more"]
    if lines:
        raise InputError("\n".join(lines))


def rows_named(numbers: Sequence[int], most: int = 8) -> str:
    """Words a list of rows, such as 'rows 4, 7 and 9'."""
    shown = [str(number) for number in numbers[:most]]
    if len(numbers) > most:
        shown.append(f"{len(numbers) - most:,} more")
    return f"row {shown[0]}" if len(shown) == 1 else f"rows {', '.join(shown[:-1])} and {shown[-1]}"


def quoted(text: object) -> str:
    """Quotes a user's text for a message, short and on one line."""
    shown = str(text)
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")
