"""Drive a page through its widgets, with no browser, and read what it shows."""

import html
import re

import pcexplore as pcx

FEW = {"samples": 4096}


def settled(page):
    assert page.wait(300)
    assert not page._message.value, page._message.value
    return page


def opened(subject="paper:2", **settings):
    return settled(pcx.explore(subject, **FEW | settings))


def change(explorer, **values):
    for name, value in values.items():
        explorer._controls.widgets[name].value = value
    assert explorer.wait(300)


def look_at(explorer, view):
    explorer._views.value = view
    assert explorer.wait(300)


def click(page, button):
    button.click()
    settled(page)


def upload(explorer, filename, content):
    explorer._upload(filename, content)
    settled(explorer)


def plain(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup))


def text(widget):
    return plain(widget.value)


def row(explorer, method):
    """The text of each cell in a method's row of the table, by the cell's name. Empty if there is no such row."""
    found = re.search(rf'<tr class="pcx-row-{method}\b.*?</tr>', explorer._text.table.value)
    cells = re.findall(r'<td class="pcx-(\w+)">(.*?)</td>', found[0]) if found else []
    return {name: plain(cell) for name, cell in cells}


def pcs(explorer):
    """Of the methods that apply."""
    return {name: estimate.pc for name, estimate in explorer.estimates.items() if estimate.pc is not None}


def names(plot):
    return [trace.name for trace in plot.figure.data]


def trace(plot, name):
    return next(one for one in plot.figure.data if one.name == name)


def is_hidden(widget):
    return "pcx-hidden" in widget._dom_classes
