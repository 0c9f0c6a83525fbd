"""Builds the README, CONTRIBUTING.md and these pages into a site: `python3 run.py docs`."""

import shutil
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

project = "guesswork"
html_title = "guesswork"
html_theme = "furo"
html_show_copyright = False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# The source is the whole repository, so that a link works on the site as it does in a clone.
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "CHANGELOG.md", "docs/**.md"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_math_renderer = "mathml"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
default_role = "code"

SECTIONS = {
    "Start here": "docs/tutorial",
    "How to": "docs/how-to/*",
    "Explanation": "docs/explanation/*",
    "Reference": "docs/reference/*",
    "Development": "CONTRIBUTING\nCHANGELOG",
}


def add_navigation(app, name, source):
    """Give the front page the tables of contents from which the sidebar is made."""
    if name == root_doc:
        for caption, pages in SECTIONS.items():
            source[0] += f"\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {caption}\n{pages}\n```\n"


def write_formula(writer, node):
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""
    writer.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def add_index(app, error):
    """A web server looks for index.html."""
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_index)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
