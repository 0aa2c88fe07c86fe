"""Sphinx's settings. The site loads nothing from elsewhere, and its search works from a file."""

import contract_bandits

project = "contract-bandits"
release = contract_bandits.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]

myst_enable_extensions = ["deflist"]
myst_heading_anchors = 4  # As GitHub makes them.
smartquotes = False  # It would turn the two hyphens of a flag into a dash.
highlight_language = "text"

default_role = "code"  # Docstrings mark names as Markdown does.
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The annotations are schemas for validation. The docstrings say it in words.
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_domain_indices = False
html_show_search_summary = False  # A browser lets no page that is a file fetch another.
