"""The site, built from the repository's root: sphinx-build -W -c docs . build/site"""

from xr_scores import __version__

project, release = "xr-scores", __version__
html_show_copyright = False
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "data/README.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb"]
html_theme = "furo"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode, nb_execution_in_temp = "force", True
nb_execution_timeout, nb_execution_raise_on_error = 600, True
nb_output_stderr = "remove"
autodoc_member_order, autodoc_typehints, add_module_names = "bysource", "none", False
