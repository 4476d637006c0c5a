"""The manual as a site: ``sphinx-build -W docs build/site``."""

import json
import re

from pygments.lexers.special import TextLexer

import asipyomo

project = html_title = "asipyomo"
release = asipyomo.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # so that mathematics shows without a network
]
source_suffix = {".md": "markdown", ".ipynb": "markdown"}
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"  # the docstrings say what each argument may be
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
napoleon_use_ivar = True
html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False


def notebook_as_page(text):
    pages = []
    for cell in json.loads(text)["cells"]:
        source = "".join(cell["source"])
        pages.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
    return "\n\n".join(pages)


def with_sidebar(index):
    """The front page is plain lists of links, and the sidebar follows them."""
    for section in index.split("\n## ")[1:]:
        pages = "\n".join(re.findall(r"\]\(([\w-]+)\.\w+\)", section))
        index += (
            f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{pages}\n```\n"
        )
    return index


def prepare(app, name, source):
    if name == "index":
        source[0] = with_sidebar(source[0])
    elif app.env.doc2path(name).suffix == ".ipynb":
        source[0] = notebook_as_page(source[0])


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", prepare)
