"""The manual as a site: `sphinx-build -W docs OUT`. The build runs every page's Python blocks."""

import logging
import sys
import textwrap
from base64 import b64encode
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))
from page_code import run_page

project = html_title = "spikefit"
release = metadata.version("spikefit")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
html_theme = "furo"
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types, with units
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # an entry may name several
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

# Pages that list the others of a folder.
_FOLDERS = {"api": "api/*", "gallery/README": "*", "models/README": "*"}


def with_outputs(text):
    """What each block printed and drew goes after it, unless the page has the picture itself."""
    for end, printed, pictures in reversed(run_page(text)):
        lines = (textwrap.fill(x, 90, subsequent_indent="  ") for x in printed.splitlines())
        shown = ["\n".join(["```text", *lines, "```"])] * bool(printed)
        for picture in [] if text[end:].lstrip().startswith("![") else pictures:
            source = f"data:image/png;base64,{b64encode(picture).decode()}"
            shown.append(f'<p><img alt="What the code above draws" src="{source}"></p>')
        text = "\n\n".join([text[:end], *shown]) + text[end:]
    return text


def for_the_site(app, name, source):
    text = with_outputs(source[0]).replace("](../data/README.md)", "](data.md)")
    if name in _FOLDERS:
        text += f"\n```{{toctree}}\n:hidden:\n:glob:\n\n{_FOLDERS[name]}\n```\n"
    source[0] = text


def setup(app):
    logging.getLogger("spikefit").setLevel(logging.ERROR)  # its notes are no faults of the build
    app.connect("source-read", for_the_site)
