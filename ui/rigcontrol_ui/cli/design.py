"""The design checks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rigcontrol.units import QuantityKind, System, json_key, show
from rigcontrol_lab import InputError
from rigcontrol_lab.wording import label
from rigcontrol_ui.cli.common import AsJson, Units, about, print_json, print_notes

if TYPE_CHECKING:
    from rigcontrol_lab.design import Figure


_FOR_A_2X4 = "This check is for a US 2x4 web (38 x 89 mm), and does not hold for another section."


def _option(words: str) -> Any:
    return typer.Option(metavar="Q", help=words)


def brace(
    length: Annotated[str, _option("Of the 2x4 web.")],
    bow: Annotated[str, _option("The design bow.")],
    load: Annotated[
        str | None, _option("LRFD: the column's resistance λP′. ASD: its allowable load.")
    ] = None,
    fc: Annotated[str | None, _option("Fc*. With --e05, in place of --load for LRFD.")] = None,
    e05: Annotated[str | None, _option("The fifth-percentile modulus.")] = None,
    time_effect: Annotated[float, typer.Option(help="λ.")] = 1.0,
    resistance_factor: Annotated[float, typer.Option(help="LRFD: φ of the brace.")] = 1.0,
    column_safety: Annotated[float | None, typer.Option(help="ASD: SFc.")] = None,
    brace_safety: Annotated[float | None, typer.Option(help="ASD: SFb.")] = None,
    webs: Annotated[
        int | None, typer.Option(help="Per diagonal, of a nailed brace. Default: the most that pass.")
    ] = None,
    stiffness: Annotated[str | None, _option("Of another brace, with --limit.")] = None,
    limit: Annotated[str | None, _option("Its proportional limit.")] = None,
    braces: Annotated[
        int | None, typer.Option(min=1, max=19, help="How many, evenly spaced. Default: one.")
    ] = None,
    at: Annotated[
        list[str] | None, _option("A brace's place, as a percentage or a length; may be repeated.")
    ] = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Check a web's discrete braces, by LRFD or, given both safety factors, by ASD."""
    from rigcontrol_lab.design import BraceCheck, column_resistance

    span = _positive("--length", length, QuantityKind.LENGTH)
    places = _places(braces, at or [], span)
    working = []
    asd = column_safety is not None or brace_safety is not None
    if asd and (not (column_safety and brace_safety and load) or resistance_factor != 1):
        raise InputError(
            "ASD needs --load, --column-safety and --brace-safety, and takes no --resistance-factor"
        )
    if load and not (fc or e05):
        force = _positive("--load", load, QuantityKind.FORCE)
    elif fc and e05 and not load:
        strength = _positive("--fc", fc, QuantityKind.STRESS)
        modulus = _positive("--e05", e05, QuantityKind.STRESS)
        working = column_resistance(span, strength, modulus, time_effect, places)
        force = working[-1].value or 0.0
    else:
        raise InputError("give either --load, or --fc and --e05")
    design_bow = _positive("--bow", bow, QuantityKind.LENGTH)
    check = BraceCheck(
        span, design_bow, force, resistance_factor, column_safety or 1.0, brace_safety or 1.0, places
    )
    if stiffness and limit and webs is None:
        brace_stiffness = _positive("--stiffness", stiffness, QuantityKind.STIFFNESS)
        working += check.of(brace_stiffness, _positive("--limit", limit, QuantityKind.FORCE))
    elif stiffness or limit:
        raise InputError("give either --webs, or --stiffness and --limit")
    else:
        working += check.of_nailed(webs)
    _print(working, length, units, as_json)
    if not as_json:
        print_notes([_FOR_A_2X4])


def _places(count: int | None, written: Sequence[str], length: float) -> list[float]:
    from rigcontrol_lab.series.specimens import parse_quantity

    if written and count not in (None, len(written)):
        raise InputError(f"--braces: is {count}, and --at gives {len(written)}; give each its place")
    with about("--at"):
        given = [parse_quantity(each, QuantityKind.RATIO, QuantityKind.LENGTH) for each in written]
    places = [each.value / (length if each.kind is QuantityKind.LENGTH else 1) for each in given]
    return places or [number / ((count or 1) + 1) for number in range(1, (count or 1) + 1)]


def t_brace(
    length: Annotated[str, _option("Of the web, from about 1.4 to 3.65 m.")],
    web_modulus: Annotated[str, _option("Ew.")],
    brace_modulus: Annotated[str, _option("Eb.")],
    fc: Annotated[str, _option("The web's compression design value.")],
    load_duration: Annotated[float, typer.Option(help="C_D.")] = 1.0,
    size_factor: Annotated[float, typer.Option(help="C_F.")] = 1.0,
    machine_rated: Annotated[bool, typer.Option("--machine-rated", help="Not visually graded.")] = False,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """The allowable load of a 2x4 web with a 2x4 T-brace."""
    from rigcontrol_lab import design

    web = _positive("--web-modulus", web_modulus, QuantityKind.STRESS)
    added = _positive("--brace-modulus", brace_modulus, QuantityKind.STRESS)
    strength = _positive("--fc", fc, QuantityKind.STRESS)
    span = _positive("--length", length, QuantityKind.LENGTH)
    working = design.t_brace(span, web, added, strength, load_duration, size_factor, machine_rated)
    _print(working, length, units, as_json)


def chord(
    load: Annotated[str, _option("The factored axial load.")],
    axial_resistance: Annotated[str, _option("Pr, or Tr in tension.")],
    mid_moment: Annotated[str, _option('At mid-panel, with its sign, such as "0.4 kN m".')],
    moment_resistance: Annotated[str, _option("Mr.")],
    panel_length: Annotated[str, _option("Lp.")],
    depth: Annotated[str, _option("d.")],
    end_moment: Annotated[str, _option("The larger panel-point moment, with its sign.")] = "0 N m",
    continuous: Annotated[bool, typer.Option("--continuous/--simple", help="Over a panel point.")] = True,
    tension: Annotated[bool, typer.Option("--tension", help="The load is tension.")] = False,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Check a truss chord in compression with bending."""
    from rigcontrol_lab import design

    if (force := _signed("--load", load, QuantityKind.FORCE)) < 0:
        raise InputError("--load: must be zero or more; for tension, give --tension")
    axial_ratio = force / _positive("--axial-resistance", axial_resistance, QuantityKind.FORCE)
    at_middle = _signed("--mid-moment", mid_moment, QuantityKind.MOMENT)
    at_end = _signed("--end-moment", end_moment, QuantityKind.MOMENT)
    resistance = _positive("--moment-resistance", moment_resistance, QuantityKind.MOMENT)
    span = _positive("--panel-length", panel_length, QuantityKind.LENGTH)
    slenderness = span / _positive("--depth", depth, QuantityKind.LENGTH)
    working = design.chord(axial_ratio, at_middle, at_end, resistance, slenderness, continuous, tension)
    _print(working, panel_length, units, as_json)


def _signed(option: str, text: str, kind: QuantityKind) -> float:
    from rigcontrol_lab.series.specimens import parse_quantity

    with about(option):
        if abs(value := parse_quantity(text, kind).value) > 1e15:
            raise InputError("is too large; check the exponent")
    return value


def _positive(option: str, text: str, kind: QuantityKind) -> float:
    if (value := _signed(option, text, kind)) < 1e-12:
        raise InputError(f"{option}: must be above zero")
    return value


def _print(working: Sequence["Figure"], length: str, units: System | None, as_json: bool) -> None:
    from rigcontrol_lab.series.specimens import parse_quantity

    if as_json:
        print_json({json_key(name, kind) if kind else name: value for name, _, value, kind in working})
        return
    system = units or parse_quantity(length, QuantityKind.LENGTH).system
    for name, equation, value, kind in working:
        if value is None or isinstance(value, bool):
            words = {None: "none is enough", True: "yes", False: "NO"}[value]
        else:
            words = show(value, kind, system) if kind else f"{value:.4g}"
        print(f"{label(name):19}{words:>15}   {equation}")
