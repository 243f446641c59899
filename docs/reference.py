"""A hook for MkDocs, which makes the reference of the commands and of the Python names from the code."""

import dataclasses
import enum
import inspect
import re

import typer
from mkdocs.structure.files import File
from typer.cli import get_docs_for_click

import rigcontrol
import rigcontrol.braces
import rigcontrol.methods
import rigcontrol_lab
from rigcontrol_ui.cli.commands import build_app


def on_files(files, config):
    for name, text in (("every-option.md", commands()), ("every-name.md", names())):
        files.append(File.generated(config, name, content=text))
    return files


def commands():
    command = typer.main.get_command(build_app())
    return get_docs_for_click(obj=command, ctx=typer.Context(command), name="rigcontrol")


def names():
    lines = ["# Every Python name", "", "[The Python API](api.md) shows how these are used."]
    for module in (rigcontrol_lab, rigcontrol.methods, rigcontrol.braces, rigcontrol):
        lines += ["", f"## `{module.__name__}`"]
        for name in module.__all__:
            lines += ["", f"### `{name}`", "", *described(name, getattr(module, name))]
    return "\n".join(lines)


def described(name, thing):
    if inspect.isfunction(thing):
        return ["```python", f"{name}{signature(thing)}", "```", "", inspect.getdoc(thing) or ""]
    if not inspect.isclass(thing):
        return ["The type of a quantity in a test file. See [inputs](own-method.md#inputs)."]
    doc = vars(thing).get("__doc__") or ""
    lines = ["" if doc.startswith(f"{name}(") else inspect.cleandoc(doc), ""]
    if issubclass(thing, enum.Enum):
        return [*lines, ", ".join(f"`{each.name}`" for each in thing)]
    fields = (
        [each.name for each in dataclasses.fields(thing)]
        if dataclasses.is_dataclass(thing)
        else getattr(thing, "_fields", ())
    )
    if fields:
        lines += [f"Fields: {', '.join(f'`{each}`' for each in fields)}.", ""]
    for member, value in vars(thing).items():
        if (
            not member.startswith(("_", "model_"))
            and member not in fields
            and (inspect.isfunction(value) or inspect.isdatadescriptor(value))
        ):
            call = signature(value) if inspect.isfunction(value) else ""
            lines.append(f"- `{member}{call}` {' '.join((inspect.getdoc(value) or '').split())}")
    return lines


def signature(function):
    """Without `self`, and with no module before a type's name."""
    return re.sub(r"\b(?:[a-z_]\w*\.)+(?=[A-Za-z])|self(?:, )?", "", str(inspect.signature(function)))
