"""The built book in a real browser, opened from disk and served."""

import functools
import http.server
import threading
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
import yaml
from bs4 import BeautifulSoup
from playwright.sync_api import expect

import paperlib as pl
from tools import browser
from tools.notebooks import ROOT

HTML = ROOT / "_build" / "html"
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text())
PAGES = [TOC["root"], *(chapter["file"] for part in TOC["parts"] for chapter in part["chapters"])]
PHONE = {"width": 375, "height": 750}

expect.set_options(timeout=30_000)  # as patient as the other waits, for a busy machine


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def chromium():
    with browser.chromium() as started:
        yield started


@pytest.fixture(scope="module")
def sites():
    handler = functools.partial(QuietHandler, directory=HTML)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield {"disk": HTML.as_uri(), "served": f"http://127.0.0.1:{server.server_port}"}
        server.shutdown()


@pytest.fixture
def visit(chromium, sites):
    """Open a page. The test fails if a request leaves or fails, or if a script throws."""
    faults, contexts = [], []

    def open_page(name, site="disk", **options):
        def stop(route):
            faults.append(f"a request left the book: {route.request.url}")
            route.abort()

        contexts.append(chromium.new_context(**options))
        contexts[-1].route(lambda url: not url.startswith(sites[site]), stop)
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        page.on("requestfailed", lambda request: faults.append(f"failed: {request.url}"))
        page.on("response", lambda x: x.status < 400 or faults.append(f"{x.status}: {x.url}"))
        page.goto(f"{sites[site]}/{name}")
        page.wait_for_function(browser.TYPESET)
        return page

    yield open_page
    seen = list(faults)
    for context in contexts:
        context.close()
    assert not seen


@pytest.mark.parametrize(
    ("site", "options"),
    [("disk", {}), ("served", {"viewport": PHONE, "color_scheme": "dark"})],
    ids=["disk", "served-phone-dark"],
)
@pytest.mark.parametrize("name", PAGES)
def test_page_is_whole(visit, name, site, options):
    page = visit(f"{name}.html", site, **options)
    assert page.locator(".math:not(:has(mjx-container))").all_text_contents() == []
    # MathJax marks a syntax error with merror, and shows an unknown command in red.
    assert page.locator("mjx-merror, mjx-mtext[style*=red]").count() == 0
    broken = "all => all.filter(x => !x.naturalWidth || x.alt.length < 20).map(x => x.src)"
    assert page.eval_on_selector_all("article img", broken) == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@functools.cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    here = HTML / f"{name}.html"
    for link in parsed(here).select("a[href]"):
        url = urlsplit(link["href"])
        if not url.scheme:
            target = (here.parent / unquote(url.path)).resolve() if url.path else here
            assert target.is_file(), link
            assert not url.fragment or parsed(target).find(id=unquote(url.fragment)), link


@pytest.mark.parametrize("name", PAGES)
def test_no_markup_is_left_in_the_prose(name):
    for text in parsed(HTML / f"{name}.html").article.find_all(string=True):
        if not text.find_parent(["pre", "code"]) and not text.find_parent(class_="math"):
            assert not any(mark in text for mark in ("$", "{glue", "```", "**", "\\")), text


@pytest.mark.parametrize("name", PAGES)
def test_each_figure_links_to_its_notebook_and_numbers(name):
    article = parsed(HTML / f"{name}.html").article
    for image in article.select("img"):
        source = image.find_parent("figure").find_next_sibling(class_="figure-source")
        assert {"ipynb", "csv"} <= {a["href"].rpartition(".")[2] for a in source.select("a")}
        assert f"tools.rerun {name.removeprefix('book/')} " in source.pre.text


def test_the_front_page_shows_its_picture_on_the_first_screen(visit):
    page = visit("book/index.html", viewport={"width": 1280, "height": 720})
    expect(page.locator("article img").first).to_be_in_viewport(ratio=1)


@pytest.mark.parametrize("site", ["disk", "served"])
def test_search_finds_splitting(chromium, sites, site):
    with chromium.new_context() as context:
        page = context.new_page()
        page.goto(f"{sites[site]}/search.html?q=splitting")
        expect(page.locator("#search-results a[href*=fig4_splitting]").first).to_be_visible()


def test_figures_turn_dark_with_the_theme(visit):
    style = "image => getComputedStyle(image).filter"
    for scheme in ("light", "dark"):
        page = visit("book/fig2_densities.html", color_scheme=scheme)
        assert ("invert" in page.locator("article img").first.evaluate(style)) == (scheme == "dark")


def test_solutions_and_plotting_code_are_folded(visit):
    page = visit("book/fig2_densities.html")
    expect(page.locator(".cell_input", has_text="plt.subplots")).to_be_hidden()
    solution = page.locator(".admonition.dropdown").first
    folded = solution.bounding_box()["height"]
    solution.locator(".admonition-title").click()
    page.wait_for_function(
        "([x, h]) => x.offsetHeight > 3 * h", arg=[solution.element_handle(), folded]
    )
    assert "slope" in solution.inner_text()


def test_the_menu_opens_on_a_phone(visit):
    page = visit("book/index.html", viewport=PHONE)
    page.locator(".primary-toggle:visible").first.click()
    expect(
        page.get_by_role("link", name="Deriving the central formula").locator("visible=true").first
    ).to_be_in_viewport()


def test_the_reference_has_every_exported_name():
    page = parsed(HTML / "book/api.html")
    for name in pl.__all__:
        assert page.find(id=[f"paperlib.{name}", f"module-{getattr(pl, name).__name__}"]), name


@pytest.mark.parametrize("site", ["disk", "served"])
def test_the_explorer_shows_what_paperlib_computes(visit, site):
    page = visit("book/explorer.html", site)
    process, seen = pl.models.binding(N=20, lam=0.1, k=1), set()
    moves = [("threshold", "ArrowRight"), ("alpha", "ArrowLeft"), ("beta", "End"), ("beta", "Home")]
    for slider, key in moves:
        page.locator(f"#{slider}").press(key)
        m, alpha, beta = map(float, page.locator("#explorer output").all_inner_texts())
        seen.add((m, alpha, beta))
        T = pl.first_detection(process, pl.Sensor(alpha, beta), threshold=m)
        mean = float(page.inner_text("#mean-detection").replace(",", ""))
        assert mean == pytest.approx(T.mean(), rel=5e-4)
        chances = [float(x.strip("< %")) / 100 for x in page.locator(".chance").all_inner_texts()]
        assert chances[:-1] == pytest.approx(T.splitting()[int(m) :][:5], abs=1e-4)
        t, density = drawn_density(page)
        assert density == pytest.approx(T.pdf(t), rel=0.01)
    assert len(seen) == len(moves)


def drawn_density(page):
    """The explorer's curve, read off the picture against its labelled grid lines."""
    grid = page.eval_on_selector_all(
        "#density line",
        """all => all.map(line => [line.x1.baseVal.value, line.y1.baseVal.value,
            line.nextElementSibling.matches('.time'),
            Number(line.nextElementSibling.lastChild.textContent.replace('−', '-'))])""",
    )
    x, y, is_time, power = np.array(grid, float).T
    points = page.get_attribute("#density .detection", "points").split()
    across, down = np.array([point.split(",") for point in points], float).T
    t = 10 ** np.polyval(np.polyfit(x[is_time == 1], power[is_time == 1], 1), across)
    density = 10 ** np.polyval(np.polyfit(y[is_time == 0], power[is_time == 0], 1), down)
    visible = down < y.max()
    assert visible.sum() > 20
    return t[visible], density[visible]


def test_the_explorer_weighs_under_two_megabytes(visit):
    page = visit("book/explorer.html", "served")
    sizes = page.evaluate("performance.getEntries().map(entry => entry.decodedBodySize || 0)")
    assert (HTML / "_static/explorer-data.js").stat().st_size < sum(sizes) < 2e6
