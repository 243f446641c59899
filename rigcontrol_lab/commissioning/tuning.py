"""`tune` steps each axis, and proposes gains for it."""

from collections.abc import Sequence
from pathlib import Path

from rigcontrol.commissioning import moves, plans
from rigcontrol.commissioning.recording import Recording
from rigcontrol.commissioning.rig_file import tuned_settings, with_settings
from rigcontrol.commissioning.tuning import Proposal, propose
from rigcontrol.control.procedure.plan import Plan
from rigcontrol.errors import CutShort
from rigcontrol.units import QuantityKind, System, show
from rigcontrol_lab.commissioning.stages import RunStage, record_stage, write_rig_file
from rigcontrol_lab.rig.files import LoadedRig

__all__ = ["Proposal", "highest_steps", "proposal_rows", "tune", "tuning_stages", "write_proposals"]

# As fractions of the manual limit.
_TUNING_LOAD = 0.6
_MEASURING_LOAD = 3.0


def tuning_stages(rig: LoadedRig) -> int:
    """A ram that takes a load setpoint needs a small step first, to find how large the others may be."""
    return 2 if any(axis.drive.takes_load_setpoint for axis in rig.rig.axes.values()) else 1


def tune(rig: LoadedRig, run_stage: RunStage, system: System) -> list[Proposal]:
    def steps(plan: Plan) -> Recording:
        recording = record_stage(rig, plan, "tune", run_stage, system)
        if reason := recording.result.reason:
            raise CutShort(f"The steps were cut short: {reason}")
        return recording

    top_loads = highest_steps(rig, steps(plans.check_plan(rig.rig))) if tuning_stages(rig) == 2 else {}
    return propose(rig.rig, steps(plans.measuring_plan(rig.rig, top_loads)))


def highest_steps(rig: LoadedRig, checked: Recording, safe_load: float | None = None) -> dict[str, float]:
    """Returns the highest step for each servo controller: less, if it gives more than it is asked for."""
    return {
        name: min(safe_load or _TUNING_LOAD * axis.manual_limit, _MEASURING_LOAD * axis.manual_limit)
        / max(1.0, moves.least_gain(rig.rig, name, checked))
        for name, axis in rig.rig.axes.items()
        if axis.drive.takes_load_setpoint
    }


def proposal_rows(proposal: Proposal, system: System) -> list[tuple[str, str, str]]:
    """Returns each setting and margin, as the rig file has it and as proposed."""
    columns = []
    for axis in (proposal.before, proposal.after):
        margins = proposal.margins(axis)
        columns.append(
            {
                "Drive's gain": f"{axis.gain:.3g}",
                "Lag": f"{1000 * axis.lag:.0f} ms",
                "Delay": f"{1000 * axis.delay:.0f} ms",
                "kp": f"{axis.gains.kp:g}",
                "ki": f"{axis.gains.ki:g} /s",
                "Gain margin": f"{margins.gain:.1f}" if margins.gain < 100 else "over 100",
                "Phase margin": f"{margins.phase_degrees:.0f}°",
            }
        )
    rows = [(name, before, columns[1][name]) for name, before in columns[0].items()]
    if proposal.before.is_brace:
        backlash = show(proposal.identified.model.backlash, QuantityKind.LENGTH, system)
        rows.insert(3, ("Backlash", "", backlash))
    return rows


def write_proposals(rig: LoadedRig, proposals: Sequence[Proposal]) -> Path:
    """Changes the rig file, and returns where the old one is kept."""
    settings = [each for proposal in proposals for each in tuned_settings(proposal)]
    return write_rig_file(rig, with_settings(rig.text, settings))
