"""Sphinx's settings for `make docs`. Neither the build nor the site uses the network."""

import gc
import sys
from pathlib import Path

from cea_interop import __version__

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))
gc.set_threshold(100_000)  # the default has the collector scan the doctrees over and over

project = "cea-interop"
version = release = __version__
language = "en_GB"
exclude_patterns = ["_build"]

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "command_reference",
    "navigation",
    "python_reference",
    "repository_files",
]

myst_heading_anchors = 4  # with GitHub's names
smartquotes_action = "D"  # only dashes: quotes stay as Python reads them

# A signature that names one of our own types must lead to its entry. Other types have no links.
nitpicky = True
nitpick_ignore_regex = [("py:class", r"(?!_?cea_).*"), ("py:(obj|exc)", ".*")]
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
napoleon_numpy_docstring = False
napoleon_attr_annotations = False
napoleon_use_param = False
maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries = False  # each entry has a heading

html_theme = "furo"
html_title = f"{project} {release}"
pygments_dark_style = "github-dark"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
