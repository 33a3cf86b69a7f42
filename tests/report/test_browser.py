import shutil

import pytest

import epijax as ej
from epijax.report import page

sync_api = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.slow

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
OVERLAPPING_LABELS = """() => [...document.querySelectorAll("svg.chart")].flatMap((chart) => {
  const labels = [...chart.querySelectorAll("text:not([style])")];
  return labels.filter((one, index) => labels.slice(0, index).some((other) => {
    const [a, b] = [one.getBoundingClientRect(), other.getBoundingClientRect()];
    return a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
  })).map((label) => label.textContent);
})"""


@pytest.fixture(scope="module")
def browser():
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    if found is None:
        pytest.skip("Chromium is not on PATH")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Open a report, and fail the test on any error or any request for another file."""
    troubles = []

    def open_report(folder, width=1280, anchor="", **options):
        tab = browser.new_page(viewport={"width": width, "height": 800}, **options)
        url = (folder / "report.html").as_uri()
        tab.on("pageerror", troubles.append)
        tab.on("console", lambda message: troubles.append(message.text))
        tab.on("request", lambda asked: asked.url.startswith(url) or troubles.append(asked.url))
        tab.goto(url + anchor)
        return tab

    yield open_report
    for context in browser.contexts:
        context.close()
    assert troubles == []


def names(tab):
    return tab.locator("#regions tbody tr:visible a").all_text_contents()


@pytest.mark.parametrize("width", [1280, 800, 360])
def test_nothing_overflows_or_overlaps(visit, demo_folder, awkward_folder, width):
    for folder in (demo_folder, awkward_folder):
        tab = visit(folder, width)
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        assert tab.evaluate(OVERLAPPING_LABELS) == []
        assert tab.locator("#region-1 svg.chart").first.bounding_box()["width"] > 250


def test_the_figures_need_no_script(visit, demo_folder):
    tab = visit(demo_folder, java_script_enabled=False)
    assert tab.locator("#region-4 figure:visible").count() == 8


def test_sorting_keeps_regions_without_a_value_last(visit, awkward_fit, awkward_folder):
    tab = visit(awkward_folder)
    assert names(tab) == awkward_fit.regions
    assert tab.title().startswith("Rt from reported deaths")
    rt = awkward_fit.summary().set_index("region")["rt"]
    for ascending in (False, True):
        tab.get_by_role("button", name="90% band").click()
        assert (
            rt[names(tab)]
            .reset_index(drop=True)
            .equals(rt.sort_values(ascending=ascending, ignore_index=True))
        )


def test_a_large_page_unpacks_the_region_chosen(visit, awkward_fit, regroup, tmp_path):
    small = {f"Small {number}": awkward_fit["NA"] for number in range(page.MOST_UNPACKED + 60)}
    ej.write_outputs(regroup(small | {"Évora": awkward_fit["=1+1"]}), tmp_path)
    tab = visit(tmp_path)
    assert (len(names(tab)), tab.locator("figure").count()) == (100, 0)
    tab.get_by_role("button", name="Show more").click()
    assert len(names(tab)) == len(small) + 1
    tab.get_by_role("searchbox").fill("evo")
    assert names(tab) == ["Évora"]
    tab.get_by_role("link", name="Évora").click()
    sync_api.expect(tab.locator("figure:visible")).to_have_count(8, timeout=30_000)
    linked = visit(tmp_path, anchor=f"#region-{len(small) + 1}")
    sync_api.expect(linked.get_by_text("Reported and fitted")).to_be_in_viewport(timeout=30_000)
