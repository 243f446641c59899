"""Reads the source, so that no message can give a pound, an inch or a psi to a metric lab."""

import ast
import re

import pytest

from tests.support import ROOT
from tests.support.stored import US_UNITS

SOURCE = [
    path
    for package in ("rigcontrol", "rigcontrol_lab", "calibration", "hardware", "sim", "ui")
    for path in sorted((ROOT / package).rglob("*.py"))
]
METRIC = re.compile(r"\b(k?N|mm|m|[MG]Pa|kg|g)\b")
# These hold the units themselves, or text that is never shown.
TABLES = {"units.py", "measures.py", "protocols.py", "chain.py", "export.py", "metric_rig.py"}
NOT_MESSAGES = {"series_in", "analysis_in", "ft", "8 ft", "3.5 in", "1.5 in", "0.2 in", "lbf, in"}
# A nailed brace is a US design, which keeps its nominal length as its stored name.
NAMES = {" ft, "}
FORMATTERS = {"show", "short"}


def texts(node):
    return [each for each in ast.walk(node) if isinstance(each, ast.Constant) and isinstance(each.value, str)]


def lone_us_texts(source):
    """A text with a US unit is allowed only where the same choice also has a metric one."""
    tree = ast.parse(source)
    allowed = set()
    for node in ast.walk(tree):
        is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        is_help = isinstance(node, ast.keyword) and node.arg == "help"
        called = getattr(getattr(node, "func", None), "id", None) or getattr(
            getattr(node, "func", None), "attr", ""
        )
        is_a_choice = isinstance(node, ast.Tuple | ast.Dict | ast.IfExp) or called in (
            "usual_or_metric",
            "between",
            "check_between",
            "suggest",
            "_quantity",
            "_load_cell",
            "_transducer",
        )
        not_us = (each.value for each in texts(node) if not US_UNITS.search(each.value))
        has_metric = is_a_choice and any(map(METRIC.search, not_us))
        if is_docstring or is_help or has_metric or called == "compile":
            allowed.update(texts(node))
    found = (each.value for each in texts(tree) if each not in allowed and US_UNITS.search(each.value))
    return [each for each in found if each not in NOT_MESSAGES | NAMES]


def fixed_systems(source):
    """Lists the lines on which a quantity is worded in US units whatever the reader's are."""
    calls = (each for each in ast.walk(ast.parse(source)) if isinstance(each, ast.Call))
    return [
        call.lineno
        for call in calls
        if getattr(call.func, "id", "") in FORMATTERS
        and any(ast.unparse(each) == "System.US" for each in call.args)
    ]


@pytest.mark.parametrize(
    "leak", ['raise InputError("at most 8 in")', 'print(f"apply {load} lbf")', 'between(0, 1, "up to 4 psi")']
)
def test_the_search_finds_a_leak(leak):
    assert lone_us_texts(leak)
    assert not lone_us_texts('usual_or_metric("8 in", "200 mm")')
    assert fixed_systems("show(load, kind, System.US)")


@pytest.mark.slow
def test_every_text_with_a_us_unit_has_a_metric_twin():
    leaks = {
        path.name: found
        for path in SOURCE
        if path.name not in TABLES
        and (found := lone_us_texts(source := path.read_text(encoding="utf-8")) + fixed_systems(source))
    }
    assert leaks == {}
