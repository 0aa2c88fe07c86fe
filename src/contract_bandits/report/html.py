"""Self-contained pages, from the Jinja2 templates in `templates/`. Whatever goes into one is escaped."""

import base64
import functools
import io
import re
from typing import NamedTuple

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from contract_bandits import __version__
from contract_bandits.support.formatting import amount, counted, with_interval

SHARED = "contract_bandits.report"  # Every page can use its templates.
DPI = 220
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]{0,30}")


class Picture(NamedTuple):
    png: bytes
    caption: str


def as_png(figure: Figure) -> bytes:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=DPI)
    return png.getvalue()


def _png_address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def _whole_flags(text: str) -> Markup:
    """Escape `text`, and keep a browser from breaking a line at the hyphens of a flag in it."""
    return Markup(FLAG.sub(r'<span class="flag">\g<0></span>', str(escape(text))))


@functools.cache
def _environment(package: str) -> Environment:
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader(SHARED)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        png_address=_png_address,
        whole_flags=_whole_flags,
        amount=amount,
        counted=counted,
        with_interval=with_interval,
        number=format,  # As in {{ spent | number(",.2f") }}.
    )
    environment.globals["version"] = __version__
    return environment


def render(template: str, package: str = SHARED, /, **context: object) -> Markup:
    """Fill in a template of a `package`. The result can go into another one without being escaped again."""
    return Markup(_environment(package).get_template(template).render(context))
