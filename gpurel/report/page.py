"""Putting the page together. A user's text goes in only escaped, or as JSON that ends no tag."""

import base64
import hashlib
import html
import json
import shlex
from importlib import resources
from string import Template

from gpurel import __version__
from gpurel.report.data import data_of
from gpurel.report.findings import Findings
from gpurel.report.words import NOTES, basis_of, left_out_of, name_of_file, summary_of
from gpurel.text.wording import printable

_SCRIPTS = ("format.js", "map.js", "isolators.js", "table.js", "page.js")


def page_of(findings: Findings, words: list[str]) -> str:
    """Return the HTML. `words` are the arguments of the command that asks for it."""
    script = "\n".join(map(_asset, _SCRIPTS))
    data = json.dumps(data_of(findings), allow_nan=False, separators=(",", ":"))
    first, *others = summary_of(findings)
    basis = (
        f"<dt>{heading}</dt><dd{' class=notes' * (heading == NOTES)}>{_each('p', sentences)}</dd>"
        for heading, sentences in basis_of(findings)
    )
    return Template(_asset("page.html")).substitute(
        name=_text(name_of_file(findings)),
        headline=_text(first),
        assumptions=_each("li", [f"{each}." for each in findings.assumptions]),
        summary=_each("li", others),
        left_out=_each("p", left_out_of(findings)),
        basis="".join(basis),
        command=_text(shlex.join(["gpurel", *words])),
        version=__version__,
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=data.replace("<", "\\u003c"),
    )


def _asset(name: str) -> str:
    return (resources.files("gpurel.report") / "assets" / name).read_text("utf-8")


def _text(text: str) -> str:
    return html.escape(printable(text))


def _each(tag: str, sentences: list[str]) -> str:
    return "".join(f"<{tag}>{_text(sentence)}</{tag}>" for sentence in sentences)
