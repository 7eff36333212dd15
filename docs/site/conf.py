"""Sphinx's settings. The site is the repository's Markdown and notebooks, where they lie."""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = "slotwave"
release = metadata.version("slotwave")
html_title = f"slotwave {release}"
html_show_copyright = False

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton", "pages"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/reference/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "out"]  # so that they are not even searched

myst_heading_anchors = 3  # as a git host makes them
myst_fence_as_directive = ["math"]
nb_execution_mode = "off"  # they are stored with their output, and the tests run them
smartquotes = False  # it would turn the -- of a flag into a dash

default_role = "code"  # docstrings quote names as Markdown does
add_module_names = False
autodoc_typehints = "none"  # docstrings give the axes and units
autodoc_preserve_defaults = True
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"
