import csv
import subprocess
import sys
from datetime import date

import h5py
import numpy as np
import pytest
from PySide6.QtGui import QColor, QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLabel

from rigcontrol.record.reader import read_summary
from rigcontrol_calibration.store import Store
from rigcontrol_lab.folder import TEMPLATES
from rigcontrol_lab.importing.preview import Purpose
from rigcontrol_ui.desktop.pages.testing.history import History
from rigcontrol_ui.desktop.widgets.import_dialog import ImportDialog
from tests.support import DATA, INCH, LBF, PSI, QUICK, ROOT, column_text, rig_text, run_inline
from tests.support.desktop import ENTER, ESCAPE, Qt, click, open_app, pause, type_into, until
from tests.support.live import PATIENT, wait_for
from tests.support.ordinary import SPARE


def pixels_of(widget, colour):
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
    pixels = np.frombuffer(image.constBits(), np.uint32).reshape(image.height(), -1)
    return np.nonzero(pixels == QColor(colour).rgb())


@pytest.mark.slow
def test_a_whole_test_its_pixels_and_four_keys_to_the_next(operator):
    page = operator.page
    operator.measure(id="<b>A7</b>", length="10", bow="5/16", depth="88.57 mm")
    operator.start()
    first = operator.result()
    assert first["outcome"] == "equilibrium"
    assert first["brace_force_N"] / LBF == pytest.approx(42.4, abs=0.3)
    assert operator.window.windowTitle() == "rigcontrol — Simulated column rig (SIMULATED) — <b>A7</b>"
    showing = [label for label in operator.window.findChildren(QLabel) if "<b>" in label.text()]
    assert showing and all(label.textFormat() == Qt.TextFormat.PlainText for label in showing)

    force, deflection, load = (first[key] for key in ("brace_force_N", "brace_deflection_m", "axial_load_N"))
    assert (deflection / INCH, load / LBF) == pytest.approx((0.0493, 3000), rel=0.01)
    shown = [f"{force / LBF:.1f} lbf", f"{deflection / INCH:.3f} in", f"{load / LBF:,.0f} lbf"]
    assert [tile[1].text() for tile in page.result.tiles] == shown
    assert page.result.tiles[0][2].text() == "Expected 42.4 lbf" and first.operator == "Ana"

    pause(0.1)
    plot = page.plots.main.view
    assert len(pixels_of(plot, "#cc79a7")[0]) > 100
    page.plots.view.setCurrentText("Against axial load")
    pause(0.1)
    rows, columns = pixels_of(plot, "#0072b2")
    assert np.ptp(rows) > 0.25 * plot.height() and np.ptp(columns) > 0.5 * plot.width()
    assert len(pixels_of(plot, "#009e73")[0]) > 100

    type_into(page.note, "a knot")
    operator.next_specimen()
    for text in ("3.487", "1.493", "2.26e6"):
        QTest.keyClicks(QApplication.focusWidget(), text + "\t")
    QTest.keyClicks(QApplication.focusWidget(), "1/8")
    operator.start()
    second = operator.result()
    assert (second["specimen"], second.notes) == ("<b>A8</b>", [])
    assert second["brace_force_N"] < first["brace_force_N"] / 2
    assert read_summary(first.record)["notes"] == ["a knot"]


@pytest.mark.slow
def test_an_invalid_field_is_marked_in_the_operators_units_and_moves_nothing(operator):
    operator.measure()
    pause(0.3)
    places = [field.geometry() for field in operator.form.grid.fields.values()]
    operator.measure(depth="3.5 lbf", thickness="150")
    operator.press(ENTER)
    pause(0.05)
    assert "Depth: 'lbf' is not a unit of length" in operator.form.problem.text()
    assert "Thickness: must be from 0.079 in to 39 in" in operator.form.problem.text()
    assert operator.field("depth").property("mark") == "invalid" and operator.link.activity is None
    assert [field.geometry() for field in operator.form.grid.fields.values()] == places


@pytest.mark.slow
def test_changing_the_units_does_not_change_what_was_typed(operator):
    operator.measure(depth="3.5")
    click(operator.window.units)
    assert operator.form.check().specimen.depth == pytest.approx(3.5 * INCH)


@pytest.mark.slow
def test_the_caliper_and_the_bending_measurement_fill_their_fields(operator):
    form = operator.form
    operator.measure(depth="3.5", thickness="9")
    click(form.grid.fields["specimen.thickness"].read)
    until(lambda: form.grid.fields["specimen.thickness"].written == "1.49300 in")
    click(form.bending)
    for field, sag in zip(form.modulus_dialog.sags, ("0.2", "0.25"), strict=True):
        type_into(field.edit, sag)
    click(form.modulus_dialog.use)
    expected = 17.89 * 108**3 / (4 * 3.5 * 1.493**3) * (1 / 0.2 + 1 / 0.25) / 2
    assert operator.form.check().specimen.modulus / PSI == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_enter_alone_never_arms_and_esc_in_a_dialog_aborts(operator):
    operator.measure(increment_time="5 s")
    operator.press(ENTER)
    until(lambda: operator.press(ENTER) or (operator.link.latest and operator.link.latest.step == "attach"))
    for _ in range(10):
        operator.press(ENTER)
        pause(0.05)
    assert operator.link.latest.state == "disarmed"
    click(operator.controls.arm)
    operator.reach("running", "ramp")
    click(operator.controls.pause)
    operator.reach("paused")
    click(operator.controls.resume)
    operator.reach("running")
    operator.turn_to("records").browse.click()
    operator.turn_to("testing")
    QTest.keyClick(operator.window.findChild(QFileDialog), ESCAPE)
    summary = operator.result()
    assert (summary["outcome"], summary["unloaded"]) == ("aborted", True)


@pytest.mark.slow
def test_a_trip_explains_itself_and_latches_until_a_reset(operator):
    rig = operator.turn_to("rig")
    rig.fault.setCurrentText("Valve stuck open")
    click(rig.inject_later)
    operator.turn_to("testing")
    operator.measure(increment_time="0.2 s")
    operator.start()
    assert operator.result()["outcome"] == "tripped"
    words = operator.window.banner.words.text()
    assert "past its target (limit" in words and "Check its valve" in words and "What the rig did" in words
    operator.next_specimen()
    operator.measure(id="B2")
    operator.press(ENTER)
    assert "Reset it first" in operator.form.problem.text()
    assert operator.window.header.state.text() == "TRIPPED"
    until(lambda: operator.link.latest and not operator.link.latest.problems)
    assert operator.link.latest.state == "tripped"
    click(operator.window.banner.reset)
    until(lambda: operator.window.header.state.text() == "DISARMED")
    assert operator.link.latest.state == "disarmed"


@pytest.mark.slow
def test_the_latch_is_controls_and_holds_while_the_cause_lasts(operator):
    operator.measure(increment_time="5 s")
    operator.start()
    operator.reach("running", "ramp")
    operator.link.inject("stop_button")
    operator.result()
    operator.reach("tripped", "idle")
    operator.link.client.send("manual")
    until(lambda: "stop button" in " ".join(operator.link.latest.problems))
    click(operator.window.banner.reset)
    until(lambda: "cannot be reset yet" in operator.window.banner.words.text())
    assert (operator.link.latest.state, operator.window.header.state.text()) == ("tripped", "TRIPPED")
    click(operator.turn_to("rig").clear_faults)
    until(lambda: not operator.link.latest.problems)
    assert operator.link.latest.state == "tripped"
    click(operator.window.banner.reset)
    operator.reach("disarmed")


@pytest.mark.slow
def test_under_load_the_window_does_nothing_slow(operator, monkeypatch, tmp_path):
    restyled = []
    monkeypatch.setattr("rigcontrol_ui.desktop.shell.window.apply_theme", lambda *_: restyled.append(True))
    operator.measure(increment_time="5 s")
    operator.start()
    operator.reach("running", "ramp")
    click(operator.window.units)
    operator.window.theme.click()
    slow = (
        operator.setup,
        operator.window.home.open,
        operator.window.home.start,
        operator.page.series.change,
    )
    assert not restyled and not any(each.isEnabled() for each in slow)
    operator.press(ESCAPE)
    assert operator.result()["unloaded"]
    click(operator.window.theme)
    assert restyled and all(each.isEnabled() for each in slow)


@pytest.mark.slow
def test_commissioning_on_the_rig_page(operator, tmp_path):
    operator.window.lab.speed = 100.0
    (tmp_path / "spare.toml").write_text(SPARE)
    page = operator.turn_to("rig")
    assert "not commissioned" in page.state.text()
    page.offer_spare(tmp_path / "spare.toml")
    click(page.go)
    until(lambda: "Commissioned on" in page.state.text())
    assert "is fit to test" in page.message.text() and not page.picture.pixmap.isNull()
    assert "card_gain" in (tmp_path / "rig.toml").read_text() and list(tmp_path.glob("*.pdf"))


@pytest.mark.slow
def test_closing_under_load_asks_and_then_unloads(operator, tmp_path):
    operator.measure(increment_time="5 s")
    operator.start()
    operator.reach("running", "ramp")
    operator.window.close()
    pause(0.3)
    assert operator.link.latest.state == "running"
    click(next(each for each in operator.window.question.buttons() if "Unload" in each.text()))
    until(lambda: not operator.window.isVisible())
    summary = read_summary(next(tmp_path.rglob("*.h5")))
    assert (summary["outcome"], summary["unloaded"]) == ("aborted", True)


@pytest.mark.slow
def test_a_typed_table_becomes_the_curve_and_a_bad_one_says_why(operator):
    operator.measure()
    click(operator.page.series.change)
    setup = operator.setup
    setup.brace.kind.setCurrentText("Table")
    setup.brace.table.setPlainText("deflection_in\tforce_lbf\n0.1\t50\n0.2\t8O")
    click(setup.go)
    assert "row 3, force" in setup.problem.text() and setup.isVisible()
    setup.brace.table.setPlainText("deflection_in\tforce_lbf\n0.1\t50\n0.2\t80")
    click(setup.go)
    until(operator.form.isVisible)
    assert operator.form.check().setup["curve"]["force_N"] == pytest.approx([0, 50 * LBF, 80 * LBF])


@pytest.mark.slow
def test_a_machines_export_becomes_the_curve_once_its_column_is_chosen(operator, tmp_path):
    export = tmp_path / "joint.csv"
    export.write_text((DATA / "files" / "crosshead-over-slip.csv").read_text().replace("Slip", "LVDT"))
    operator.measure()
    click(operator.page.series.change)
    brace = operator.setup.brace
    brace.kind.setCurrentText("Measured joint, from files")
    dialog = ImportDialog(brace, operator.lab, export, Purpose.CURVE, brace.files.open)
    until(lambda: "columns could be the deflection" in dialog.problem.text())
    assert not dialog.ok.isEnabled() and "--" not in dialog.problem.text()
    dialog.meanings[3].setCurrentText("Deflection")
    dialog.choose(3)
    click(dialog.ok)
    until(lambda: 'column 4 "LVDT (mm)"' in brace.about.text())
    click(operator.setup.go)
    until(operator.form.isVisible)
    operator.measure()
    setup = operator.form.check().setup
    assert (setup["curve"]["deflection_m"][-1], setup["curve"]["force_N"][-1]) == pytest.approx((0.005, 340))
    assert setup["tables"]["table_1"]["sources"]["file_1"]["name"].startswith("joint.csv")


@pytest.mark.slow
def test_a_calibration_its_approval_and_a_daily_check(operator, tmp_path):
    page = operator.turn_to("calibration")

    def begin(task):
        click(page.cards["brace_deflection"].buttons[task])
        type_into(page.who.edit, "Tech")
        type_into(page.temperature.edit, "21 C")
        click(page.start)

    begin("Calibrate")
    until(lambda: page.points.take.click() or page.points.table.rowCount() > 2)
    click(page.cancel)
    until(lambda: "resumes from there" in page.message.text())
    begin("Calibrate")
    until(lambda: page.points.take.click() or operator.link.activity is None)
    until(lambda: "Calibration certificate" in page.history.page.toPlainText())
    click(page.history.approve)
    operator.answer(page.history.dialog, "Manager")
    assert "1 valid" in operator.window.header.calibration.text()
    begin("Daily check")
    until(lambda: page.points.take.click() or operator.link.activity is None)
    assert page.cards["brace_deflection"].status.text().count("✓") == 2
    assert "No daily check today: axial load, brace force." in operator.turn_to("home").readiness.text()
    calibration, *later = (entry.record for entry in Store(tmp_path / "calibrations").history("LVDT-1"))
    assert calibration.polynomial[1] == pytest.approx(0.05 * INCH / 1.01, rel=1e-3)
    assert [record.kind for record in later] == ["approval", "daily"]


@pytest.mark.slow
def test_an_outside_certificate_is_entered_and_withdrawn(operator):
    page = operator.turn_to("calibration")
    page.cards["brace_force"].picked.emit()
    page.history.enter_certificate(DATA / "calibration" / "mvv.csv")
    operator.answer(page.history.dialog, "Far Away Labs", "C-77", str(date.today()), "0.04%", "Tech")
    click(page.history.approve)
    operator.answer(page.history.dialog, "Manager")
    assert "1 valid" in operator.window.header.calibration.text()
    page.history.table.selectRow(1)
    click(page.history.withdraw)
    operator.answer(page.history.dialog, "Manager", "the wrong cell")
    assert "withdrawn by Manager: the wrong cell" in page.cards["brace_force"].status.text()
    until(lambda: hasattr(page.history, "doubt"))
    assert "No test under" in page.history.doubt.text()


@pytest.mark.slow
def test_records_are_recovered_found_overlaid_and_exported(operator, tmp_path, monkeypatch):
    (tmp_path := tmp_path / "records" / "Day 0").mkdir(parents=True)
    run_inline(tmp_path, column_text(loading=QUICK), name="whole")
    monkeypatch.setattr("rigcontrol.runtime.recorder.try_to_finish", lambda job: None)
    with pytest.raises(ValueError, match="cut off"):
        run_inline(tmp_path, column_text({"id": "Cut"}, QUICK), name="cut")
    journal = tmp_path / "cut.h5.journal"
    journal.write_bytes(journal.read_bytes()[: journal.stat().st_size // 2])

    page = operator.turn_to("records")
    click(page.recover)
    until(lambda: len(page.table.records) == 2)
    with h5py.File(tmp_path / "cut.h5") as file:
        assert file.attrs["outcome"] == "interrupted"
    page.table.selectAll()
    until(lambda: len(pixels_of(page.plot.plot.view, "#e69f00")[0]) > 50)
    type_into(page.search, "equil")
    page.table.selectRow(0)
    until(lambda: "Brace force 42." in page.plot.reading.text())
    page.export_to(tmp_path / "out.csv")
    until((tmp_path / "out.csv").exists)
    assert [row[0] for row in csv.reader((tmp_path / "out.csv").open())][:3] == ["time_s", "0.0", "2.0"]


@pytest.mark.slow
def test_check_on_the_rig_page_and_manual_control_at_home(operator):
    page = operator.turn_to("rig")
    page.consent.setChecked(True)
    click(page.check)
    until(lambda: page.message.text() == "Problems found: 0.")
    assert not page.picture.pixmap.isNull()
    until(lambda: operator.link.latest and not operator.link.latest.problems)
    jog = operator.turn_to("home").jog
    click(jog.arm)
    click(jog.apply)
    until(lambda: abs(operator.link.latest.values["axial_load"] / LBF - 50) < 3)
    click(operator.window.header.stop)
    operator.reach("disarmed")


@pytest.mark.slow
def test_killing_the_window_unloads_and_keeps_the_record(tmp_path):
    (tmp_path / "rig.toml").write_text(rig_text(*PATIENT))
    script = (
        "import os, pathlib, sys; from tests.support.desktop import *\n"
        "folder = pathlib.Path(sys.argv[1]); os.environ['RIGCONTROL_SETTINGS'] = str(folder / 'ini')\n"
        "with open_app(folder, folder / 'rig.toml', 1.0) as operator:\n"
        "    operator.measure(); operator.start(); operator.reach('running', 'ramp'); pause(1); os._exit(9)"
    )
    assert subprocess.call([sys.executable, "-c", script, tmp_path], cwd=ROOT) == 9
    summary = read_summary(wait_for(lambda: list(tmp_path.rglob("*.h5")))[0])
    assert (summary["outcome"], summary["unloaded"]) == ("aborted", True)


def test_the_history_keeps_a_spike_in_fixed_memory():
    rows = np.column_stack([np.arange(20_000), np.zeros(20_000)])
    rows[777, 1] = 5
    history = History(2)
    history.add(rows)
    assert len(history) <= 800
    assert history.extremes(1).max() == 5
    assert np.diff(history.mean(0)) == pytest.approx(32)


@pytest.mark.slow
def test_a_sheet_is_worked_through_as_a_series(operator, tmp_path):
    rows = [f"{name},Standard,10,3.5,1.5,1.6e6,1/4" for name in "ABC"]
    (tmp_path / "day.csv").write_text(
        "\n".join(["id,grade,length_ft,depth_in,thickness_in,modulus_psi,bow_in", *rows])
    )
    operator.new_series("day", tmp_path / "day.csv", increment_time="0.05 s")
    operator.choose("A")
    click(operator.page.series.exclude)
    operator.answer(operator.page.series.dialog, "split")
    until(lambda: operator.field("id").text() == "B")
    operator.controls.next.setFocus()
    operator.start()
    assert operator.result().record == tmp_path / "records" / "day" / "B.h5"
    operator.next_specimen()
    assert operator.form.check().specimen.id == "C"


@pytest.mark.slow
def test_a_method_of_ones_own_runs_from_its_file(qtbot, tmp_path, monkeypatch):
    monkeypatch.setenv("RIGCONTROL_SETTINGS", str(tmp_path / "settings.ini"))
    with open_app(tmp_path, speed=40.0) as operator:
        operator.new_series(source=TEMPLATES / "methods" / "cyclic.toml")
        assert "cycles 5 times" in operator.form.proposal.text()
        operator.start()
        assert operator.result()["axial_load_N"] == pytest.approx(15_200, rel=0.02)
        assert "compression frame" in operator.window.windowTitle()


@pytest.mark.slow
def test_the_rig_stays_open_and_is_read_through_a_test_a_trip_and_a_check(operator):
    until(lambda: operator.link.latest)
    pids, lapses = operator.link.client._connection.pids, []
    operator.link.changed.connect(lambda: operator.link.latest or lapses.append(operator.link.offline))
    operator.measure(increment_time="5 s")
    operator.start()
    operator.reach("running", "ramp")
    operator.link.inject("valve_stuck_open")
    operator.result()
    page = operator.turn_to("rig")
    click(page.check)
    until(lambda: page.message.text().startswith("Problems found"))
    operator.reach("tripped", "idle")
    assert (operator.link.client._connection.pids, lapses) == (pids, [])
