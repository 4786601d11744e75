"""The report as one HTML file that needs nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources

import jinja2
from markupsafe import Markup

from .. import __version__
from ..files import printable
from ..protocols.log import counted, quantity
from ..rules.policy import Policy
from .plots import WIDTH
from .result import PASSED, Result, totals
from .terminal import milliseconds


def html_page(results: Sequence[Result], policy: Policy) -> str:
    folder = resources.files(__package__) / "templates"
    template, style, script = ((folder / name).read_text("utf-8") for name in ("page.html", "page.css", "page.js"))
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    environment.filters |= {"ms": milliseconds, "counted": counted, "quantity": quantity}
    return environment.from_string(template).render(
        results=results,
        policy=policy,
        totals=totals(results, policy),
        version=__version__,
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        WIDTH=WIDTH,
        PASSED=PASSED,
    )
