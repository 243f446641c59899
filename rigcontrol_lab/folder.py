"""A new lab folder, with commented files to edit."""

from pathlib import Path

from rigcontrol.errors import InputError
from rigcontrol.files import PROFILE_FILE, check_writable, file_stem, lab_of
from rigcontrol.methods.grades import BUILT_IN_GRADES, GRADES_FILE
from rigcontrol.rig import Rig, parse_rig
from rigcontrol.storage.writing import write_text
from rigcontrol.units import System, usual_or_metric
from rigcontrol_hardware.ni_rig_file import SHIPPED, rig_file_for
from rigcontrol_lab.metric_rig import metric_rig_text
from rigcontrol_lab.profile import change_profile
from rigcontrol_lab.rig.changing import Change, change_file, text_of
from rigcontrol_lab.rig.described import described_rig_text
from rigcontrol_lab.rig.files import TWO_BRACE_CARD, LoadedRig, built_in_rig_text, shipped_rig_text
from rigcontrol_lab.rig.questions import Answers
from rigcontrol_sim.braced_rigs import OTHER_RAMS, SEVERAL_BRACES
from rigcontrol_sim.frames import FRAMES

TEMPLATES = Path(__file__).parent / "templates"
# In a metric lab, these take the place of the files of the same names.
_METRIC_TEMPLATES = Path(__file__).parent / "metric_templates"
SPARE_FILE = "spare.toml"
_UNBRACED_SPARE = Path(__file__).parent / "rig" / "unbraced_spare.toml"
FIRST_TEST = {System.US: "SF44-10.toml", System.SI: "C24-3000.toml"}


def make_lab_folder(
    folder: Path, card: str | None = None, units: System | None = None, answers: Answers | None = None
) -> list[str]:
    """Returns the names of its files. With `card`, "ni" or a virtual model, one of them is made for what is found.

    With `answers`, its rig.toml is of the rig that they describe.
    """
    rigs = {"rig.toml": built_in_rig_text()}
    rigs |= {f"{name}.toml": shipped_rig_text(name) for name in (*SHIPPED, TWO_BRACE_CARD)}
    if card:
        rigs["my-card.toml"] = _proposed_for(card, "my-card.toml")
    rigs |= {
        f"frames/{name}.toml": built_in_rig_text(name) for name in (*FRAMES, *OTHER_RAMS, *SEVERAL_BRACES)
    }
    samples = _texts_in(TEMPLATES)
    if units is System.SI:
        rigs = {name: metric_rig_text(text) for name, text in rigs.items()}
        del samples[FIRST_TEST[System.US]]
        samples |= _texts_in(_METRIC_TEMPLATES)
    if answers is not None:
        rigs["rig.toml"] = described_rig_text(answers, units or System.US)
        samples[SPARE_FILE] = sample_spare(parse_rig(rigs["rig.toml"], ""), units or System.US)
    if units:
        samples[PROFILE_FILE] = samples[PROFILE_FILE].replace('# units = "si"', f'units = "{units}"')
    grades = {GRADES_FILE: BUILT_IN_GRADES[units or System.US].read_text(encoding="utf-8")}
    texts = rigs | samples | grades
    check_writable(folder / "rig.toml")
    if taken := [name for name in texts if (folder / name).exists()]:
        raise InputError(f"{folder}: already has {', '.join(taken)}; choose another folder")
    for name, text in texts.items():
        write_text(folder / name, text, new=True)
    return list(texts)


def check_new_lab(folder: Path) -> None:
    """Refuses a folder that will not do, before anyone has answered a question."""
    check_writable(folder / "rig.toml")
    if (folder / "rig.toml").exists():
        raise InputError(f"{folder}: already has rig.toml; choose another folder")


def describe_anew(rig: LoadedRig, answers: Answers, system: System, by: str) -> Path:
    """Replaces a lab's rig.toml with the rig that the answers describe, and returns its path."""
    lab = folder_of_lab(rig.file)
    path = lab / "rig.toml"
    text = described_rig_text(answers, system)
    changes = [Change("The whole rig was described anew", rig.rig.name, parse_rig(text, "").name)]
    change_file(lab, path, text_of(path), text, changes, by, "")
    return path


def sample_spare(rig: Rig, system: System) -> str:
    """Every brace is commissioned on the spare, so its file must name each."""
    usual = ((_METRIC_TEMPLATES if system is System.SI else TEMPLATES) / SPARE_FILE).read_text(
        encoding="utf-8"
    )
    if len(rig.braces) == 1:
        return usual
    specimen, _, brace = usual.partition("[brace]\n")
    brace = brace or f'stiffness = "{usual_or_metric("2000 lbf/in", "300 N/mm")}"\n'
    if not rig.braces:
        return _UNBRACED_SPARE.read_text(encoding="utf-8") + specimen[specimen.index("[specimen]") :]
    return specimen + "\n".join(
        f'[[brace]]\naxis = "{name}"\nat = "{at:.1%}"\n{brace}' for name, at in rig.brace_places.items()
    )


def _texts_in(folder: Path) -> dict[str, str]:
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8") for path in files}


def make_named_lab(inside: Path, name: str, units: System | None = None) -> Path:
    if not name.strip():
        raise InputError("give the lab a name")
    make_lab_folder(folder := inside / file_stem(name.strip()), units=units)
    change_profile(folder, name=name.strip())
    return folder


def rig_file_of(folder: Path) -> Path:
    if not (folder / "rig.toml").is_file():
        raise InputError(
            f"{folder} is no lab, as it has no rig.toml. Choose another folder, or make a new lab."
        )
    return folder / "rig.toml"


def folder_of_lab(rig_file: Path) -> Path:
    """A lab keeps some of its rig files in a folder of their own."""
    return lab_of(rig_file.parent) or rig_file.absolute().parent


def _proposed_for(card: str, file_name: str) -> str:
    from rigcontrol.port import BackendFault
    from rigcontrol_hardware.ni_devices import find_devices
    from rigcontrol_hardware.ni_driver import Options
    from rigcontrol_lab.rig.stock import STOCK_COLUMN
    from rigcontrol_sim.ni_process import virtual_ni_card
    from rigcontrol_sim.scenario import Scenario
    from rigcontrol_sim.settings import Settings

    if card.lower() == "ni":
        try:
            return rig_file_for(find_devices(Options())[1], file_name)
        except BackendFault as fault:
            raise InputError(str(fault)) from None
    models = [model.strip() for model in card.split(",")]
    rig = parse_rig(shipped_rig_text("compactdaq" if len(models) > 1 else "x-series"), "")
    rig = rig.model_copy(update={"options": {"virtual_card": models}})
    with virtual_ni_card(Scenario(rig, Settings(), STOCK_COLUMN), lockstep=True) as virtual:
        found = find_devices(Options(server=virtual.rig.options["server"]))[1]
    return rig_file_for(found, file_name).replace('backend = "nidaqmx"   ', 'backend = "virtual-ni"')
