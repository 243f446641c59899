"""A small lab with every kind of stored file, and seeded trials on it: two writers at once, and random damage."""

import csv
import io
import json
import random
import re
import shutil
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import rigcontrol_lab as lab
from rigcontrol.processes.links import CONTEXT
from rigcontrol.record import finish
from rigcontrol.record.notes import add_note
from rigcontrol.study.decisions import Decisions
from rigcontrol.units import System
from rigcontrol_calibration.guide import Guide
from rigcontrol_calibration.store import Store
from rigcontrol_lab.profile import change_profile, read_profile
from rigcontrol_lab.records.listing import read_records
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.series.series import Series, SeriesFile
from tests.support import QUICK, ROOT, SF44_10
from tests.support.calibrated import brace_calibration

FORMATS = ROOT / "tests" / "formats"
JOINT = "deflection_in,force_lbf\n0,0\n0.01,20\n0.03,36\n0.06,50\n0.1,62\n0.2,75\n"
US_UNITS = re.compile(r"\b(lbf|lbs?|psi|ksi|inch(es)?|pounds?|ft|feet)\b|\d in\b(?! [a-z\d])|\(in\)|_in\b")
SHEET = "specimen,length_ft,depth_in,thickness_in,modulus_psi,bow_in,grade\n" + "".join(
    f"{name},10,3.487,1.493,2.26e6,{bow},Select Structural\n"
    for name, bow in (("A", 0.31), ("B", 0.25), ("C", 0.2))
)
SHORT = {"method": "braced_column", "loading": QUICK}


def cli(*arguments):
    """The command line in this process. It returns the exit status and all that was printed, or raises."""
    from rigcontrol.runtime.moved import has_armed
    from rigcontrol_ui.cli.main import main

    has_armed.clear()
    out, errors = io.StringIO(), io.StringIO()
    words = ["rigcontrol", *map(str, arguments)]
    with patch.object(sys, "argv", words), redirect_stdout(out), redirect_stderr(errors):
        try:
            main()
        except SystemExit as ended:
            return ended.code or 0, out.getvalue() + errors.getvalue()
    raise AssertionError("the command did not exit")


def whole_journal(record):
    """Runs a test, and returns the bytes that its journal had at the end."""
    kept = []
    really_finish = finish.finish_record

    def keep_then_finish(path):
        kept.append(Path(f"{path}.journal").read_bytes())
        really_finish(path)

    with patch.object(finish, "finish_record", keep_then_finish):
        lab.simulate(SHORT | {"specimen": SF44_10}, out=record)
    return kept[0]


def make_lab(folder):
    """A series of A, B and C on a measured joint, of which B is excluded; a journal; and calibrations."""
    folder.mkdir(exist_ok=True)
    (folder / "joint.csv").write_text(JOINT)
    (folder / "sheet.csv").write_text(SHEET)
    change_profile(folder, name="Timber Lab")
    settings = SHORT | {"brace": {"table": str(folder / "joint.csv")}}
    setup = SeriesFile(name="Day 1", settings=settings, sheet=folder / "sheet.csv")
    with closing(Series(folder / "day", load_rig("sim"), System.US, setup)) as series:
        for name in "ABC":
            lab.simulate(series.written_for(name), out=folder / "day" / f"{name}.h5")
        series.decide("B", "exclude", "a split end")
    (folder / "cut").mkdir()
    (folder / "cut" / "run.h5.journal").write_bytes(whole_journal(folder / "whole.h5"))
    shutil.copytree(FORMATS / "2" / "calibrations", folder / "calibrations")
    store = Store(folder / "calibrations")
    Guide.interrupted(store, "BRACE-1")._save(store)
    return folder


# Each writer returns what it was told. Its check runs only if that was success.
WHO = ("--by", "Ana", "--reason", "misread")


def _boards(folder):
    return [lab.load_record(path).result for path in sorted((folder / "day").rglob("*.h5"))]


def _decide(folder, option, token):
    arguments = ("--rig", "sim", "--out", folder / "day", "--list", "--reason", token)
    return cli("campaign", folder / "sheet.csv", *arguments, option, "A")


def _called(function, *arguments, **more):
    try:
        function(*arguments, **more)
    except lab.InputError as error:
        return 2, str(error)
    return 0, ""


def _is_whole_export(path, unit, test_load):
    with path.open() as file:
        loads = [float(row[f"axial_load_{unit}"]) for row in csv.DictReader(file)]
    return abs(max(loads) / test_load - 1) < 0.05 and abs(loads[-1]) < 0.05 * test_load


def _decided(folder, token):
    return token in [each.reason for each in Decisions(folder / "day").all]


def _amended(folder, token):
    return any(token == each["written"] for board in _boards(folder) for each in board["amendments"])


def _renamed_and_still_excluded(folder, token):
    counted = [each["specimen"] for each in lab.analyze(folder / "day")["specimens"] if not each["excluded"]]
    return _amended(folder, token) and lab.load_record(folder / "day" / "B.h5").result.specimen not in counted


WRITERS = {
    "amend a mill": (
        lambda at, token: cli("amend", at / "day/A.h5", "--set", f"mill={token}", *WHO),
        _amended,
    ),
    "amend a label": (
        lambda at, token: cli("amend", at / "day/A.h5", "--set", f"labels.a={token}", *WHO),
        _amended,
    ),
    "amend an id": (
        lambda at, token: cli("amend", at / "day/B.h5", "--set", f"id={token}", *WHO),
        _renamed_and_still_excluded,
    ),
    "note": (
        lambda at, token: _called(add_note, at / "day/A.h5", token),
        lambda at, token: any(token in board.notes for board in _boards(at)),
    ),
    "exclude": (lambda at, token: _decide(at, "--exclude", token), _decided),
    "retest": (lambda at, token: _decide(at, "--retest", token), _decided),
    "export in SI": (
        lambda at, token: cli("export", at / "day/C.h5", "--out", at / "c.csv", "--units", "si"),
        lambda at, token: _is_whole_export(at / "c.csv", "N", 13_345),
    ),
    "export in US units": (
        lambda at, token: cli("export", at / "day/C.h5", "--out", at / "c.csv", "--units", "us"),
        lambda at, token: _is_whole_export(at / "c.csv", "lbf", 3000),
    ),
    "export the folder": (
        lambda at, token: cli("export", at / "day", "--every", "0.5 s"),
        lambda at, token: _is_whole_export(at / "day/export/C.csv", "lbf", 3000),
    ),
    "recover": (
        lambda at, token: cli("recover", at / "cut/run.h5"),
        lambda at, token: lab.load_record(at / "cut/run.h5").result.outcome == "equilibrium",
    ),
    "calibrate": (
        lambda at, token: _called(
            Store(at / "calibrations").append, "NEW-1", brace_calibration(1 + len(token) / 1e3)
        ),
        lambda at, token: any(
            each.record.polynomial == brace_calibration(1 + len(token) / 1e3).polynomial
            for each in Store(at / "calibrations").history("NEW-1")
        ),
    ),
    "name the lab": (
        lambda at, token: _called(
            change_profile, at, **{"address" if token == "first" else "customer": token}
        ),
        lambda at, token: token in (read_profile(at).address, read_profile(at).customer),
    ),
}


def _write(name, folder, token, start):
    time.sleep(max(0.0, start - time.time()))
    return WRITERS[name][0](folder, token)


def _warm_up(folder):
    cli("analyze", folder / "day")
    time.sleep(0.5)


def pairs_of_writers(pristine, scratch, seeds):
    """Yields, for each seed, how many of its two writers were refused. It asserts that nothing was lost."""
    with ProcessPoolExecutor(2, CONTEXT) as pool:
        list(pool.map(_warm_up, [pristine] * 2))
        for seed in seeds:
            chance = random.Random(seed)
            folder = Path(shutil.copytree(pristine, scratch / str(seed)))
            first = chance.choice(list(WRITERS))
            # Writers of one file are the pairs that matter, and those stand side by side.
            near = list(WRITERS)[max(0, list(WRITERS).index(first) - 1) :][:3]
            names = {
                "first": first,
                "second": chance.choice(near if chance.random() < 0.7 else list(WRITERS)),
            }
            start = time.time() + 0.01
            runs = {
                token: pool.submit(_write, name, folder, token, start + chance.uniform(0, 0.02))
                for token, name in names.items()
            }
            told = {token: run.result() for token, run in runs.items()}
            for token, (status, said) in told.items():
                assert status in (0, 2) and (status == 0 or said), (seed, names, told)
                assert status or WRITERS[names[token]][1](folder, token), (seed, names, told)
            problems = json.loads(cli("verify", folder, "--json")[1])["problems"]
            assert {each["state"] for each in problems} == {"unfinished"}, (seed, names, problems)
            assert not [*folder.rglob("*.partial"), *folder.rglob(".*.lock")], (seed, names)
            shutil.rmtree(folder)
            yield sum(status != 0 for status, _ in told.values())


def damage(path, chance):
    content = bytearray(path.read_bytes())
    place = chance.randrange(len(content))
    size = len(content[place : place + chance.choice([1, 8, 512, 4096, len(content) // 3])])
    how = chance.choice(["flip", "flip", "flip", "zero", "garble", "cut"])
    if how == "flip":
        content[place] ^= 1 << chance.randrange(8)
    elif how == "cut":
        del content[place:]
    else:
        content[place : place + size] = bytes(size) if how == "zero" else chance.randbytes(size)
    path.write_bytes(content)


def _record_read(path):
    record = lab.load_record(path)
    numbers = {key: value for key, value in record.result.items() if key not in ("record", "warnings")}
    samples = {name: column.tobytes() for name, column in record.data.items()}
    return (numbers, samples, repr(record.setup), record.events), record.result.warnings


def _record_among_others(folder, path):
    for command in (("analyze", "--json"), ("export", "--every", "2 s")):
        status, said = cli(command[0], folder / "day", *command[1:])
        assert status == 0, said
    assert cli("show", path)[0] in (0, 2)
    return _record_read(path)


def _journal_read(folder, path):
    before = path.read_bytes()
    record = finish.finish_record(path.with_suffix(""))
    numbers, words = _record_read(record)
    if any("damaged" in each for each in words):
        assert path.read_bytes() == before
    return numbers, words if numbers[0]["complete"] else [*words, "interrupted"]


def _series_read(folder, path):
    with closing(Series(folder / "day", load_rig("sim"), System.US)) as series:
        joint = Path(series.setup.settings["brace"]["table"])
        settings = series.setup.settings | {"brace": joint.read_bytes()}
        states = [(row.specimen, row.state, row.detail) for row in series.rows()]
        return (series.setup.name, settings, states), [each for each in series.notes if "damaged" in each]


def _history_read(folder, path):
    return [each.record for each in Store(folder / "calibrations").history("BRACE-1")], []


# For each kind: where its files are, and what a user is given from one, as numbers and as warnings.
KINDS = {
    "record": ("day/[AC].h5", _record_among_others),
    "journal": ("cut/*.journal", _journal_read),
    "decisions": ("day/campaign.json", lambda folder, path: (lab.analyze(folder / "day")["specimens"], [])),
    "series": ("day/series.json", _series_read),
    "joint": ("day/inputs/*/joint.csv", _series_read),
    "calibration": ("calibrations/BRACE-1/0*.json", _history_read),
    "newest calibration": ("calibrations/BRACE-1/newest.txt", _history_read),
    "draft": (
        "calibrations/BRACE-1/draft.json",
        lambda folder, path: (Guide.interrupted(Store(folder / "calibrations"), "BRACE-1"), []),
    ),
    "index": (
        "day/.index.json",
        lambda folder, path: ([each[1:] for each in read_records(folder / "day")], []),
    ),
}


def damaged_files(pristine, scratch, seeds):
    """Yields, for each seed, the kind of file and whether it was refused, read with a warning, or read the same."""
    truths = {}

    def copy(seed, kind):
        folder = scratch / "lab"
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(pristine, folder)
        if kind == "index":
            read_records(folder / "day")
        return folder, random.Random(seed).choice(sorted(folder.glob(KINDS[kind][0])))

    for seed in seeds:
        kind = list(KINDS)[seed % len(KINDS)]
        read = KINDS[kind][1]
        folder, path = copy(seed, kind)
        if path not in truths:
            truths[path] = read(folder, path)
            folder, path = copy(seed, kind)
        damage(path, random.Random(seed))
        problems = json.loads(cli("verify", folder, "--json")[1])["problems"]
        listed = any(each["state"] != "unfinished" for each in problems)
        try:
            numbers, warnings = read(folder, path)
        except lab.InputError as error:
            assert listed and str(path.parent) in str(error), (seed, kind, error, problems)
            yield kind, "refused"
            continue
        if warnings != truths[path][1]:
            # A journal that is only cut short is just as a kill leaves it, and verify calls it unfinished.
            assert listed or warnings == ["interrupted"], (seed, kind, warnings)
            yield kind, "warned"
        else:
            assert numbers == truths[path][0], (seed, kind)
            yield kind, "the same"
