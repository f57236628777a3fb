"""The course and the manual as one web site: `make book` writes it to build/book.

`running.py` runs the notebooks, with `stills.py` in their kernels. `building.py` gathers those runs and the manual's
pages, and calls Sphinx, which `conf.py` sets up. `index.md` is the cover and the table of contents.
"""
