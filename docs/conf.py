"""Sphinx settings. The site uses no network, either to build or to be read."""

import logging
import sys
from pathlib import Path

import bayesgas

sys.path.insert(0, str(Path(__file__).with_name("_ext")))
# Furo's code styles would otherwise turn on the INFO messages of every library.
logging.basicConfig(level=logging.WARNING, force=True)

project = "bayesgas"
release = bayesgas.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "listings", "mathml"]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
smartquotes_action = "D"  # dashes only: quotes in docstrings are Python's
highlight_language = "text"

default_role = "py:obj"  # links `Fit.save` in a docstring
autodoc_typehints = "none"  # annotations name internal types; the docstrings give the public ones
napoleon_google_docstring = False
napoleon_use_ivar = True
python_maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"bayesgas {release}"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
