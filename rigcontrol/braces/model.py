"""A brace as a test describes it, from which a new law is made for each test and each prediction."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rigcontrol.braces.answered import AnsweredLaw, OwnLaw
from rigcontrol.braces.curve_laws import ElasticLaw, PlasticLaw
from rigcontrol.braces.law import EmulatedLaw
from rigcontrol.braces.neighbours import AmongNeighbours
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.strength import Column
from rigcontrol.units import QuantityKind, System, short

_OF_A_NEIGHBOUR = ("length_m", "depth_m", "thickness_m", "modulus_Pa", "bow_m", "s_bow_m")


@dataclass(frozen=True)
class BraceModel:
    """A brace has a curve, which includes any slack, or else a lab's own law."""

    curve: Curve | None = None
    plastic: bool = False
    own: OwnLaw | None = None
    # A lab's own law has no end that is known, so it is followed to this deflection.
    reach: float = 1.0
    # The other webs that share it, by their names, and the seed if they were drawn at random.
    neighbours: tuple[tuple[str, Column], ...] = ()
    seed: int | None = None

    @property
    def end_deflection(self) -> float:
        return self.curve.end_deflection if self.curve else self.reach

    @property
    def plain_curve(self) -> Curve | None:
        """The curve, if the real web follows just that while the load rises."""
        return None if self.neighbours else self.curve

    def new_law(self) -> EmulatedLaw:
        law: EmulatedLaw
        if self.curve:
            law = PlasticLaw(self.curve) if self.plastic else ElasticLaw(self.curve)
        else:
            assert self.own
            law = AnsweredLaw(self.own, self.reach)
        return AmongNeighbours(law, [column for _, column in self.neighbours]) if self.neighbours else law

    def name(self, system: System) -> str:
        words = [self.curve.name if self.curve else f"the lab's own law {self.own.name if self.own else ''}"]
        if self.curve and self.curve.slack:
            words.append(f"with {short(self.curve.slack, QuantityKind.LENGTH, system)} of slack")
        if self.plastic:
            words.append("plastic")
        if count := len(self.neighbours):
            words.append(
                f"among {count} simulated neighbours" if count > 1 else "beside 1 simulated neighbour"
            )
        return ", ".join(words)

    def described(self) -> JsonObject:
        """Returns what a record keeps of it. A lab's options are in the record's test file."""
        neighbours = [
            {"id": name}
            | dict(
                zip(
                    _OF_A_NEIGHBOUR,
                    (each.length, each.depth, each.thickness, each.modulus, each.bow, each.s_bow),
                    strict=True,
                )
            )
            for name, each in self.neighbours
        ]
        return {
            "curve": self.curve and self.curve.described(),
            "unloading": "plastic" if self.plastic else "elastic" if self.curve else None,
            "law": self.own and self.own.name,
            "reach_m": self.reach if self.own else None,
            "neighbours": neighbours or None,
            "seed": self.seed,
        }

    @classmethod
    def from_record(cls, described: Mapping[str, Any], at: float) -> "BraceModel":
        curve = described.get("curve")
        neighbours = tuple(
            (each["id"], replace(Column(*(each[key] for key in _OF_A_NEIGHBOUR)), braced_at=(at,)))
            for each in described.get("neighbours") or ()
        )
        return cls(
            Curve.through(curve["name"], curve["deflection_m"], curve["force_N"]) if curve else None,
            described.get("unloading") == "plastic",
            OwnLaw(described["law"], {}) if described.get("law") else None,
            described.get("reach_m") or 1.0,
            neighbours,
            described.get("seed"),
        )
