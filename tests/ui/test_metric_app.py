"""The app in a metric lab."""

import pytest
from PySide6.QtWidgets import QComboBox, QLabel, QLineEdit, QPlainTextEdit

from rigcontrol.units import System
from rigcontrol_lab.folder import make_lab_folder
from tests.support.desktop import open_app
from tests.support.stored import US_UNITS


def texts_of(window):
    yield from (each.text() for kind in (QLabel, QLineEdit) for each in window.findChildren(kind))
    yield from (each.placeholderText() for each in window.findChildren(QLineEdit))
    yield from (each.toPlainText() for each in window.findChildren(QPlainTextEdit))
    yield from (each.currentText() for each in window.findChildren(QComboBox))


@pytest.mark.slow
def test_a_metric_lab_opens_in_si_on_every_page(qtbot, tmp_path, monkeypatch):
    monkeypatch.setenv("RIGCONTROL_SETTINGS", str(tmp_path / "settings.ini"))
    make_lab_folder(tmp_path / "lab", units=System.SI)
    with open_app(tmp_path / "lab" / "records", tmp_path / "lab" / "rig.toml") as operator:
        assert operator.lab.system is System.SI
        operator.new_series(source=tmp_path / "lab" / "C24-3000.toml")
        pages = operator.window.pages
        for place in range(pages.count()):
            pages.setCurrentIndex(place)
            qtbot.wait(20)
        assert not [each for each in texts_of(operator.window) if US_UNITS.search(each)]
