"""An operator meets a board that crushes, and a technician measures cross-talk."""

import pytest

from rigcontrol.outcomes import UNDECIDED
from rigcontrol.record.reader import read_summary
from tests.support.desktop import click, type_into, until
from tests.support.ordinary import SPARE


@pytest.mark.slow
def test_the_operator_settles_an_undecided_trip(operator):
    operator.lab.speed = 50.0
    operator.turn_to("home").new_series.emit(None)
    setup = operator.setup
    for field, text in (
        (setup.name, "Day 1"),
        (setup.operator, "Ana"),
        (setup.grid.fields["loading.increment_time"], "0.1 s"),
    ):
        type_into(field.edit, text)
    setup.grid.boxes["simulation.board"].setCurrentText("End crushing")
    click(setup.go)
    until(operator.form.isVisible)
    operator.measure()
    operator.start()
    first = operator.result()
    assert first["could_be_specimen"]
    series = operator.page.series
    until(lambda: [row.detail for row in series.rows] == [UNDECIDED])
    operator.choose("SF44-10")
    click(series.correct)
    series.dialog.grid.boxes["outcome"].setCurrentText("Column failure")
    operator.answer(series.dialog, "the top end is crushed")
    now = read_summary(first.record)
    assert (now.outcome, now["amendments"][0]["by"]) == ("column_failure", "Ana")
    until(lambda: [row.state for row in series.rows] == ["done"])


@pytest.mark.slow
def test_cross_talk_is_measured_on_the_rig_page(operator, tmp_path):
    operator.lab.speed = 100.0
    (tmp_path / "spare.toml").write_text(SPARE)
    page = operator.turn_to("rig")
    page.offer_spare(tmp_path / "spare.toml", cross_talk=True)
    assert "leave the brace OFF" in page.state.text()
    click(page.go)
    until(lambda: "now holds the cross-talk" in page.message.text())
    assert operator.lab.rig.rig.channels["brace_force"].cross_talk == pytest.approx(0, abs=1e-4)
