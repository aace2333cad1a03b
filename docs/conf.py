"""Sphinx's settings. The pages are plain Markdown, and what only the site needs is added here."""

import inspect
import re
from importlib import import_module
from pathlib import Path

from mmwave_hbf import __version__

project = "mmwave-hbf"
release = __version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"
smartquotes = False  # quoted values must stay valid Python
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
html_theme = "furo"
html_title = f"mmwave-hbf {release}"
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]

DOCS = Path(__file__).parent
PACKAGES = ("", "plots.", "sparse.", "admm.", "interop.", "learning.", "sensing.", "nr.")


def directive_of(name):
    """Return autodoc's directive for a public name, or None for a package or a constant."""
    package, _, member = f"mmwave_hbf.{name}".rpartition(".")
    value = getattr(import_module(package), member)
    if inspect.isclass(value):
        return "autoclass"
    return "autofunction" if callable(value) else None


def write_api_pages(app):
    """Write one page for each public function and class."""
    folder = DOCS / "reference" / "api"
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.rst"):
        old.unlink()
    for prefix in PACKAGES:
        package = f"mmwave_hbf.{prefix}".rstrip(".")
        for member in import_module(package).__all__:
            name = prefix + member
            if directive := directive_of(name):
                lines = [name, "=" * len(name), "", f".. currentmodule:: {package}", ""]
                lines.append(f".. {directive}:: {member}")
                if directive == "autoclass":
                    lines.append("   :members:")
                (folder / f"{name}.rst").write_text("\n".join(lines) + "\n", encoding="utf-8")


def toctree(pages, *options):
    return "\n".join(["", "```{toctree}", ":hidden:", *options, "", *pages, "```", ""])


def linked_name(match):
    is_documented = (DOCS / "reference" / "api" / f"{match[1]}.rst").exists()
    return f"[{match[0]}](api/{match[1]}.rst)" if is_documented else match[0]


def add_navigation(app, page, source):
    """Build the side bar from the index's lists, and link each public name to its page."""
    if page == "index":
        for section in source[0].split("\n## ")[1:]:
            if pages := re.findall(r"^- \[.*\]\((.*)\.md\)", section, re.MULTILINE):
                source[0] += toctree(pages, f":caption: {section.splitlines()[0]}")
    elif page == "reference/api":
        source[0] = re.sub(r"`([\w.]+)`", linked_name, source[0]) + toctree(["api/*"], ":glob:")


def setup(app):
    app.connect("builder-inited", write_api_pages)
    app.connect("source-read", add_navigation)
