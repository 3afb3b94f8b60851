"""How Sphinx builds the manual. The pages are plain Markdown, so its navigation is made here."""

import inspect
import re
import shutil
from pathlib import Path

import survfit

project = "survfit"
release = survfit.__version__
html_title = f"survfit {release}"
html_theme = "furo"
html_show_copyright = False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
smartquotes_action = "D"  # Dashes alone: quotes in a docstring are Python's.
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_use_ivar = True
napoleon_use_rtype = False

_HERE = Path(__file__).parent
# What scikit-learn and Python add to every class is documented by them.
_MEMBERS = """   :members:
   :inherited-members: BaseEstimator, BaseException, object, tuple
   :exclude-members: get_metadata_routing, set_fit_request, set_predict_request, set_score_request
"""


def _write_reference(app):
    """A page for each public name, so that none can be forgotten."""
    folder = _HERE / "api"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name in survfit.__all__:
        public = getattr(survfit, name)
        if inspect.ismodule(public):
            body = f".. automodule:: survfit.{name}\n   :members:\n"
        elif inspect.isclass(public):
            body = f".. autoclass:: survfit.{name}\n{_MEMBERS}"
        else:
            body = f".. autofunction:: survfit.{name}\n"
        (folder / f"{name}.rst").write_text(f"{name}\n{'=' * len(name)}\n\n{body}", "utf-8")


def _toctree(pages, *options):
    return "\n\n```{toctree}\n" + "\n".join([":hidden:", *options, "", *pages]) + "\n```\n"


def _add_navigation(app, page, source):
    """The sidebar follows the index's sections. A page that the index lacks comes last."""
    if page == "api":
        source[0] += _toctree(f"api/{name}" for name in sorted(survfit.__all__, key=str.casefold))
    elif page == "index":
        left = {path.stem for path in _HERE.glob("*.md")} - {"index"}
        for section in source[0].split("\n## ")[1:]:
            pages = re.findall(r"^\| \[.*?\]\(([\w-]+)\.md\)", section, re.M)
            source[0] += _toctree(pages, f":caption: {section.splitlines()[0]}")
            left -= set(pages)
        if left:
            source[0] += _toctree(sorted(left), ":caption: More")


def _link_reference(app, page, source):
    """In the built reference, each public name links to its page."""
    if page == "api":
        source[0] = re.sub(
            r"`(\w+)`",
            lambda name: (
                f"[{name[0]}](api/{name[1]}.rst)" if name[1] in survfit.__all__ else name[0]
            ),
            source[0],
        )


def setup(app):
    app.connect("builder-inited", _write_reference)
    app.connect("source-read", _link_reference)
    app.connect("source-read", _add_navigation)
