"""Verifies what a channel indicates against ASTM E4, ISO 7500-1 and ASTM E2309."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from statistics import fmean
from typing import NamedTuple

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.units import QuantityKind, System, short
from rigcontrol_calibration import limits
from rigcontrol_calibration.levels import Level, levels_of
from rigcontrol_calibration.limits import E4, E2309, ISO
from rigcontrol_calibration.points import Point
from rigcontrol_calibration.spacing import Words, e4_spacing_fault, iso_spacing_fault

_ISO_GRADES = list(limits.ISO_CLASSES)
_E2309_GRADES = list(limits.E2309_CLASSES)
# What a lab may require: the standard, and the classes that satisfy it. The first of each kind is the default.
REQUIREMENTS: dict[QuantityKind, dict[str, tuple[str, Sequence[str]]]] = {
    QuantityKind.FORCE: {"E4": (E4, ["1%"])}
    | {f"ISO-{name}": (ISO, _ISO_GRADES[: at + 1]) for at, name in enumerate(_ISO_GRADES)},
    QuantityKind.LENGTH: {name: (E2309, _E2309_GRADES[: at + 1]) for at, name in enumerate(_E2309_GRADES)},
}
# A value on a limit meets it, whatever the rounding.
_ROUNDING = 1 + 1e-9


class Conformity(NamedTuple):
    """This is the verdict of one standard, in one direction."""

    standard: str
    # The best class that is met, and the range that it holds in.
    grade: str | None
    low: float | None = None
    high: float | None = None
    # Why no class is met, or why the range leaves some forces out.
    reason: str = ""


@dataclass(frozen=True)
class Means:
    """The means are the resolution and the reference that a verification was made with."""

    kind: QuantityKind
    resolution: float
    # The reference's expanded uncertainty at a value.
    uncertainty_at: Callable[[float], float] = lambda value: 0.0
    system: System = System.SI

    def words(self, value: float) -> str:
        return short(value, self.kind, self.system)

    def objection(self, required: str, value: float) -> str | None:
        """Returns why the reference cannot judge that class at that value, if it cannot."""
        force = self.kind is QuantityKind.FORCE
        fraction = limits.REFERENCE_FRACTION_OF_FORCE if force else limits.REFERENCE_FRACTION_OF_LENGTH
        has = self.uncertainty_at(value)
        needs = fraction * error_limit(required, self.kind, value)
        if _within(has, needs):
            return None
        if force:
            return f"the reference is good to only {100 * has / abs(value):.3g}%, not {100 * needs / abs(value):g}%,"
        return f"the reference is good to only {self.words(has)}, not {self.words(needs)},"


def verify(points: Sequence[Point], polynomial: Sequence[float], means: Means) -> list[Conformity]:
    levels = levels_of(points, polynomial)
    if means.kind is QuantityKind.LENGTH:
        return [_e2309(levels, means)]
    zero_error = max((level.reversal or 0.0 for level in levels if level.nominal == 0), default=0.0)
    verdicts: list[Conformity] = []
    for sign in (1, -1):
        from_the_top = [level for level in levels[::-sign] if sign * level.nominal > 0 and level.rising]
        if from_the_top or (sign < 0 and not verdicts):
            verdicts += [_e4(from_the_top, means), _iso(from_the_top, means, zero_error)]
    return verdicts


def requirement(written: str | None, kind: QuantityKind) -> str:
    names = {name.lower(): name for name in REQUIREMENTS[kind]}
    if written is not None and written.lower() not in names:
        raise InputError(
            f"{quoted(written)} is not a class for {kind.label}; {suggest(written, names.values())}"
        )
    return names[written.lower()] if written else next(iter(names.values()))


def class_name(required: str, kind: QuantityKind) -> str:
    standard, grades = REQUIREMENTS[kind][required]
    return standard if standard == E4 else f"{standard} class {grades[-1]}"


def error_limit(required: str, kind: QuantityKind, value: float) -> float:
    if kind is QuantityKind.LENGTH:
        fixed, percent = limits.E2309_CLASSES[required]
        return max(fixed, abs(value) * percent / 100)
    standard, grades = REQUIREMENTS[kind][required]
    return abs(value) * (limits.E4_ERROR if standard == E4 else limits.ISO_CLASSES[grades[-1]].error) / 100


def meeting(verdicts: Sequence[Conformity], required: str, kind: QuantityKind) -> list[Conformity]:
    """Returns the verdict of each direction if all satisfy the requirement, and else an empty list."""
    standard, grades = REQUIREMENTS[kind][required]
    judged = [each for each in verdicts if each.standard == standard]
    return judged if all(each.grade in grades for each in judged) else []


def _within(value: float, limit: float) -> bool:
    return abs(value) <= limit * _ROUNDING


def _holding(
    standard: str,
    grade: str,
    from_the_top: Sequence[Level],
    fault: Callable[[Level], str | None],
    spacing_fault: Callable[[Sequence[float], Words], str | None],
    means: Means,
) -> Conformity:
    """A class holds from the highest force down, for as long as the forces are sound and well spaced."""
    sound = list(takewhile(lambda level: fault(level) is None, from_the_top))
    faults = [f"{fault(level)} at {means.words(level.reference)}" for level in from_the_top[len(sound) :][:1]]
    if len(sound) < limits.LEAST_LEVELS:
        too_few = f"fewer than {limits.LEAST_LEVELS} forces were checked"
        return Conformity(standard, None, reason=next(iter(faults), too_few))
    sign = 1 if sound[0].nominal > 0 else -1
    spacing = []
    for count in range(len(sound), limits.LEAST_LEVELS - 1, -1):
        forces = [abs(level.reference) for level in sound[:count]][::-1]
        if objection := spacing_fault(forces, lambda force: means.words(sign * force)):
            spacing.append(objection)
            continue
        applied = [reference for level in sound[:count] for reference in level.references]
        return Conformity(standard, grade, min(applied), max(applied), "; ".join(faults + spacing[:1]))
    return Conformity(standard, None, reason="; ".join(spacing[:1] + faults))


def _e4(from_the_top: Sequence[Level], means: Means) -> Conformity:
    def fault(level: Level) -> str | None:
        if len(level.rising) < limits.E4_RUNS:
            return f"fewer than {limits.E4_RUNS} runs"
        if objection := means.objection("E4", level.reference):
            return objection
        if not _within(worst := max(level.errors_pct, key=abs), limits.E4_ERROR):
            return f"an error of {worst:+.2f}%"
        if not _within(level.spread_pct, limits.E4_REPEATABILITY):
            return f"runs differ by {level.spread_pct:.2f}%"
        if not _within(limits.E4_RESOLUTIONS * means.resolution, abs(level.reference)):
            return f"under {limits.E4_RESOLUTIONS} times the resolution"
        return None

    return _holding(E4, "1%", from_the_top, fault, e4_spacing_fault, means)


def _iso(from_the_top: Sequence[Level], means: Means, zero_error: float) -> Conformity:
    def graded(name: str, allowed: limits.IsoClass) -> Conformity:
        def fault(level: Level) -> str | None:
            if len(level.rising) < limits.ISO_SERIES:
                return f"fewer than {limits.ISO_SERIES} series"
            size = abs(level.reference)
            figures = {
                "error": fmean(level.errors_pct),
                "repeatability": level.spread_pct,
                "reversibility": 100 * (level.reversal or 0.0) / size,
                "zero": 100 * zero_error / abs(from_the_top[0].reference),
                "resolution": 100 * means.resolution / size,
            }
            beyond = (key for key, value in figures.items() if not _within(value, getattr(allowed, key)))
            first = next((f"{key} of {figures[key]:.2f}%" for key in beyond), None)
            return means.objection(f"ISO-{name}", size) or first

        return _holding(ISO, name, from_the_top, fault, iso_spacing_fault, means)

    verdicts = [graded(name, allowed) for name, allowed in limits.ISO_CLASSES.items()]
    return next((verdict for verdict in verdicts if verdict.grade), verdicts[-1])


def _e2309(levels: Sequence[Level], means: Means) -> Conformity:
    visits = [visit for level in levels for visit in level.visits]
    if sum(level.nominal != 0 for level in levels) < limits.LEAST_LEVELS:
        return Conformity(E2309, None, reason=f"fewer than {limits.LEAST_LEVELS} displacements were checked")

    def fault(name: str) -> str | None:
        for reference, error in sorted(visits, key=lambda visit: -abs(visit[1])):
            if objection := means.objection(name, reference):
                return f"{objection} at {means.words(reference)}"
            if not _within(error, error_limit(name, QuantityKind.LENGTH, reference)):
                return f"an error of {means.words(error)} at {means.words(reference)}"
        return None

    if best := next((name for name in limits.E2309_CLASSES if fault(name) is None), None):
        return Conformity(E2309, best, levels[0].reference, levels[-1].reference)
    return Conformity(E2309, None, reason=fault(_E2309_GRADES[-1]) or "")
