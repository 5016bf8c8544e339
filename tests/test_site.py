"""The manual, built as a site and opened from the disk in a browser."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.sprite_gui.notebook.lab import CHROMIUM

ROOT = Path(__file__).parent.parent
# An address with a host, in anything but a link for the reader to follow.
REMOTE = re.compile(
    r"""(?:<(?!a\s)\w+\s[^>]*?\b(?:src|srcset|href|data|poster)=|url\(|@import\s)["']?(?:https?:)?//[^\s"')>]*"""
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The notebooks are not run here, since their own tests run them and look at the pages that they make."""
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", str(folder)]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | {"RUN_NOTEBOOKS": "false"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return folder


def test_no_page_or_style_names_a_resource_on_the_network(site):
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert {"index.html", "tutorial-notebook.html", "theme.css"} <= {path.name for path in files}
    assert not [(path.name, found) for path in files for found in REMOTE.findall(path.read_text(encoding="utf-8"))]


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not installed")
def test_a_browser_with_no_network_shows_the_whole_site(site):
    faults = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(offline=True)
        page.on("requestfailed", lambda request: faults.append(request.url))
        page.on("pageerror", faults.append)
        # The page for a wrong address is of use only on a server.
        for path in sorted(set(site.glob("*.html")) - {site / "404.html"}):
            page.goto(path.as_uri())
            page.evaluate("document.fonts.ready")
        assert not faults

        page.goto((site / "method.html").as_uri())
        assert page.locator("math[display=block] mfrac").count() and "$" not in page.inner_text("body")
        page.goto((site / "using.html").as_uri())
        keyword, name = (page.locator(f".highlight .{kind}").first for kind in ("kn", "n"))
        colour = "element => getComputedStyle(element).color"
        assert keyword.evaluate(colour) != name.evaluate(colour)
        page.goto((site / "search.html").as_uri() + "?q=far+wings")
        assert page.locator("#mkdocs-search-results a").first.get_attribute("href") == "using.html#far-wings"
