"""Retake the README's picture of the dashboard."""

from pathlib import Path

from tests.browser import chromium, open_page, server, settle

if __name__ == "__main__":
    with server() as (_, address), chromium() as browser:
        page = open_page(browser, address)
        settle(page)
        page.screenshot(path=Path(__file__).with_name("screenshot.png"))
