"""Opening a local page in headless Chromium, to test what a reader would see."""

import html
import json
import os
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1200,900",
)

# The pages forbid scripts, so an outer page holds one in a frame and describes it.
_OBSERVER = """<!DOCTYPE html><meta charset="utf-8"><pre id="seen"></pre>
<script>
function describe(page) {
  const all = (selector) => [...page.querySelectorAll(selector)];
  document.getElementById("seen").textContent = JSON.stringify({
    title: page.title,
    text: page.body.innerText,
    headings: all("h2").map((heading) => heading.textContent),
    tags: [...new Set(all("*").map((element) => element.localName))],
    attributes: [...new Set(all("*").flatMap((element) => element.getAttributeNames()))],
    links: all("[src], [href]").map((element) =>
      (element.getAttribute("src") ?? element.getAttribute("href")).slice(0, 40)),
    images: all("img").map((image) => ({alt: image.alt, loaded: image.naturalWidth > 0})),
    tables: all("table").map((table) =>
      [...table.rows].map((row) => [...row.cells].map((cell) => cell.textContent))),
    overflows: page.documentElement.scrollWidth > page.documentElement.clientWidth,
  });
}
</script>
<iframe width="1100" height="800" src="PAGE" onload="describe(this.contentDocument)"></iframe>
"""

_OWN_TAGS = {
    *("html", "head", "meta", "title", "style", "body", "header", "nav", "main", "footer"),
    *("section", "h1", "h2", "p", "a", "div", "dl", "dt", "dd", "pre", "details", "summary"),
    *("figure", "figcaption", "img", "table", "caption", "thead", "tbody", "tr", "th", "td"),
}


@dataclass(frozen=True)
class Page:
    """What the browser made of a file. A table is a list of rows, each a list of cell texts."""

    title: str
    text: str
    headings: list
    tags: list
    attributes: list
    links: list
    images: list
    tables: list
    overflows: bool

    def assert_sound(self):
        """Images loaded and are described, no text became markup, and nothing is fetched."""
        assert all(image["loaded"] and image["alt"] for image in self.images), self.images
        assert set(self.tags) <= _OWN_TAGS, set(self.tags) - _OWN_TAGS
        assert not [name for name in self.attributes if name.startswith("on")]
        assert all(link.startswith(("#", "data:image/")) for link in self.links), self.links
        assert not self.overflows
        assert "not a medical device" in self.text


def open_page(path):
    """Render the HTML file at `path`; skip the test if there is no Chromium."""
    names = ("chromium", "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        pytest.skip("needs Chromium on PATH to render the page")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        observer = Path(folder) / "observer.html"
        observer.write_text(_OBSERVER.replace("PAGE", Path(path).resolve().as_uri()), "utf-8")
        command = [
            browser,
            *_FLAGS,
            *(["--no-sandbox"] if as_root else []),
            "--allow-file-access-from-files",
            f"--user-data-dir={Path(folder) / 'profile'}",
            "--dump-dom",
            observer.as_uri(),
        ]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
    seen = re.search(r'<pre id="seen">(.+?)</pre>', done.stdout, re.DOTALL)
    assert seen, f"Chromium did not render {path}: {done.stderr[-2000:]}"
    return Page(**json.loads(html.unescape(seen[1])))
