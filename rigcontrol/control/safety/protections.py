"""The interlocks that are always on. A rig file may set their values within bounds, and cannot remove them."""

from collections.abc import Iterator
from typing import NamedTuple

from rigcontrol.limits import Interlock, own_limit
from rigcontrol.rig import Rig
from rigcontrol.units import QuantityKind


class _Standing(NamedTuple):
    name: str
    unit: QuantityKind = QuantityKind.RATIO
    # Where the file says nothing, and the most that it may say.
    usual: float = 0.0
    loosest: float = 0.0
    persistence: float = 0.0


_STANDING = {
    "stop_input": _Standing("stop_button"),
    "not_a_number": _Standing("invalid_signal", persistence=0.02),
    # Its check never allows more than the channel's own rail.
    "saturated": _Standing("saturated_signal", QuantityKind.VOLTAGE, float("inf"), float("inf")),
    "stale_samples": _Standing("old_samples", QuantityKind.TIME, 0.25, 3.0),
    "late_loop": _Standing("late_loops", QuantityKind.TIME, 0.3, 3.0),
    "open_input": _Standing("open_input"),
}
_LONGEST_PERSISTENCE = 0.1
# Until it is measured, a ram's pressure may be off by its seals' friction: this fraction of the load cell's range.
_SEAL_FRICTION = 0.025
_DISAGREEMENT = 0.05
_DISAGREEING_FOR = 0.5
_MOST_UNLOADED = 0.05
# Past these, one of them is as good as off: in seconds, of its channel's range, and of its target.
_SLOWEST = 2.0
_WIDEST = 0.25
_WIDEST_FRACTION = 0.5


class Protections(NamedTuple):
    """Holds the interlocks that are in force on a rig."""

    interlocks: dict[str, Interlock]
    # For the operator and the record: where the file asks for less than it gets.
    warnings: list[str]


def protections(rig: Rig) -> Protections:
    """The rig file's interlocks, and beside them whatever it lacks."""
    found = Protections(dict(rig.interlocks), [])
    for name, needed, loosest in _needs(rig):
        kinds = ("above", "beyond") if needed.kind == "beyond" else (needed.kind,)
        written = {
            key: each for key, each in rig.interlocks.items() if each.kind in kinds and each.on == needed.on
        }
        if any(_is_within(each, needed, loosest) for each in written.values()):
            continue
        unloading = [each for each in written.values() if each.action == "unload"]
        if needed.threshold and (asked := [each.threshold.value for each in unloading if each.threshold]):
            needed = needed.model_copy(
                update={"threshold": needed.threshold._replace(value=min(*asked, loosest))}
            )
        found.interlocks[f"{name}_always" if name in found.interlocks else name] = needed
        found.warnings.extend(
            f"The rig file's interlock {key} is looser than is allowed, so a built-in one acts beside it."
            for key in written
        )
    found.warnings.extend(_gaps(rig))
    return found


def _gaps(rig: Rig) -> Iterator[str]:
    """Protections whose values only the machine can give. A file may lack them, but not in silence."""
    acting = {(each.kind, each.on) for each in rig.interlocks.values() if _bites(each, rig)}
    wanted = [
        (kind, axis.feedback if kind in ("below", "jump") else name)
        for name, axis in rig.axes.items()
        for kind in axis.drive.usual_interlocks
    ]
    wanted += [("frozen", name) for name in rig.axis_channels if ("frozen", None) not in acting]
    if lacking := [f"{kind} on {on}" for kind, on in wanted if (kind, on) not in acting]:
        yield f"These protections are off, since the rig file has none that unloads in time: {', '.join(lacking)}."
    for name, axis in rig.axes.items():
        if axis.output_offset and axis.is_ram and rig.lines.heartbeat is None:
            yield (
                f"A reset of the DAQ card can command full load on the {name} axis while its enable line floats high, "
                "and the rig has no heartbeat relay to stop that."
            )
        if (axis.unloaded_below or 0) > _MOST_UNLOADED * rig.limit(axis.load):
            yield f"The rig file's unloaded_below is so high that the {name} load may count as off while it is on."


def _bites(interlock: Interlock, rig: Rig) -> bool:
    if interlock.action != "unload" or interlock.kind == "frozen":  # A quiet channel needs a long look.
        return interlock.action == "unload"
    axis = rig.axes.get(interlock.on or "")
    threshold = interlock.threshold
    names = (axis.load, axis.position) if axis else (interlock.on,)
    channels = [rig.channels[name] for name in names if name in rig.channels]
    too_wide = threshold is not None and any(
        each.kind is threshold.kind and abs(threshold.value) > _WIDEST * each.range * each.scale.value
        for each in channels
    )
    return interlock.persistence <= _SLOWEST and interlock.share <= _WIDEST_FRACTION and not too_wide


def _needs(rig: Rig) -> Iterator[tuple[str, Interlock, float]]:
    for kind, (name, unit, usual, loosest, persistence) in _STANDING.items():
        yield name, own_limit(kind, None, usual, unit, persistence), loosest
    for name, channel in rig.channels.items():
        if channel.kind is QuantityKind.FORCE:
            capacity = channel.range * channel.scale.value
            capacity = min(capacity, channel.data_sheet.capacity.value) if channel.data_sheet else capacity
            yield (
                f"{name}_capacity",
                own_limit("beyond", name, capacity, QuantityKind.FORCE),
                capacity * (1 + 1e-9),
            )
    for name, axis in rig.axes.items():
        if axis.second_load:
            cell = rig.channels[axis.load]
            friction = _SEAL_FRICTION * cell.range * cell.scale.value
            limit = own_limit(
                "disagreement", name, friction, QuantityKind.FORCE, _DISAGREEING_FOR, _DISAGREEMENT
            )
            yield f"{name}_disagreement", limit, 4 * friction


def _is_within(written: Interlock, needed: Interlock, loosest: float) -> bool:
    return (
        written.action == "unload"
        and written.persistence <= max(_LONGEST_PERSISTENCE, 2 * needed.persistence)
        and (written.threshold is None or written.threshold.value <= loosest)
        and (written.kind != "disagreement" or written.share <= 2 * needed.share)
    )
