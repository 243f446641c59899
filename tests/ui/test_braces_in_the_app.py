"""The brace editor and the plots, for each kind of law and for two braces."""

import pytest

from rigcontrol_lab.folder import TEMPLATES
from rigcontrol_lab.series.specimens import read_settings
from tests.support import LBF, static
from tests.support.desktop import click, open_app, type_into, until


@pytest.fixture
def operator(qtbot, tmp_path, monkeypatch):
    """The built-in rig becomes whichever a series needs."""
    monkeypatch.setenv("RIGCONTROL_SETTINGS", str(tmp_path / "settings.ini"))
    with open_app(tmp_path / "records") as opened:
        yield opened


def names_in(plot):
    return [item.name() for item in plot.view.listDataItems() if item.name()]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["slack", "neighbours", "two-braces"])
def test_the_editor_gives_back_the_braces_of_a_test_file(operator, tmp_path, name):
    (tmp_path / "t.toml").write_text((TEMPLATES / "methods" / f"{name}.toml").read_text(encoding="utf-8"))
    operator.turn_to("home").new_series.emit(tmp_path / "t.toml")
    given = read_settings(tmp_path / "t.toml")["brace"]
    written = operator.setup.brace.written()
    if name == "slack":
        assert written.pop("points") == [
            ["0 m", "0 N"],
            ["0.000508 m", "88.9644323 N"],
            ["0.00762 m", "355.857729 N"],
        ]
        del given["points"]
        assert "Unloading" in names_in(operator.setup.brace.plot)
    assert written == given and not operator.setup.problem.text()


@pytest.mark.slow
def test_the_law_is_drawn_as_it_is_typed_with_its_plateau_and_its_slack(operator):
    operator.turn_to("home").new_series.emit(None)
    editor = operator.setup.brace
    editor.kind.setCurrentText("Table")
    editor.table.setPlainText("deflection (in), force (lbf)\n0.01, 20\n0.05, 20\n0.2, 75")
    type_into(editor.slack.edit, "1/8")
    until(lambda: "0.3250 in" in editor.about.text())
    deflections, forces = editor.plot.view.listDataItems()[1].getData()
    assert deflections == pytest.approx([0, 0.125, 0.135, 0.175, 0.325]) and forces == pytest.approx(
        [0, 0, 20, 20, 75]
    )


@pytest.mark.slow
def test_a_test_of_two_braces_is_set_up_and_run(operator):
    operator.turn_to("home").new_series.emit(None)
    setup = operator.setup
    type_into(setup.name.edit, "Thirds")
    type_into(setup.operator.edit, "Ana")
    type_into(setup.grid.fields["loading.increment_time"].edit, "0.1 s")
    setup.brace.kind.setCurrentText("Linear spring")
    type_into(setup.brace.stiffness.edit, "1500")
    click(setup.brace.add)
    type_into(setup.brace.slack.edit, "1/32")
    click(setup.go)
    until(operator.form.isVisible)
    operator.measure(depth="3.5", thickness="1.5", modulus="1.6e6", bow="1/4")
    operator.start()
    result = operator.result()
    forces, _ = static.Beam(120, 1.575e6, 0.25, (1 / 3, 2 / 3)).solve(
        3000, [static.spring(1500), static.spring(1500, 1 / 32)]
    )
    assert [each["brace_force_N"] / LBF for each in result["restraints"]] == pytest.approx(forces, abs=0.5)
    assert {"Brace 1", "Brace 2", "Brace curve"} <= set(names_in(operator.page.plots.main))
