"""The report as one HTML file. Its script and style are in `assets/`."""

import base64
import hashlib
from importlib.resources import files
from string import Template

import pyarrow as pa

from rss_jax.inputs.catalogue import Catalogue
from rss_jax.report.contents import compact, contents

_SCRIPTS = ("elements.js", "table.js", "chart.js", "page.js")


def report(
    catalogue: Catalogue, policies: pa.Table, summary: pa.Table, suppliers: pa.Table | None = None
) -> str:
    """The page for a catalogue and the tables that solving it gave."""
    overview, blocks = contents(catalogue, policies, summary, suppliers)
    style, script = _asset("page.css"), "\n".join(map(_asset, _SCRIPTS))
    return Template(_asset("page.html")).substitute(
        # The browser then loads nothing, and runs nothing else, whatever the tables held.
        policy=f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}",
        style=style,
        script=script,
        # The user's text is all in here. Without a "<" it cannot end the element.
        overview=compact(overview).replace("<", "\\u003c"),
        blocks="\n".join(f'<script type="text/plain" class="block">{b}</script>' for b in blocks),
    )


def _asset(name: str) -> str:
    return (files("rss_jax.report") / "assets" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
