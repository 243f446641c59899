"""An operator's mistakes in the app, made with real clicks and keys."""

import re
import shutil
import time

import h5py
import pytest
from PySide6.QtCore import QObject, QPoint, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QFileDialog,
    QLabel,
    QLineEdit,
    QPushButton,
    QTableWidget,
)

import rigcontrol_lab as lab
from rigcontrol.record.reader import read_summary
from rigcontrol_lab.series.forms import methods
from rigcontrol_ui.desktop.pages.testing.console import Stage
from rigcontrol_ui.desktop.widgets.turns import Turns
from tests.support import INCH, PSI, QUICK, column_text, run_inline
from tests.support.desktop import ENTER, Qt, click, open_app, pause, type_into, until
from tests.support.tour import operators_day, technicians_day

LEFT, CONTROL = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier


def run_one(operator, **measurements):
    operator.measure(**measurements)
    operator.start()
    return operator.result()


def choose_in_dialog(window, path):
    dialog = next(each for each in window.findChildren(QFileDialog) if each.isVisible())
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))  # Typing would bring up its list of names.
    click(next(each for each in dialog.findChildren(QPushButton) if each.isDefault()))
    window.activateWindow()


@pytest.mark.slow
def test_a_modulus_that_no_wood_has_is_questioned_and_can_be_corrected(operator):
    operator.measure(modulus="19e6")
    for _ in range(3):
        operator.press(ENTER)
    assert "No wood has a modulus of 19,000,000 psi" in operator.form.problem.text()
    assert operator.link.activity is None
    QTest.mouseClick(operator.form.confirmed, LEFT, pos=QPoint(8, operator.form.confirmed.height() // 2))
    operator.field("bow").setFocus()
    operator.start()
    first = operator.result()
    operator.choose("SF44-10")
    click(operator.page.series.correct)
    type_into(operator.page.series.dialog.grid.fields["specimen.modulus"].edit, "1.9e6")
    operator.answer(operator.page.series.dialog, "a slip of the finger")
    now = read_summary(first.record)
    assert (
        now["dimensions"]["modulus_Pa"] == pytest.approx(1.9e6 * PSI) and now["amendments"][0]["by"] == "Ana"
    )
    assert now["theories_N"]["tsien"] > first["theories_N"]["tsien"]
    assert "No wood" in " ".join(first.warnings) and "No wood" not in operator.page.result.alerts.text()


@pytest.mark.slow
def test_looking_into_another_folder_never_sends_a_test_there(operator, tmp_path):
    (last_week := tmp_path / "last week").mkdir()
    run_inline(last_week, column_text({"id": "Old"}, QUICK))
    records = operator.turn_to("records")
    click(records.browse)
    choose_in_dialog(operator.window, last_week)
    until(lambda: [each.specimen for each in records.table.records] == ["Old"])
    assert run_one(operator).record.parent == tmp_path / "records" / "Day_1"
    assert "last week" not in (tmp_path / "settings.ini").read_text()


@pytest.mark.slow
def test_a_double_click_on_arm_starts_the_test_and_no_button_ever_moves(operator):
    buttons = operator.controls.findChildren(QAbstractButton)

    def places():
        pause(0.05)
        return [(each.mapTo(operator.window, QPoint()), each.size(), each.isVisible()) for each in buttons]

    operator.measure()
    before = places()
    operator.mount()
    assert places() == before
    operator.press(ENTER)
    until(operator.controls.arm.isEnabled)
    pointer = operator.controls.arm.mapTo(operator.window, operator.controls.arm.rect().center())
    QTest.mouseClick(operator.window.windowHandle(), LEFT, pos=pointer)
    operator.reach("running")
    QTest.mouseDClick(operator.window.windowHandle(), LEFT, pos=pointer)
    assert places() == before
    assert operator.result().outcome == "equilibrium" and places() == before


@pytest.mark.slow
def test_a_note_with_no_enter_goes_to_its_own_specimen(operator):
    operator.measure(increment_time="0.2 s")
    operator.start()
    operator.reach("running", "ramp")
    type_into(operator.page.note, "sent")
    operator.press(ENTER)
    type_into(operator.page.note, "not sent")
    record = operator.result().record
    click(operator.controls.next)
    until(operator.form.isVisible)
    assert read_summary(record).notes == ["sent", "not sent"] and not operator.page.note.text()


@pytest.mark.slow
def test_enter_enter_never_tests_a_board_with_the_last_ones_measurements_or_its_id(operator):
    run_one(operator, id="A1")
    operator.next_specimen()
    for _ in range(3):
        operator.press(ENTER)
    assert operator.link.activity is None and "Depth: is needed" in operator.form.problem.text()
    assert [operator.field(name).text() for name in ("id", "length", "bow")] == ["A2", "10 ft", ""]
    operator.measure(id="a1")
    operator.press(ENTER)
    assert operator.link.activity is None and "A1 has been tested" in operator.form.problem.text()
    operator.measure(id="A2", depth="5.3")
    operator.press(ENTER)
    assert operator.link.activity is None and "far from that of A1" in operator.form.problem.text()


@pytest.mark.slow
def test_back_from_mounting_leaves_no_record_and_keeps_what_was_typed(operator, tmp_path):
    operator.measure(id="A1")
    operator.mount()
    operator.press(ENTER)
    until(operator.controls.arm.isEnabled)
    click(operator.controls.back)
    until(lambda: operator.page.stage is Stage.SPECIMEN)
    assert not [*tmp_path.rglob("*.h5*")]
    assert (operator.field("id").text(), operator.form.check().specimen.bow) == (
        "A1",
        pytest.approx(5 / 16 * INCH),
    )


@pytest.mark.slow
def test_ctrl_u_in_a_field_changes_the_units_and_erases_nothing(operator):
    operator.measure(bow="5/16")
    operator.press(Qt.Key.Key_U, CONTROL)
    assert (operator.field("bow").text(), operator.lab.system) == ("5/16 in", "si")


def test_two_long_pieces_of_work_never_share_a_turn(qtbot):
    owner, done = QObject(), []

    def piece(name):
        done.append(name)
        QTimer.singleShot(0, lambda: done.append("a key"))

    for name in "ab":
        Turns(owner).begin(piece(each) for each in name * 3)
    time.sleep(0.02)  # Both are due.
    until(lambda: len(done) == 12)
    assert done[1::2] == ["a key"] * 6
    assert sorted(done[::2]) == [*"aaabbb"]


@pytest.mark.slow
def test_no_record_is_read_in_the_windows_process_while_the_rig_is_armed(operator, tmp_path, monkeypatch):
    (folder := tmp_path / "records" / "week").mkdir(parents=True)
    run_inline(folder, column_text(loading=QUICK))
    until(lambda: operator.link.latest and not operator.link.latest.problems)
    click(operator.turn_to("home").jog.arm)
    until(lambda: operator.link.armed)
    opened = []
    monkeypatch.setattr(h5py.File, "__enter__", lambda file: opened.append(file) or file)
    page = operator.turn_to("records")
    until(lambda: re.search(r"Brace force 42.\d+ lbf", page.plot.reading.text()))
    operator.window.units.click()
    until(lambda: re.search(r"Brace force 18[89][.\d]* N", page.plot.reading.text()))
    assert page.details.findItems(" N", Qt.MatchFlag.MatchContains)
    assert not opened
    assert not operator.turn_to("calibration").history.outside.isEnabled()


@pytest.mark.slow
def test_a_report_has_the_chosen_records_and_can_be_cancelled(operator, tmp_path):
    (folder := tmp_path / "records" / "week").mkdir(parents=True)
    first = run_inline(tmp_path, column_text(loading=QUICK)).record
    for number in range(5):
        lab.amend(
            shutil.copy(first, folder / f"{number}.h5"), {"id": f"Board{number}"}, by="Ana", reason="named"
        )
    page = operator.turn_to("records")
    until(lambda: sum(bool(each.outcome) for each in page.table.records) == 5)
    QTest.mouseClick(page.table.horizontalHeader().viewport(), LEFT, pos=QPoint(10, 10))
    page.table.clearSelection()

    def pick(row, modifier):
        place = page.table.visualRect(page.table.model().index(row, 0)).center()
        QTest.mouseClick(page.table.viewport(), LEFT, modifier, place)

    for row in (0, 1, 2, 4):
        pick(row, CONTROL)
    for name in ("never.html", "four.html"):
        click(page.report)
        choose_in_dialog(operator.window, tmp_path / name)
        assert page.work.bar.isVisible()
        if name == "never.html":
            click(page.work.cancel)
            until(lambda: page.work.message.text() == "Cancelled.")
    pick(3, Qt.KeyboardModifier.NoModifier)
    until(lambda: "Board3" in page.panes.tabText(0))
    until(lambda: not page.work.busy)
    assert set(re.findall(r"Board(\d)", (tmp_path / "four.html").read_text(encoding="utf-8"))) == set("0124")
    assert not [*tmp_path.glob("never*")]


@pytest.mark.slow
def test_a_retest_an_exclusion_and_the_statistics_outlast_the_app(operator, tmp_path):
    series = operator.page.series
    forces = [run_one(operator, id="A1")["brace_force_N"]]
    operator.next_specimen()
    run_one(operator, id="A2", bow="1/8")
    operator.choose("A2")
    click(series.retest)
    operator.answer(series.dialog, "the brace was loose")
    until(lambda: operator.form.isVisible() and operator.field("bow").text() == "1/8 in")
    operator.controls.next.setFocus()
    operator.start()
    forces.append(operator.result()["brace_force_N"])
    until(lambda: f"mean of 2: {operator.lab.show(sum(forces) / 2, 'N')}" in series.figures.text())
    operator.choose("A1")
    click(series.exclude)
    operator.answer(series.dialog, "a split end")
    until(lambda: "mean of 1" in series.figures.text())
    assert (tmp_path / "records" / "Day_1" / "superseded" / "A2.1.h5").exists()
    operator.lab.set_series(None)
    click(operator.turn_to("home").resume)
    until(lambda: [(row.specimen, row.state) for row in series.rows] == [("A1", "excluded"), ("A2", "done")])
    assert operator.field("id").text() == "A3" and operator.form.isVisible()


@pytest.mark.slow
def test_every_method_gets_a_form_and_the_demo_leaves_the_lab_as_it_was(operator, tmp_path):
    click(operator.window.home.start)
    for caption in methods():
        operator.setup.method.setCurrentText(caption)
        assert operator.setup.grid.inputs
    operator.setup.method.setCurrentText("Eccentric compression")
    click(operator.setup.go)
    assert "Eccentricity: is needed" in operator.setup.problem.text()
    click(operator.turn_to("home").demo)
    assert operator.result().outcome == "equilibrium"
    operator.turn_to("home")
    assert (operator.lab.rig.path, operator.lab.series) == (tmp_path / "rig.toml", None)
    assert not [*tmp_path.rglob("*.h5")]


def words_on(window):
    for each in window.findChildren(QLabel) + window.findChildren(QAbstractButton):
        yield from [each.text()] * each.isVisible()
    for box in window.findChildren(QComboBox):
        yield from map(box.itemText, range(box.count() * box.isVisible()))
    for table in window.findChildren(QTableWidget):
        items = table.findItems("", Qt.MatchFlag.MatchContains) if table.isVisible() else ()
        yield from (item.text() for item in items if item)


@pytest.mark.slow
def test_no_screen_shows_an_internal_name_or_outgrows_a_small_display(qtbot, tmp_path, monkeypatch):
    monkeypatch.setenv("RIGCONTROL_SETTINGS", str(tmp_path / "settings.ini"))
    with open_app(tmp_path / "records") as operator:
        window, names = operator.window, {}
        for day in (operators_day(operator, tmp_path), technicians_day(operator)):
            for screen in day:
                window.resize(1280, 640)  # 1920 x 1080 at 150%, less a title bar and a task bar.
                pause(0.3)
                assert (screen, window.width(), window.height()) == (screen, 1280, 640)
                assert window.rect().contains(
                    window.header.stop.mapTo(window, window.header.stop.rect().bottomRight())
                )
                if screen in ("import", "tables"):  # These show a file of the user's, with its own names.
                    continue
                # A path is the user's, and so are a sheet's headings.
                ours = re.sub(r"\S*[/\\…]\S*|Columns .*", "", "\n".join(words_on(window)))
                names |= dict.fromkeys(re.findall(r"\b[a-z]+(?:_[a-z]+)+\b", ours), screen)
        assert names == {}
