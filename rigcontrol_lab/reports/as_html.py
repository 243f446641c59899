"""A document as one HTML file that needs nothing else."""

import base64
from importlib.resources import files

from jinja2 import Environment

from rigcontrol import __version__
from rigcontrol_lab.reports.document import Document
from rigcontrol_lab.reports.figures import png


def render(document: Document) -> bytes:
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["png"] = lambda figure: base64.b64encode(png(figure)).decode()
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["kind"] = lambda part: type(part).__name__
    source = (files("rigcontrol_lab.reports") / "document.html").read_text(encoding="utf-8")
    template = environment.from_string(source)
    return template.render(document=document, version=__version__).encode(errors="replace")
