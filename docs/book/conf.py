"""Sphinx's settings for the book."""

from pathlib import Path

from plotly.offline import get_plotlyjs

project = "pcexplore"
extensions = ["myst_nb", "sphinx_copybutton", "sphinx-mathjax-offline"]

nb_execution_mode = "off"  # running.py has run the notebooks
nb_merge_streams = True
myst_enable_extensions = ["dollarmath", "colon_fence"]
myst_heading_anchors = 4  # as on GitHub, whose anchors the manual's links use

html_theme = "furo"
html_title = "pcexplore"
html_static_path = ["static"]
html_css_files = ["book.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # it fetches each page, which a browser forbids for a file on disk
copybutton_exclude = ".linenos, .gp, .go"  # prompts and outputs


def _load_plotly(app, page, template, context, doctree):
    """plotly.js is large, so only the pages with figures load it."""
    if 'class="book-figure"' in context.get("body", ""):
        app.add_js_file("plotly.min.js", loading_method="defer")
        app.add_js_file("figures.js", loading_method="defer")


def _write_plotly(app):
    folder = Path(app.outdir, "_static")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "plotly.min.js").write_text(get_plotlyjs(), encoding="utf-8")


def setup(app):
    app.connect("builder-inited", _write_plotly)
    app.connect("html-page-context", _load_plotly)
