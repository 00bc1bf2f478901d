import re
import shutil
from base64 import b64decode
from dataclasses import replace
from html import unescape
from io import BytesIO
from itertools import combinations

import numpy as np
import pytest
from known_surfaces import ellipsoid
from matplotlib.image import imread
from pictured_models import bent_plate, creased_hill, crossing_balls, fitted_hill
from scipy.ndimage import center_of_mass

from g1fit.io.model import Model
from g1fit.pictures.fields import Field
from g1fit.pictures.html import notebook_html, write_html
from g1fit.pictures.legends import histogram
from g1fit.pictures.marks import CREASE
from g1fit.pictures.palettes import DEVIATION

MARKUP = """</pre></script><b id="bold">$title &amp; "é'<script>document.title = 'changed'</script><!--.xyz"""
QUIET = [
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
SOFTWARE_GRAPHICS = ["--disable-gpu", "--enable-unsafe-swiftshader"]


def html(model):
    stream = BytesIO()
    write_html(model, stream)
    return stream.getvalue()


@pytest.fixture(scope="module")
def marked_up():
    model = fitted_hill(command=f"g1fit fit {MARKUP}")
    return replace(model, report={**model.report, "input": MARKUP, "warnings": [MARKUP]})


@pytest.fixture(scope="module")
def hill_page(marked_up):
    return html(marked_up)


def test_the_notebook_frames_the_same_bytes(marked_up, hill_page):
    (source,) = re.fullmatch(r'<iframe [^<>]* srcdoc="([^"<>]*)"></iframe>', notebook_html(marked_up)).groups()
    assert unescape(source).encode() == hill_page


def test_a_file_name_that_is_not_unicode():
    assert b"g1fit export caf?.json" in html(Model(ellipsoid(degree=3), command="g1fit export caf\udce9.json"))


def test_the_histogram_counts_every_point():
    values = np.array([0.0] * 7 + [0.5] * 2 + [-90.0])
    markup = histogram(values, Field("Deviation", "mm", None, -1, 1, DEVIATION))
    assert re.findall(r'data-count="(\d+)"', markup) == ["1", "7", "2"]
    assert "10 points, from −90 to 0.5 mm. The end bars hold all beyond ±2 mm." in markup


@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if executable is None:
        pytest.skip("no Chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=QUIET + SOFTWARE_GRAPHICS)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a page from a file. Afterwards it must have logged no error and asked for nothing else."""
    context = browser.new_context(viewport={"width": 560, "height": 520}, has_touch=True, offline=True)
    context.set_default_timeout(60_000)
    path, errors, requests = tmp_path / "model.html", [], []

    def open_page(content, before=""):
        path.write_bytes(content)
        page = context.new_page()
        page.add_init_script(before)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert errors == []
    assert requests == [path.as_uri()]


def drawn(page):
    """The canvas as RGBA, once the next frame is done."""
    address = page.evaluate(
        """() => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(
            () => resolve(document.querySelector("canvas").toDataURL()))))"""
    )
    return imread(BytesIO(b64decode(address.partition(",")[2])))


def cover(page):
    """The surface's area in pixels, and its middle as (column, row)."""
    alpha = drawn(page)[..., 3]
    return alpha.sum(), np.array(center_of_mass(alpha)[::-1])


def choose(page, name):
    page.get_by_role("button", name=name, exact=True).dispatch_event("click")
    return drawn(page)


def test_each_view_draws_a_different_surface(opened, hill_page):
    page = opened(hill_page)
    legends = {
        "Shaded": [],
        "Patch edges": [],
        "Deviation": ["Deviation (mm)"],
        "Mean curvature": ["Mean curvature (1/mm)"],
        "Gaussian curvature": ["Gaussian curvature (1/mm²)"],
        "Zebra": [],
    }
    assert page.locator("nav button").all_inner_texts() == list(legends)
    images = {}
    for name, legend in legends.items():
        images[name] = choose(page, name)
        assert images[name][..., 3].mean() > 0.15
        assert page.locator("figcaption:visible").all_inner_texts() == legend
    for first, second in combinations(images.values(), 2):
        assert (np.abs(first - second).max(axis=-1) > 0.1).sum() > 300

    # The points lie above the surface on the right and below it on the left.
    warmth = images["Deviation"][..., 0] - images["Deviation"][..., 2]
    assert center_of_mass(warmth < -0.2)[1] + 50 < center_of_mass(warmth > 0.2)[1]
    assert page.locator("aside svg rect").count() == 2


def test_creases_are_drawn_with_the_edges(opened):
    page = opened(html(creased_hill()))
    for name, creased in (("Patch edges", True), ("Shaded", False)):
        assert ((np.abs(choose(page, name)[..., :3] - CREASE) < 0.05).all(axis=-1).sum() > 100) == creased
    assert page.locator("#marks").inner_text() == "orange: creases"


def test_self_intersections_are_tinted_and_ringed(opened):
    page = opened(html(crossing_balls()))
    image, canvas = drawn(page), page.locator("canvas").bounding_box()
    red = image[..., 0] - image[..., 2] > 0.1
    rings = [ring.bounding_box() for ring in page.locator("#rings span").all()]
    assert rings and 0.05 < red.sum() / image[..., 3].sum() < 0.7
    for ring in rings:
        assert image[round(ring["y"] + 14 - canvas["y"]), round(ring["x"] + 14 - canvas["x"]), 3] == 1


def test_markup_in_file_names_stays_text(opened, hill_page):
    page = opened(hill_page)
    assert page.locator("pre").text_content() == f"g1fit fit {MARKUP}"
    assert page.locator("dl").text_content().count(MARKUP) == 2
    assert page.locator("#bold").count() == 0
    assert page.title() == "9 Bézier patches of degree 5"


def test_mouse_touch_and_keys_move_the_view(opened):
    page = opened(html(Model(ellipsoid((1, 2, 0.7), degree=4))))
    start = drawn(page)
    box = page.locator("canvas").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def drag(button, right, down):
        page.mouse.move(x, y)
        page.mouse.down(button=button)
        page.mouse.move(x + right, y + down)
        page.mouse.up(button=button)

    def touch(before, after):
        session = page.context.new_cdp_session(page)
        for kind, fingers in (("touchStart", before), ("touchMove", after), ("touchEnd", [])):
            points = [{"x": x + right, "y": y + down} for right, down in fingers]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    page.mouse.move(x, y)
    page.mouse.wheel(0, 350)
    area, middle = cover(page)
    assert area / start[..., 3].sum() == pytest.approx(np.exp(-1.4), rel=0.03)
    drag("right", 40, -20)
    assert cover(page)[1] - middle == pytest.approx([40, -20], abs=1)
    touch([(-40, 0), (40, 0)], [(-20, 0), (20, 0)])
    assert cover(page)[0] / area == pytest.approx(0.25, rel=0.05)
    assert (choose(page, "Reset view") == start).all()

    drag("left", 50, 25)
    turned = drawn(page)
    assert np.abs(turned - start).mean() > 0.02
    choose(page, "Reset view")
    touch([(0, 0)], [(50, 25)])
    assert np.abs(drawn(page) - turned).mean() < 0.002
    for key in ("ArrowLeft", "ArrowLeft", "ArrowUp"):
        page.locator("canvas").press(key)
    assert np.abs(drawn(page) - start).mean() < 0.002


def test_a_plate_in_a_notebook(opened):
    frame = opened(f'<meta charset="utf-8">{notebook_html(bent_plate())}'.encode()).frames[1]
    assert np.abs(choose(frame, "Moment mx") - choose(frame, "Moment my")).mean() > 0.005
    exaggerated = choose(frame, "Shaded")
    frame.get_by_label("heights exaggerated 500 times").dispatch_event("click")
    level = drawn(frame)
    assert level[level[..., 3] == 1].std(axis=0).max() < 0.01 < exaggerated[exaggerated[..., 3] == 1].std(axis=0).max()


def test_the_view_comes_back_after_the_browser_took_it_away(opened, hill_page):
    page = opened(hill_page)
    before = choose(page, "Deviation")
    page.evaluate(
        """window.loss = document.querySelector("canvas").getContext("webgl2").getExtension("WEBGL_lose_context");
        loss.loseContext()"""
    )
    page.get_by_text("The browser has paused this 3D view").wait_for()
    page.evaluate("loss.restoreContext()")
    page.locator("canvas").wait_for()
    assert (drawn(page) == before).all()


def test_without_webgl_there_is_a_message_and_the_report(opened, hill_page):
    page = opened(hill_page, before="HTMLCanvasElement.prototype.getContext = () => null")
    assert "WebGL 2 is missing" in page.locator("#message").inner_text()
    assert page.locator("#message").is_visible() and page.locator("dl").is_visible()
    assert not page.locator("nav").is_visible()
