"""Opens the built manual from disk, and searches it for flags and terms."""

from pathlib import Path

from tests.support.browser import chromium, set_screen, text_of
from tests.support.command import eventually

INDEX = Path(__file__).parents[1] / "site" / "index.html"

with chromium() as browser:
    set_screen(browser, 1300, 900)
    for query in ("--over", "--for", "--no-gain", "rotctld"):
        browser.get(INDEX.as_uri())
        browser.find_element("name", "query").send_keys(query)
        eventually(lambda query=query: query in text_of(browser, ".md-search-result__list"), 30)
        print(f"Search finds {query}.")
