"""The page as Chromium shows it."""

import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image

import cea_interop as cea
from browser import CHROMIUM, Browser
from cea_interop import benchmark
from cea_interop.goals.outputs import Outputs
from report_studies import add, around, study_of

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

TITLE = "</title><script>alert(1)</script>"
NAME = '"><img src=x onerror=alert(2)>' + "long" * 15
OPTION, UNIT = "</svg><b>$x$", r"$\frac{1}{$ &amp; <u>"
NOTE = "<iframe src=x></iframe>\n</pre><!-- $a_b$ \u202e"
SPEC = f"""
name = {json.dumps(TITLE)}
minimize = "mass"
constraints = ["stress <= 250"]
algorithm = "de"
seed = 1
[variables]
w = [0.1, 5]
{json.dumps(NAME)} = [0.5, 2]
kind = ["plain", {json.dumps(OPTION)}]
[units]
mass = {json.dumps(UNIT)}
"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    study = study_of(tmp_path_factory.mktemp("study"), SPEC)
    x = around([1, 2, 1], moving=slice(2))
    add(study, lambda w, h, _: {"mass": 3 * w * h, "stress": 1000 / (w * h**2)}, x)
    study.tell(study.ask(5).ids, Outputs.blank((), 5), notes=[NOTE] * 5)
    return cea.report(study.path)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with Browser(tmp_path_factory.mktemp("profile")) as running:
        yield running


def each(browser, selector, expression):
    return browser.evaluate(f"[...document.querySelectorAll({selector!r})].map(e => {expression})")


def test_users_text_stays_text_and_nothing_is_loaded(browser, page):
    browser.open(page)
    assert browser.evaluate("document.title") == TITLE
    text = browser.evaluate("document.body.innerText")
    for typed in (TITLE, NAME, OPTION, UNIT, *NOTE[:-1].splitlines()):
        assert typed in text
    assert "\u202e" not in text
    assert not each(browser, "img, iframe, b, u, [onerror]", "e.outerHTML")
    assert each(browser, "script", "e.type") == ["application/json", ""]
    assert f"mass against {NAME[:80]}" in each(browser, "svg", "e.ariaLabel")
    assert [r["request"]["url"] for r in browser.seen("Network.requestWillBeSent")] == [
        page.as_uri()
    ]
    assert not browser.seen("Log.entryAdded")


@pytest.mark.parametrize(("width", "media"), [(320, "screen"), (700, "screen"), (680, "print")])
def test_it_fits_the_width_with_readable_text(browser, page, width, media):
    browser.open(page, width, media=media)
    assert browser.evaluate("document.documentElement.scrollWidth") == width
    assert min(each(browser, "main *", "parseFloat(getComputedStyle(e).fontSize)")) >= 11
    assert min(each(browser, "svg", "e.getBoundingClientRect().width")) > 120


@pytest.mark.parametrize(
    ("scheme", "media", "is_dark"),
    [("light", "screen", False), ("dark", "screen", True), ("dark", "print", False)],
)
def test_it_is_dark_only_on_a_dark_screen(browser, page, scheme, media, is_dark):
    browser.open(page, scheme=scheme, media=media)
    grey = np.array(Image.open(io.BytesIO(browser.screenshot(height=400))).convert("L"), dtype=int)
    assert (np.median(grey) < 128) == is_dark
    assert np.abs(grey - np.median(grey)).max() > 180  # the text stands out


def test_the_best_design_is_drawn_at_its_labels(browser, page):
    """It has w = 1, and lies on the limit of 250."""
    browser.open(page)
    figure = "figure:has([aria-label='stress against w'])"
    centre = "(r => [e.textContent, r.x + r.width / 2, r.y + r.height / 2])"
    centre += "(e.getBoundingClientRect())"
    across, up, (best,), (limit,) = (
        each(browser, f"{figure} {part}", centre)
        for part in (".across > *", ".up > *", ".best", ".limit")
    )
    for labels, axis, value in ((across, 1, 1), (up, 2, 250)):
        line = np.polyfit([float(row[0]) for row in labels], [row[axis] for row in labels], 1)
        assert best[axis] == pytest.approx(np.polyval(line, value), abs=2)
    assert best[2] == pytest.approx(limit[2], abs=1)


def point_at(browser, selector, dot=0):
    """Move the mouse to a dot of a path, and return the lines of the tooltip."""
    x, y = browser.evaluate(f"""(path => {{
        path.closest("figure").scrollIntoView({{block: "center", behavior: "instant"}});
        const [x, y] = path.getAttribute("d").split("M")[{dot + 1}].split(/[ hL]/).map(Number);
        const place = new DOMPoint(x, y).matrixTransform(path.getScreenCTM());
        return [place.x, place.y];
    }})(document.querySelector({selector!r}))""")
    painted = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
    browser.call("Runtime.evaluate", expression=painted, awaitPromise=True)
    browser.call("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y)
    return each(browser, ".tooltip:not([hidden]) > *", "e.textContent")


@pytest.mark.parametrize("width", [320, 1200])
def test_a_dot_shows_its_id_and_values_under_the_pointer(browser, page, width):
    browser.open(page, width)
    title, *cells = point_at(browser, "[aria-label='stress against w'] .best")
    assert title == "id -81, feasible"
    assert cells == ["stress", "250", "w", "1", "mass", f"6 {UNIT}", NAME, "2", "kind", OPTION]
    inside = "(r => r.left >= 0 && r.right <= innerWidth)(e.getBoundingClientRect())"
    assert each(browser, ".tooltip", inside) == [True]
    assert all(each(browser, "#outputs-against-variables .chosen", "e.getAttribute('d')"))
    assert not each(browser, "img, b, u", "e.outerHTML")
    browser.call("Input.dispatchMouseEvent", type="mouseMoved", x=1, y=1)
    assert each(browser, ".tooltip", "e.hidden") == [True]


def test_a_tooltip_has_the_stored_values_of_its_own_dot(browser, page):
    history = cea.Study(page.with_suffix(".db")).history()
    browser.open(page)
    title, _, stress, _, w, *_ = point_at(browser, "[aria-label='stress against w'] .infeasible")
    row = history["id"].index(int(title.removeprefix("id ").removesuffix(", infeasible")))
    assert [float(stress), float(w)] == pytest.approx(
        [history[n][row] for n in ("stress", "w")], 1e-5
    )
    assert float(w) == pytest.approx(min(history["w"][:81]), rel=0.05)  # the leftmost dot
    assert "failed: <iframe src=x>" in point_at(browser, "#failed-runs .dots.failed")[0]


def test_an_experiments_page_shows_its_plots_and_filters_its_problems(browser, tmp_path):
    with ThreadPoolExecutor(1) as executor:
        settings = {"runs": 1, "budget": 50, "executor": executor, "progress": False}
        benchmark.bench("de", "g/g06,g/g08", out=tmp_path, **settings)
    browser.open(benchmark.report(tmp_path))
    assert each(browser, "img", "e.naturalWidth > 0") == [True] * 3
    browser.evaluate("document.querySelector('nav input').focus()")
    browser.call("Input.insertText", text="G08")
    assert each(browser, "[data-problem]", "e.offsetHeight > 0") == [False, True] * 2
    assert not browser.seen("Log.entryAdded")


@pytest.mark.parametrize(("width", "count"), [(320, 2), (320, 6), (1200, 3)])
def test_a_design_of_a_front_shows_its_id_and_variables(browser, tmp_path, width, count):
    names = [NAME, *"bcdef"][:count]
    spec = f"minimize = {json.dumps(names)}\n[variables]\nw = [0, 1]"
    study = study_of(tmp_path, spec)
    add(study, lambda w: dict.fromkeys(names, 1 - w) | {NAME: w}, [[0], [0.4], [1]])
    browser.open(cea.report(study.path), width)
    assert browser.evaluate("document.documentElement.scrollWidth") == width
    title, *cells = point_at(browser, "#front .dots.best" if count == 2 else "#front .line.best")
    shown = dict(zip(cells[::2], cells[1::2], strict=True))
    assert title == "id -2, on the front"
    assert shown == dict.fromkeys(names, "0.6") | {NAME: "0.4", "w": "0.4"}
    assert all(each(browser, "#front .chosen", "e.getAttribute('d')"))
    assert not each(browser, "img", "e.outerHTML") and not browser.seen("Log.entryAdded")
