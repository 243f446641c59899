"""A day's work in the app, which stops at every screen."""

from PIL import Image

from rigcontrol_lab.folder import TEMPLATES
from tests.support import DATA
from tests.support.desktop import ENTER, click, pause, type_into, until


def operators_day(operator, folder):
    """Yields each screen's name while it is shown. It begins with no lab."""
    window, series = operator.window, operator.page.series
    yield "home-empty"
    card = window.home.lab_card
    click(card.new)
    operator.answer(card.dialog, "Timber Lab", str(folder))
    Image.radial_gradient("L").save(folder / "logo.png")
    card.use_logo(folder / "logo.png")
    click(window.home.start)
    yield "set-up"
    operator.setup.brace.kind.setCurrentText("Measured joint, from files")
    operator.setup.brace.files.open(DATA / "files" / "raw-noise.csv")
    until(lambda: "smoothed" in operator.setup.brace.about.text())
    yield "set-up-joint"
    operator.open_saved("cyclic")
    until(operator.setup.use_frame.isVisible)
    yield "set-up-other-frame"
    click(operator.setup.use_frame)
    yield "set-up-custom"
    window.rig.open_rig(operator.lab.home / "rig.toml")
    operator.new_series("Mill A, 10 ft", increment_time="0.2 s")
    yield "specimen-empty"
    operator.measure(id="A1", modulus="22.6e6")
    operator.press(ENTER)
    yield "specimen-doubtful"
    operator.measure(id="A1", bow="1/4")
    operator.mount()
    yield "mount"
    operator.press(ENTER)
    click(operator.controls.arm)
    until(lambda: operator.link.latest.progress > 0.45)
    type_into(operator.page.note, "a creak")
    operator.press(ENTER)
    until(lambda: operator.link.latest.progress > 0.7)
    click(operator.controls.pause)
    operator.reach("paused")
    yield "run"
    click(operator.controls.resume)
    operator.result()
    until(lambda: series.rows)
    yield "result"
    click(operator.page.unfold)
    yield "result-details"
    click(operator.page.unfold)
    operator.page.note.setFocus()
    operator.next_specimen()
    operator.measure(id="A2")
    operator.start()
    operator.result()
    operator.choose("A1")
    until(operator.page.review.result.isVisible)
    yield "review"
    operator.choose("A2", add=True)
    until(operator.page.review.plot.save.isEnabled)
    yield "comparison"
    operator.choose("A1")
    click(series.correct)
    type_into(series.dialog.grid.fields["specimen.bow"].edit, "5/16")
    yield "correction"
    operator.answer(series.dialog, "Misread the rule")
    click(operator.controls.next)
    operator.measure(id="A3")
    operator.start()
    until(lambda: operator.link.latest.progress > 0.4)
    operator.link.inject("brace_jammed")
    operator.result()
    yield "trip"
    click(window.banner.help)
    yield "manual"
    window.manual.close()
    until(lambda: window.banner.reset.click() or not operator.link.trip)
    records = operator.turn_to("records")
    until(lambda: len(records.table.records) == 3 and records.details.rowCount())
    yield "records"
    operator.turn_to("home")
    until(window.home.table.isVisible)
    yield "home"
    window.home.use_source(TEMPLATES / "specimens.csv")
    until(window.home.dialog.ok.isEnabled)
    yield "import"
    window.home.dialog.close()
    operator.new_series("From the sheet", TEMPLATES / "specimens.csv")
    until(lambda: operator.field("id").text() == "A1")
    yield "specimen-of-a-sheet"


def technicians_day(operator):
    rig = operator.turn_to("rig")
    yield "rig"
    for name, opens in (("describe", rig.describe), ("tables", rig.edit), ("spare", rig.commission)):
        click(opens)
        if name == "tables":
            rig.dialog.tabs.setCurrentIndex(1)
            rig.dialog.editors["interlocks"].item(4, 3).setText("15000 lbf")
        yield name
        rig.dialog.close()
    rig.consent.setChecked(True)
    click(rig.check)
    until(lambda: operator.link.activity is None)
    yield "check"
    page = operator.turn_to("calibration")
    yield "calibration"
    click(page.cards["brace_force"].buttons["Calibrate"])
    for field, text in ((page.who, "Ben"), (page.temperature, "21 C"), (page.top, "500 lbf")):
        type_into(field.edit, text)
    yield "calibration-form"
    click(page.start)
    until(lambda: page.points.take.click() or page.points.table.rowCount() > 20)
    pause(0.2)
    yield "calibration-points"
    until(lambda: page.points.take.click() or operator.link.activity is None)
    until(lambda: "Calibration certificate" in page.history.page.toPlainText())
    yield "certificate"
