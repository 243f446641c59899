"""From what a technician asks for to the conditions of a calibration, and its plan of points."""

import re
from dataclasses import dataclass
from datetime import date

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.numbers import parse_number, tidy
from rigcontrol.units import QuantityKind, System, display_unit, show
from rigcontrol.wiring import Channel
from rigcontrol_calibration.guide import Guide, plan_stops
from rigcontrol_calibration.records import Calibration, Conditions, Reference
from rigcontrol_calibration.results import now, person
from rigcontrol_calibration.standards import find_standard
from rigcontrol_calibration.status import approved_in
from rigcontrol_calibration.store import Store
from rigcontrol_calibration.verification import class_name, requirement
from rigcontrol_lab.rig.files import LoadedRig

DIRECTIONS = {"positive": (1,), "negative": (-1,), "both": (1, -1)}

_FRACTION_OF_RANGE = 0.8
_A_YEAR = 365


@dataclass(frozen=True)
class Request:
    """A request is what the technician asks for. A field that is None is taken from the last calibration."""

    channel: str
    standard: str
    who: str
    temperature: str
    system: System
    required: str | None = None
    valid_days: int | None = None
    direction: str | None = None


def transducer(rig: LoadedRig, name: str) -> tuple[Channel, str, Store]:
    """Returns a channel that can be calibrated, its serial number and its store."""
    channels = rig.rig.transducers
    if name not in channels:
        raise InputError(
            f"{rig.source}: there is no load cell or LVDT {quoted(name)}; {suggest(name, channels)}"
        )
    if (serial := channels[name].serial) is None:
        raise InputError(f"{rig.source}: channels.{name}.serial: is missing; calibrations are kept by it")
    return channels[name], serial, store_of(rig)


def store_of(rig: LoadedRig) -> Store:
    if rig.store is None:
        raise InputError("a built-in rig keeps no calibrations; make a lab folder with: rigcontrol init DIR")
    return rig.store


def last_conditions(rig: LoadedRig, name: str) -> Conditions | None:
    """Returns the conditions of the transducer's last approved calibration, even if that is no longer valid."""
    channel, serial, store = transducer(rig, name)
    records = [entry.record for entry, _ in approved_in(store.history(serial), rig.simulated)]
    alike = [each.conditions for each in records if isinstance(each, Calibration)]
    return next((each for each in reversed(alike) if each.unit is channel.kind), None)


def conditions_for(rig: LoadedRig, request: Request, outside: Reference | None = None) -> Conditions:
    """An `outside` lab's certificate stands in for a standard and a temperature of the lab's own."""
    channel, serial, _ = transducer(rig, request.channel)
    # An altered store is better found before the work than after.
    last = last_conditions(rig, request.channel)
    status = rig.calibrations()[request.channel]
    place = rig.place(request.channel)
    active = status.calibration
    return Conditions(
        serial=serial,
        channel=request.channel,
        physical=channel.physical,
        rig=rig.rig.name,
        simulated=rig.simulated,
        chain=place.chain,
        unit=channel.kind,
        signal_unit=channel.signal_unit,
        display_units=request.system,
        who=person(request.who),
        temperature_C=None if outside else _celsius(request.temperature),
        began=now(),
        reference=outside or _reference(rig, request.standard, channel.kind),
        resolution=place.resolution,
        required=requirement(request.required or (last.required if last else None), channel.kind),
        valid_days=request.valid_days or (last.valid_days if last else _A_YEAR),
        found_polynomial=active.polynomial if active else [0.0, channel.per_volt],
        found_calibration=status.id,
        found_amplifier_uncertainty=active.conditions.amplifier_uncertainty if active else 0.0,
    )


def guide_for(
    rig: LoadedRig,
    request: Request,
    top: float | None,
    degree: int | None,
    by_rig: bool,
    restart: bool = False,
) -> Guide:
    """Plans a calibration, or with no degree a verification. Interrupted work is resumed, unless `restart`."""
    conditions = conditions_for(rig, request)
    channel = rig.rig.channels[request.channel]
    active = rig.calibrations()[request.channel].calibration
    full = channel.range * channel.scale.value
    levels = [point.level for point in active.points] if active else []
    usual = min(_FRACTION_OF_RANGE * full, rig.rig.limit(request.channel))
    if top is None:
        earlier = max(map(abs, levels), default=usual)
        top = earlier if earlier <= min(0.95 * full, rig.rig.limit(request.channel)) else usual
    if not 0 < top <= 0.95 * full:
        most = show(0.95 * full, channel.kind, request.system)
        raise InputError(f"the highest point must be above zero and at most {most}")
    signs = _signs(request.direction, levels, by_rig)
    stops = plan_stops(conditions, top, display_unit(channel.kind, request.system).size, signs)
    _check_reference(conditions, conditions.required, top)
    # A verification is also judged by the class of the calibration that it is to renew.
    if active and degree is None:
        _check_reference(conditions, active.conditions.required, top)
    conditions = conditions.model_copy(update={"averaged": True})
    guide = Guide(conditions=conditions, degree=degree, by_rig=by_rig, stops=stops)
    draft = None if restart else Guide.interrupted(store_of(rig), conditions.serial)
    if (resumed := draft.resumed_by(guide) if draft else guide) is None:
        raise InputError(
            f"{conditions.serial} has an interrupted calibration with other settings; "
            "give those, or discard it (--restart)"
        )
    return resumed


def _signs(direction: str | None, earlier: list[float], by_rig: bool) -> tuple[int, ...]:
    if direction is None:
        before = tuple(sign for sign in (1, -1) if any(sign * level > 0 for level in earlier))
        return before if before and not by_rig else (1,)
    if direction.lower() not in DIRECTIONS:
        raise InputError(f"{quoted(direction)} is no direction; {suggest(direction, DIRECTIONS)}")
    if by_rig and direction.lower() != "positive":
        raise InputError("the ram can only push; apply forces in the negative direction by hand")
    return DIRECTIONS[direction.lower()]


def _check_reference(conditions: Conditions, required: str, top: float) -> None:
    """Refuses too coarse a reference before the work, since no readings could make up for it."""
    at = top / 5
    if objection := conditions.means.objection(required, at):
        raise InputError(
            f"{objection} at {conditions.means.words(at)}, so it cannot verify "
            f"{class_name(required, conditions.unit)}; choose a better standard or a lower class"
        )


def _reference(rig: LoadedRig, name: str, kind: QuantityKind) -> Reference:
    standard = find_standard(rig.rig, name, kind, rig.source, date.today())
    return Reference(
        name=name,
        relative_uncertainty=standard.uncertainty,
        fixed_uncertainty=standard.floor.value,
        **standard.model_dump(include={"description", "certificate", "gravity", "due"}),
    )


def _celsius(text: str) -> float:
    match = re.fullmatch(r"(.+?) ?°? ?([CF])", tidy(text).upper())
    degrees = match and parse_number(match[1])
    if match is None or degrees is None or not -40 <= degrees <= 140:
        raise InputError(f'the temperature {quoted(text)} is not valid; write one such as "21 C" or "70 F"')
    return degrees if match[2] == "C" else round((degrees - 32) / 1.8, 1)
