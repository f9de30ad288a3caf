"""Sphinx's settings for the manual. `scripts/site` builds it."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import aoi_gym

project, release = "aoi-gym", aoi_gym.__version__
html_title, html_theme = "aoi-gym", "furo"
html_show_copyright = html_show_sourcelink = False
html_static_path, html_css_files = ["static"], ["site.css"]
html_math_renderer = "mathml"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False
myst_heading_anchors = 3
smartquotes = False
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
maximum_signature_line_length = 90
exclude_patterns = ["results"]
suppress_warnings = ["misc.highlighting_failure"]

# The sidebar. It is added to the front page here, so that the page stays plain Markdown.
CONTENTS = {
    "Start": "install primer glossary",
    "Tutorials": " ".join(
        f"tutorials/{name}" for name in ("ppo", "scheduler", "ping", "model", "own-model", "paper")
    ),
    "Networks": "env channels unknown-links traces models own-model uplink scenario-files",
    "Policies": "baselines own-policy agents scheduler",
    "Learning": "own-learner constrained training libraries",
    "Measuring": "evaluation benchmarks suite bound theory",
    "Figures": "results paper/README speed",
    "Reference": "reference reference/*",
    "API": "api/*",
    "The project": "upgrading architecture",
}


def add_contents(app: Any, page: str, source: list[str]) -> None:
    if page == "index":
        for caption, pages in CONTENTS.items():
            head = f"\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {caption}\n\n"
            source[0] += head + "\n".join(pages.split()) + "\n```\n"


def plain_docstring(app: Any, what: str, name: str, item: Any, options: Any, lines: Any) -> None:
    """Docstrings are plain text, in which * and | are no markup, and `code` may touch a letter."""
    parts = re.split(r"(`[^`]*`)", "\n".join(lines))
    parts[::2] = [re.sub(r"^(?=\w)", r"\\ ", re.sub(r"([*|])", r"\\\1", p)) for p in parts[::2]]
    lines[:] = "".join(parts).removeprefix("\\ ").split("\n")


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so equations need no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    writer.body.append(f'<div class="math">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def keep_figures_whole(page: nodes.document) -> None:
    """Mark each figure in a table, with its sign and its interval, for site.css to keep whole."""
    number = r"[-+]?\d[\d,.]*(?:e[-+]?\d+)?"
    figure = re.compile(rf"((?<![\w-]){number}(?:(?: ± |, (?=\d+(?:,|$))){number})*)")
    for cell in page.findall(nodes.entry):
        for text in list(cell.findall(nodes.Text)):
            if not isinstance(text.parent, nodes.literal | nodes.math):
                pieces: list[Any] = figure.split(text.astext())
                pieces[::2] = map(nodes.Text, pieces[::2])
                pieces[1::2] = [nodes.inline("", p, classes=["unbroken"]) for p in pieces[1::2]]
                text.parent.replace(text, pieces)


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", plain_docstring, priority=400)
    app.connect("doctree-resolved", lambda app, page, _: keep_figures_whole(page))
