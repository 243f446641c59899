"""Writes settings into a rig file, and keeps its comments and its layout."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import tomlkit
from tomlkit.items import InlineTable, Table

from rigcontrol.commissioning.tuning import Proposal

_MEASURED = re.compile(r"(; )?measured: .*")


class Setting(NamedTuple):
    """A setting is a value for a place in the rig file, with its basis. A table is merged into the one there."""

    place: tuple[str, ...]
    value: object
    basis: str = ""
    # A value that a person typed is no longer the measured one, whatever its comment said.
    by_hand: bool = False


def tuned_settings(proposal: Proposal) -> list[Setting]:
    axis = proposal.after
    gains = {"kp": axis.gains.kp, "ki": axis.gains.ki}
    if proposal.before.gains.kd:
        gains["kd"] = 0.0
    values = {"gain": axis.gain, "lag": f"{axis.lag:g} s", "delay": f"{axis.delay:g} s", "gains": gains}
    return [Setting(("axes", proposal.name, key), value) for key, value in values.items()]


def with_settings(rig_text: str, settings: Iterable[Setting]) -> str:
    document = tomlkit.parse(rig_text.replace("\u00a0", " "))
    for place, value, basis, by_hand in settings:
        table: Any = document
        for name in place[:-1]:
            if _spelled(table, name) not in table:
                table[name] = tomlkit.table()
            table = table[_spelled(table, name)]
        key = _spelled(table, place[-1])
        if isinstance(value, Mapping):
            if key not in table:
                _add(table, key, tomlkit.inline_table())
            written = table[key]
            for inner, each in value.items():
                if each is None:
                    written.pop(_spelled(written, inner), None)
                else:
                    written[_spelled(written, inner)] = each
            # An inline table is made afresh, since taking a key out leaves its spaces behind.
            if isinstance(written, InlineTable):
                table[key] = _inline(written.unwrap())
            if by_hand:
                changed = [written.get(_spelled(written, inner)) for inner in value]
                _forget_the_basis([table[key]] if isinstance(written, InlineTable) else changed)
        elif key in table:
            table[key] = value
        else:
            _add(table, key, value)
        # TOML has no room for a comment inside an inline table.
        if basis and not isinstance(table, InlineTable) and hasattr(table[key], "trivia"):
            kept = _MEASURED.sub("", table[key].trivia.comment.lstrip("# "))
            comment = "; ".join(filter(None, (kept, f"measured: {basis}")))
            table[key].comment(comment)
            if not isinstance(table[key], Table):
                table[key].trivia.comment_ws = "  "
    return tomlkit.dumps(document)


def _forget_the_basis(items: Iterable[Any]) -> None:
    for item in items:
        if hasattr(item, "trivia"):
            kept = _MEASURED.sub("", item.trivia.comment.lstrip("# "))
            item.trivia.comment = f"# {kept}" if kept else ""


def _add(table: Any, key: str, value: object) -> None:
    """Adds a key after the table's last, since the comments that follow that belong to the next table."""
    body = table.value.body if isinstance(table, Table) else []
    trailing = []
    while body and body[-1][0] is None:
        trailing.append(body.pop()[1])
    table[key] = value
    for each in reversed(trailing):
        table.add(each)


def _inline(values: Mapping[str, Any]) -> Any:
    pairs = (
        f"{tomlkit.key(key).as_string()} = {tomlkit.item(value).as_string()}" for key, value in values.items()
    )
    return tomlkit.value(f"{{ {', '.join(pairs)} }}")


def _spelled(table: Iterable[str], key: str) -> str:
    return next((written for written in table if written.lower() == key), key)
