"""The app's forms, its review of a series, its help, and what it shows of a running test."""

import threading
import time
import weakref
from functools import partial

import numpy as np
import pytest
import shiboken6
from PIL import Image
from PySide6.QtTest import QTest

from rigcontrol.record.reader import read_summary
from rigcontrol.units import QuantityKind, System
from rigcontrol_lab import InputError
from rigcontrol_lab.calibration.workflows import Action
from rigcontrol_lab.folder import make_lab_folder
from rigcontrol_lab.manual import anchor_of, manual_folder
from rigcontrol_lab.records.reading import read_traces
from rigcontrol_lab.rig.changing import read_log
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.series.saved_methods import save_method
from rigcontrol_lab.series.specimens import grade_names, read_settings, written_test
from rigcontrol_lab.series.standing import PLACES, StandingColumn
from rigcontrol_lab.series.steps import cells_of, demands_of, step_of
from rigcontrol_lab.tables import RigTables
from rigcontrol_ui.desktop.widgets.basic import Button
from rigcontrol_ui.desktop.widgets.long_work import LongWork
from rigcontrol_ui.desktop.widgets.plots import Plot
from tests.support import INCH, LBF, SF44_10
from tests.support.desktop import ENTER, Qt, click, open_app, pause, type_into, until

CONTROL = Qt.KeyboardModifier.ControlModifier


@pytest.fixture
def lab(tmp_path):
    make_lab_folder(tmp_path / "lab")
    return tmp_path / "lab"


@pytest.fixture
def operator(qtbot, lab, monkeypatch):
    monkeypatch.setenv("RIGCONTROL_SETTINGS", str(lab.parent / "settings.ini"))
    with open_app(None, lab / "rig.toml") as operator:
        yield operator


def cells(table, column):
    return [table.item(row, column).text() for row in range(table.rowCount())]


def edited(tables, section, name, **texts):
    rows = tables.rows[section]
    changed = {key.replace("__", "."): text for key, text in texts.items()}
    return tables.rows | {section: {**rows, name: {**rows.get(name, {}), **changed}}}


@pytest.mark.slow
def test_the_table_reviews_each_result_and_compares_them_on_the_records_own_clock(operator, tmp_path):
    page = operator.page
    results = {}
    for name, bow in (("A1", "1/8"), ("A2", "5/16")):
        operator.measure(id=name, bow=bow)
        operator.start()
        assert cells(page.series.table, 3)[-1] == "Testing…"
        results[name] = operator.result()
        # The simulated board is ideal, and so gives what is expected of it.
        assert results[name]["brace_force_N"] == pytest.approx(page.plots.expected["brace_force_N"], rel=0.01)
        operator.next_specimen()
    recorded = read_traces(results["A2"].record)
    times = page.plots.history.mean(0)
    loads = np.interp(times, recorded.values["time"], recorded.values["axial_load"])
    assert np.median(np.abs(page.plots.history.mean(1) - loads)) < 10 * LBF

    type_into(operator.field("depth"), "3.49")
    operator.choose("A1")
    until(page.review.result.isVisible)
    assert page.review.result.tiles[0][1].text() == f"{results['A1']['brace_force_N'] / LBF:.1f} lbf"
    operator.choose("A2", add=True)
    until(lambda: "A2" in [item.name() for item in page.review.plot.plot.view.listDataItems()])
    assert len(page.review.plot.plot.view.listDataItems()) == 3
    drawn = {
        item.name(): item.getData()[1][-1]
        for item in page.review.plot.plot.view.listDataItems()
        if item.name()
    }
    assert drawn == pytest.approx(
        {name: each["brace_force_N"] / LBF for name, each in results.items()}, abs=1
    )
    page.review.plot.save_to(tmp_path / "both")
    assert Image.open(tmp_path / "both.png").width > 1000
    page.review.plot.save_to(results["A1"].record)
    assert "must end in .png" in page.review.plot.reading.text() and read_summary(results["A1"].record)
    page.series.show_column("Operator", True)
    assert cells(page.series.table, 3) == ["Ana", "Ana"]
    click(operator.controls.next)
    assert operator.form.isVisible() and operator.field("depth").text() == "3.49"


@pytest.mark.slow
def test_the_numbers_on_an_axis_are_in_the_unit_of_its_title(operator):
    plot = Plot(operator.lab)
    plot.show()
    for _ in range(2):
        plot.begin("deflection", QuantityKind.LENGTH, "force", QuantityKind.FORCE)
        plot.make_room([0.2 * INCH], [20_000 * LBF])
        pause(0.05)
    for side, title in (("bottom", "Deflection (in)"), ("left", "Force (lbf)")):
        axis = plot.view.getAxis(side)
        assert axis.label.toPlainText().strip() == title and axis.autoSIPrefixScale * axis.scale == 1
    plot.close()


def test_the_drawn_column_meets_its_transducer_and_has_the_closed_forms_margin():
    rig = load_rig("sim")
    written = {"method": "braced_column", "specimen": SF44_10, "brace": {"stiffness": "500 lbf/in"}}
    test = written_test(written, rig, "", System.US)
    column = test.column
    # Where each half is at its own Euler load, Winter's ideal stiffness is 4 P / L.
    load = 0.999 * 4 * column.euler_load
    values = {"axial_load": load, "brace_force": 50 * LBF, "brace_deflection": 0.1 * INCH}
    standing = StandingColumn(test, rig.rig).at(values)
    assert np.interp(0.5, PLACES, standing.offsets) == pytest.approx(column.bow + 0.1 * INCH)
    assert standing.offsets[[0, -1]] == pytest.approx(0, abs=1e-9) and standing.braces == [(0.5, 50 * LBF)]
    assert standing.margin == pytest.approx(500 * LBF / INCH / (4 * load / column.length), rel=0.01)
    assert StandingColumn(test, rig.rig).at(values | {"brace_force": np.nan}) is None


@pytest.mark.slow
def test_a_method_is_built_from_steps_saved_duplicated_and_opened_again(operator, lab):
    setup = operator.setup
    operator.turn_to("home").start.click()
    type_into(setup.name.edit, "Cycles")
    setup.method.setCurrentText("Custom")
    setup.steps.cell(0, "level").setText("2 mm")
    setup.steps.cell(0, "rate").setText("6 mm/min")
    click(setup.steps.add)
    setup.steps.action(1).setCurrentText("Hold")
    setup.steps.cell(1, "time").setText("5 s")
    # The lab's own ram cannot ramp a stroke.
    click(setup.use_frame)
    assert operator.lab.rig.path.parent.name == "frames" and setup.name.written == "Cycles"
    steps = [{"action": "ramp", "to": "2 mm", "rate": "6 mm/min"}, {"action": "hold", "time": "5 s"}]
    assert setup.steps.written() == steps and not setup.problem.text()
    times, strokes = setup.steps.plots[True].view.listDataItems()[0].getData()
    assert (times[-1], strokes[-1] * 25.4) == pytest.approx((25, 2))
    for press, name in ((setup.saved.save, "Slow push"), (setup.saved.duplicate, "Slow push 2")):
        click(press)
        operator.answer(setup.saved.dialog, name)
    assert read_settings(lab / "methods" / "Slow_push_2.toml")["steps"] == steps
    setup.method.setCurrentText("Compression")
    operator.open_saved("Slow push")
    assert setup.method.currentText() == "Custom" and setup.steps.written() == steps
    with pytest.raises(InputError, match="already a method called"):
        save_method(lab, "CYCLIC", {"method": "custom"}, lab / "methods" / "Slow_push.toml")


@pytest.mark.parametrize(
    "step",
    [
        {
            "action": "ramp",
            "name": "push",
            "axis": "axial",
            "to": "2 mm",
            "time": "5 s",
            "until": {"drop": "20%"},
        },
        {
            "action": "hold",
            "time": "5 s",
            "until": {"channel": "brace_force", "above": "5 N", "below": "-5 N"},
        },
        {"action": "cycle", "between": ["1 kN", "2 kN"], "period": "9 s", "cycles": "3", "shape": "triangle"},
        {"action": "follow", "curve": {"stiffness": "9 N/mm"}},
        {"action": "follow", "curve": {"webs_per_diagonal": 4, "slack": "1 mm"}},
        {"action": "tare", "channels": ["a", "b"]},
        {"action": "prompt", "text": "Look; then go on."},
    ],
)
def test_a_step_is_the_same_after_it_has_been_in_the_table(step):
    assert step_of(step["action"], cells_of(step), step) == step


def test_the_preview_follows_each_cycle(lab):
    test = written_test(read_settings(lab / "methods" / "cyclic.toml"), load_rig("sim-compression"), "", None)
    load, stroke = demands_of(test)
    assert np.interp([10, 15, 20, 55, 65], load.times, load.levels) == pytest.approx(
        [2e3, 1e4, 2e3, 1e4, 2e3]
    )
    assert (stroke.times[0], stroke.times[-1], stroke.levels[-1]) == pytest.approx((65, 145, 0.04))


@pytest.mark.slow
def test_a_series_resumes_on_a_frame_that_has_its_brace_or_not_at_all(operator, lab):
    operator.new_series()
    window = operator.window
    window.rig.open_rig(lab / "frames" / "sim-compression.toml")
    click(operator.turn_to("home").resume)
    until(operator.form.isVisible)
    assert operator.lab.rig.path == lab / "rig.toml"
    (lab / "frames" / "sim-compression.toml").rename(lab / "rig.toml.new")
    for frame in (lab / "frames").iterdir():
        frame.unlink()
    window.rig.open_rig((lab / "rig.toml.new").rename(lab / "other.toml"))
    (lab / "rig.toml").unlink()
    click(operator.turn_to("home").resume)
    until(lambda: "cannot go on with" in window.home.message.text())
    assert operator.lab.series is None


@pytest.mark.slow
def test_a_limit_changes_only_with_a_name_and_is_shown_and_logged(operator, lab):
    page = operator.turn_to("rig")
    before = (lab / "rig.toml").read_text()
    click(page.edit)
    dialog = page.dialog
    limits = dialog.editors["interlocks"]
    threshold = limits.item(cells(limits, 0).index("axial_overload"), 3)
    old = threshold.text()
    threshold.setText("9 mm")
    assert "units of force" in dialog.problem.text()
    threshold.setText("9000 lbf")
    assert [cells(dialog.changes, column) for column in (1, 2)] == [[old], ["9000 lbf"]]
    click(dialog.ok)
    assert "needs the name" in dialog.problem.text() and (lab / "rig.toml").read_text() == before
    operator.answer(dialog, "Ben", "A smaller cell")
    assert operator.lab.rig.rig.limit("axial_load") == pytest.approx(9000 * LBF)
    (logged,) = read_log(lab)
    assert (logged.by, logged.reason, logged.old, logged.new) == ("Ben", "A smaller cell", old, "9000 lbf")
    assert [each.read_text() for each in lab.glob("*.bak")] == [before]
    assert len(set(before.splitlines()) ^ set((lab / "rig.toml").read_text().splitlines())) == 2


@pytest.mark.slow
def test_channels_standards_and_grades_are_edited_in_their_files(lab):
    def save(section, name, **texts):
        tables = RigTables(load_rig(str(lab / "rig.toml")))
        tables.save(edited(tables, section, name, **texts), "Ben", "")
        return load_rig(str(lab / "rig.toml")).rig

    weights = {"description": "Weights", "certificate": "123", "uncertainty": "0.01%", "floor": "0.01 N"}
    standard = save("standards", "masses", due="2031-05-01", **weights).standards["masses"]
    assert (standard["certificate"], standard["due"].year) == ("123", 2031)
    with pytest.raises(InputError, match="from 0 to 10%"):
        save("standards", "masses", uncertainty="50%")
    assert "masses" not in save("standards", "masses", due="", **dict.fromkeys(weights, "")).standards
    no_sheet = dict.fromkeys(
        [f"data_sheet__{key}" for key in ("capacity", "sensitivity", "excitation", "gain")], ""
    )
    channel = save(
        "channels", "brace_force", scale="1 kN/V", serial="4711", polarity="-1", **no_sheet
    ).channels
    assert (channel["brace_force"].per_volt, channel["brace_force"].serial) == (pytest.approx(-1000), "4711")
    save("grades", "T14", fc_0_k="21 MPa", e_0_05="7.4 GPa")
    assert "T14" in grade_names(lab)
    with pytest.raises(InputError, match="give either"):
        save("grades", "T15", fc_0_k="21 MPa")
    tables = RigTables(load_rig(str(lab / "rig.toml")))
    (lab / "rig.toml").write_text((lab / "rig.toml").read_text() + "\n# Someone's edit.\n")
    with pytest.raises(InputError, match="edited meanwhile"):
        tables.save(edited(tables, "axes", "axial", manual_limit="400 lbf"), "Ben", "")


def test_a_limit_that_is_typed_no_longer_claims_to_be_measured(lab):
    text = (lab / "rig.toml").read_text()
    line = next(each for each in text.splitlines() if each.startswith("brace_jump"))
    (lab / "rig.toml").write_text(text.replace(line, line.partition("#")[0] + "  # measured: noise 1 mm"))
    tables = RigTables(load_rig(str(lab / "rig.toml")))
    tables.save(edited(tables, "interlocks", "brace_jump", threshold="0.07 in"), "Ben", "")
    assert "measured: noise" not in (lab / "rig.toml").read_text()


@pytest.mark.slow
def test_a_rig_is_described_in_a_form_and_its_spare_is_typed(operator, lab):
    page = operator.turn_to("rig")
    click(page.describe)
    dialog = page.dialog
    for key, answer in (("card", "sim"), ("drive", "valve"), ("braces", "2")):
        dialog.controls[key].setCurrentIndex(dialog.controls[key].findData(answer))
    click(dialog.ok)
    assert "needs an answer" in dialog.controls["axial_load.capacity"].problem.toolTip().lower()
    for control in dialog.controls.values():
        if hasattr(control, "edit") and (
            example := control.edit.placeholderText().partition("for example ")[2]
        ):
            control.set(example)
    operator.answer(dialog, "Ben")
    rig = operator.lab.rig.rig
    assert (rig.axes["axial"].drive.name, len(rig.braces), read_log(lab)[0].by) == ("valve", 2, "Ben")
    click(page.commission)
    type_into(page.dialog.grid.fields["specimen.modulus"].edit, "1.7e6")
    click(page.dialog.ok)
    spare = read_settings(lab / "spare.toml")
    assert page.go.isVisible() and spare["specimen"]["modulus"] == "1.7e6 psi" and len(spare["brace"]) == 2


@pytest.mark.slow
def test_f1_and_a_trips_banner_open_their_own_entries(operator):
    window = operator.window
    shown = []
    for page in ("home", "testing", "records", "calibration", "rig"):
        operator.turn_to(page)
        window.menus.entries["Help for this page"].trigger()
        shown.append(window.manual.browser.textCursor().block().text())
    assert shown == ["Home", "Setting up a series", "Records", "Calibration", "The rig"]
    until(lambda: operator.link.latest)
    click(operator.turn_to("home").jog.arm)
    operator.reach("manual")
    operator.link.inject("brace_force_saturated")
    click(window.banner.help)
    heading = window.manual.browser.textCursor().block().text()
    assert operator.link.trip.help.endswith(f"/{window.manual.page}#{anchor_of(heading)}")
    assert window.home.verdict.text().startswith("✗ No.") and (manual_folder() / "index.md").exists()


@pytest.mark.slow
def test_the_buttons_that_move_the_rig_and_no_others_are_marked(operator):
    marked = {
        each.text().split("  ")[0] for each in operator.window.findChildren(Button) if each.property("moves")
    }
    assert marked == {
        *("Arm and start", "Resume", "Arm manual control", "−", "+", "Apply"),
        *("Take the load off", "Arm the rig", "It is mounted: move now", "Tune"),
    }


@pytest.mark.slow
def test_the_rig_page_forgets_what_belonged_to_another_rig_or_was_cleared(operator, lab):
    page = operator.turn_to("rig")
    click(page.inject_later)
    click(page.clear_faults)
    assert not page.message.isVisible()
    click(page.check)
    until(page.findings.isVisible)
    until(lambda: operator.link.activity is None)
    page.open_rig(lab / "frames" / "sim-compression.toml")
    assert not page.findings.isVisible() and not page.message.isVisible()


@pytest.mark.slow
def test_a_bending_dialog_goes_with_the_specimen_that_it_was_for(operator, lab):
    operator.measure()
    click(operator.form.bending)
    for field in operator.form.modulus_dialog.sags:
        type_into(field.edit, "0.5")
    operator.new_series("Other", lab / "methods" / "neighbours.toml")
    operator.form.present(read_settings(lab / "demand.toml"))
    pause(0.1)
    QTest.keyClick(operator.window, Qt.Key.Key_U, CONTROL)
    assert operator.lab.system is System.SI


@pytest.mark.slow
def test_the_mount_drawing_says_how_this_test_is_mounted(operator, lab):
    operator.window.rig.open_rig(lab / "frames" / "sim-compression.toml")
    operator.new_series(source=lab / "methods" / "cyclic.toml")
    assert operator.form.drawing.set_up == [
        "It bends about its strong axis.",
        "The bow faces away from the line of the load.",
    ]


@pytest.mark.slow
def test_each_calibration_point_shows_its_error_and_enter_saves(operator, lab):
    text = (lab / "rig.toml").read_text()
    (lab / "rig.toml").write_text(
        text.replace("[simulator]\n", '[simulator]\nchannels.brace_force = { gain_error = "3%" }\n')
    )
    operator.link.take_up_edits()
    page = operator.turn_to("calibration")
    click(page.cards["brace_force"].buttons["Calibrate"])
    assert "As last time" not in [page.direction.itemText(at) for at in range(page.direction.count())]
    for field, words in ((page.who, "Ben"), (page.temperature, "21 C"), (page.top, "500 lbf")):
        type_into(field.edit, words)
    click(page.start)
    until(lambda: page.points.action is Action.SAVE or page.points.take.click(), 120)
    drawn = {item.name(): item.getData() for item in page.points.plot.view.listDataItems()}
    references, as_found = drawn["As found"]
    assert as_found == pytest.approx(0.03 * references, abs=0.3)
    assert drawn["With the new fit"][1] == pytest.approx(0, abs=0.3)
    assert drawn["Limit of the class"][1] == pytest.approx(0.01 * drawn["Limit of the class"][0])
    assert "✓ Within" in cells(page.points.table, 4) and "✗ Outside" not in cells(page.points.table, 4)
    operator.press(ENTER)
    until(lambda: "stored as BRACE-1/1" in page.message.text())


def write_once_told(folder, progress):
    while not (folder / "go on").exists():
        time.sleep(0.01)
    for step in range(3):
        progress(step, 3)
        time.sleep(0.15)
    (folder / "report").write_text("whole")


@pytest.mark.slow
def test_a_report_is_finished_although_its_page_has_closed(qtbot, tmp_path, caplog):
    page = LongWork()
    page.run("Writing", partial(write_once_told, tmp_path), str)
    shiboken6.delete(page)
    (tmp_path / "go on").touch()
    qtbot.waitUntil(lambda: (tmp_path / "report").exists() or bool(caplog.records), timeout=60_000)
    assert not caplog.records


@pytest.mark.slow
def test_what_a_plot_clears_away_is_destroyed_on_the_windows_thread(operator):
    """Qt crashes if another thread destroys an item while the window paints."""
    plot, destroyed_on, kept = operator.page.plots.main, [], []
    plot.begin_plain("x", "y")
    plot.rule(0.5, "a limit", upright=True)
    weakref.finalize(plot.view.plotItem.items[-1], lambda: destroyed_on.append(threading.current_thread()))
    plot.begin_plain("x", "y")

    def after_more_objects_on_another_thread():
        worker = threading.Thread(target=lambda: kept.extend([] for _ in range(2000)))
        worker.start()
        worker.join()
        return destroyed_on

    until(after_more_objects_on_another_thread)
    assert destroyed_on == [threading.main_thread()]
