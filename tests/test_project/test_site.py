"""The manual as a site. `scripts/test` builds it too, which fails on a broken link."""

import shutil
import subprocess
import sys

import pytest

from support import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([ROOT / "scripts" / "site", folder], check=True)
    return folder


@pytest.fixture
def page():
    """In a browser with no network."""
    from playwright.sync_api import sync_playwright

    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=browser).new_page(offline=True)


# The texts of the figures in tables that lie on two lines, and of the code that is cut off.
BROKEN = r"""() => {
  const found = [...document.querySelectorAll('pre')]
    .filter(code => code.scrollWidth > code.clientWidth + 1).map(code => code.textContent);
  for (const table of document.querySelectorAll('table')) {
    const texts = document.createTreeWalker(table, NodeFilter.SHOW_TEXT);
    for (let text; text = texts.nextNode();) {
      for (const figure of text.data.matchAll(/-?\d[\d,.]*\d( ± [\d.]+)?/g)) {
        const range = new Range();
        range.setStart(text, figure.index);
        range.setEnd(text, figure.index + figure[0].length);
        const lines = new Set([...range.getClientRects()].map(box => box.top));
        if (lines.size > 1) found.push(figure[0]);
      }
    }
  }
  return found;
}"""


@pytest.mark.parametrize("width", [1366, 1280, 390])
def test_every_page_fits_the_screen_and_loads_its_pictures_from_the_disk(site, page, width):
    asked, pictures = [], 0
    page.on("request", lambda request: asked.append(request.url))
    page.set_viewport_size({"width": width, "height": 800})
    for file in sorted(site.rglob("*.html")):
        page.goto(file.as_uri())
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert all(widths), file.name
        assert page.evaluate("document.documentElement.scrollWidth") <= width, file.name
        assert page.evaluate(BROKEN) == [], file.name
        pictures += len(widths)
    assert pictures >= 15
    assert all(url.startswith(("file:", "data:")) for url in asked)


def test_search_finds_a_guide_and_a_docstring(site, page):
    for words, wanted in (("virtual queue", "glossary.html"), ("read_trace", "api/aoi_gym.html")):
        page.goto((site / "index.html").as_uri())
        page.fill("input.sidebar-search", words)
        page.keyboard.press("Enter")
        page.wait_for_selector(f"#search-results a[href*='{wanted}']")


def test_equations_are_drawn(site, page):
    page.goto((site / "baselines.html").as_uri())
    assert page.locator("math mfrac").first.bounding_box()["height"] > 25


@pytest.mark.parametrize("link", ["nowhere.md", "env.md#nowhere", "../examples/nowhere.py"])
def test_a_broken_link_fails_the_build(link, tmp_path):
    (tmp_path / "env.md").write_text("---\norphan: true\n---\n# Env\n")
    (tmp_path / "start.md").write_text(f"# Start\n\n[there]({link})\n")
    command = [sys.executable, "-m", "sphinx", "-W", "-c", ROOT / "docs", "-D", "root_doc=start"]
    built = subprocess.run([*command, tmp_path, tmp_path / "out"], capture_output=True, text=True)
    assert built.returncode
    assert "nowhere" in built.stderr
