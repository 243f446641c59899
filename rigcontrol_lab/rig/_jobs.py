"""Makes the job of a test, or of work that has no specimen."""

from dataclasses import replace
from pathlib import Path

from rigcontrol.control.procedure.plan import Listen, Plan, Prompt
from rigcontrol.control.setup import ControlSetup
from rigcontrol.errors import InputError
from rigcontrol.methods.base import Test
from rigcontrol.methods.registry import is_a_labs_own
from rigcontrol.runtime.messages import Job
from rigcontrol.units import System
from rigcontrol_calibration.traceability import embedded, unfit
from rigcontrol_lab.rig.files import LoadedRig

_A_WEEK = 7 * 86_400.0


def make_job(
    test: Test,
    rig: LoadedRig,
    record: Path,
    attended: bool = False,
    override: str | None = None,
    operator: str | None = None,
) -> Job:
    """`override` is the operator's reason for testing in spite of a calibration."""
    job = service_job(rig, test.plan, test.method, record, test.system, attended)
    if is_a_labs_own(test.method):
        _check_setup(test)
    statuses = rig.calibrations()
    description = {
        **test.setup,
        **job.description,
        "calibrations": {name: embedded(each) for name, each in statuses.items()},
        "specimen_uncertainty": rig.rig.specimen_uncertainty.model_dump(),
    }
    problems = unfit(statuses)
    warnings = [*test.warnings, *rig.warnings]
    if problems and override and override.strip():
        description["calibration_override"] = override
        warnings.append(
            f"The operator overrode the calibrations ({'; '.join(problems)}), because: {override}"
        )
    elif problems and not rig.simulated:
        remedy = 'Calibrate, or give a reason to test anyway: --override-calibration "REASON"'
        raise InputError("\n".join([*problems, remedy]))
    else:
        warnings += unfit({name: each for name, each in statuses.items() if each.state != "missing"})
    if rig.on_simulator:
        description["simulation"] = test.simulation.model_dump()
    return replace(
        job,
        attributes={**job.attributes, "specimen": test.specimen.id} | _signed_by(operator),
        description=description,
        warnings=warnings,
        forecasting=test.forecasting,
    )


def _check_setup(test: Test) -> None:
    from rigcontrol.record.writing import check_storable  # It brings HDF5.

    try:
        check_storable(test.setup)
    except ValueError as error:
        raise InputError(f"method: setup: {error}") from None


def _signed_by(operator: str | None) -> dict[str, str]:
    if not (name := (operator or "").strip()):
        return {}
    if len(name) > 200 or not name.isprintable():
        raise InputError("operator: must be one line of at most 200 characters")
    return {"operator": name}


def service_job(
    rig: LoadedRig, plan: Plan, purpose: str, record: Path | None, system: System, attended: bool = False
) -> Job:
    """A job with no specimen: a check, a tuning, a calibration or manual control."""
    attributes = {"specimen": purpose, "method": purpose, "simulated": rig.simulated}
    description = {"rig_file": rig.text, "rig": rig.rig.name}
    polynomials = {
        name: each.polynomial(rig.rig.channels[name])
        for name, each in rig.calibrations().items()
        if each.calibration or each.zero is not None
    }
    setup = ControlSetup(rig.rig, plan, attended, system, polynomials, rig.simulated and not rig.any_speed)
    return Job(setup, record, attributes, description)


def manual_job(rig: LoadedRig, system: System) -> Job:
    return service_job(rig, Plan([Prompt("idle", "")]), "manual control", None, system, attended=True)


def listening_job(rig: LoadedRig, system: System) -> Job:
    """Makes a job that only reads, until it is stopped. It cannot arm, so it may begin under load."""
    return service_job(rig, Plan([Listen(_A_WEEK)]), "readings", None, system)


def unload_job(rig: LoadedRig, system: System) -> Job:
    return Job(service_job(rig, Plan(()), "unload", None, system).setup, unload_only=True)
