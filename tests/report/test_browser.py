import re
import shutil

import pytest

import epijax as ej
from epijax.report import page
from epijax.report.wording import TRENDS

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
# A word on two lines, unless it is too long for any.
BROKEN_WORDS = """() => {
  const [texts, broken] = [document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), []];
  while (texts.nextNode()) {
    for (const word of texts.currentNode.data.matchAll(/(?<!\\S)[\\p{L}\\d,]{2,20}(?!\\S)/gu)) {
      const range = new Range();
      range.setStart(texts.currentNode, word.index);
      range.setEnd(texts.currentNode, word.index + word[0].length);
      if (new Set([...range.getClientRects()].map((x) => x.top)).size > 1) broken.push(word[0]);
    }
  }
  return broken;
}"""
FOCUS_SHOWS = """() => {
  const [box] = document.activeElement.getClientRects();
  const onTop = document.elementFromPoint(box.left + box.width / 2, box.top + box.height / 2);
  return document.activeElement.contains(onTop);
}"""
OPEN_ALL = "document.querySelectorAll('details').forEach((one) => (one.open = true))"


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


@pytest.fixture(scope="module")
def large_folder(awkward_fit, regroup, tmp_path_factory):
    small = {f"Small {number}": awkward_fit["NA"] for number in range(page.MOST_UNPACKED + 60)}
    folder = tmp_path_factory.mktemp("large")
    ej.write_outputs(regroup(small | {"Évora_1 a": awkward_fit["=1+1"]}), folder)
    return folder


@pytest.mark.parametrize("width", [1280, 870, 320])
def test_nothing_overflows_overlaps_or_breaks(visit, weekly_folder, awkward_folder, width):
    for folder in (weekly_folder, awkward_folder):
        tab = visit(folder, width)
        tab.evaluate(OPEN_ALL)
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        assert tab.evaluate(OVERLAPPING_LABELS) == []
        assert tab.evaluate(BROKEN_WORDS) == []
        assert tab.locator(".region svg.chart").first.bounding_box()["width"] > 220


def test_the_figures_need_no_script(visit, weekly_folder):
    tab = visit(weekly_folder, java_script_enabled=False)
    assert tab.locator("#region-06 figure:visible, #map:visible").count() == 4


def test_sorting_keeps_regions_without_a_value_last(visit, awkward_fit, awkward_folder):
    tab, summary = visit(awkward_folder), awkward_fit.summary().set_index("region")
    assert tab.title().startswith("Deaths: situation report")
    for ascending in (False, True):
        tab.get_by_role("button", name="90% band").click()
        expected = summary["rt"].sort_values(ascending=ascending, ignore_index=True)
        assert summary["rt"][names(tab)].reset_index(drop=True).equals(expected)
    tab.get_by_role("button", name="Trend").click()
    trends = summary["trend"][names(tab)].tolist()
    assert trends == sorted(trends, key=TRENDS.index) != sorted(trends)


def test_filters_and_search_combine(visit, weekly_folder):
    tab = visit(weekly_folder)
    tab.get_by_label("Trend", exact=True).select_option("likely-growing")
    assert names(tab) == ["Land", "Brindle <b>"]
    tab.get_by_label("Trend changed").check()
    assert names(tab) == ["Brindle <b>"]
    tab.get_by_role("searchbox").fill("36")
    tab.keyboard.press("Enter")
    assert (names(tab), tab.locator("#shown").inner_text()) == ([], "Showing 0 of 3 rows.")


def test_values_are_read_by_pointer_touch_and_keyboard(visit, demo_fit, weekly_folder):
    tab, count = visit(weekly_folder, has_touch=True), demo_fit["Simulated Brindle"].counts.count
    plot = tab.locator("#region-06 .plot").first
    readout, corner = plot.locator(".readout"), {"position": {"x": 1, "y": 100}}
    for act in (plot.hover, plot.tap):
        act(**corner)
        assert (
            readout.inner_text() == f"Week to 15 Mar 2020\nReported: {count[-140:-133].sum():.0f}"
        )
        tab.mouse.move(0, 0)
    plot.focus()
    for key in ("End", *["ArrowLeft"] * 4):
        tab.keyboard.press(key)
    assert readout.inner_text() == f"Week to 26 Jul 2020\nReported: {count[-7:].sum():,.0f}"
    tab.evaluate(OPEN_ALL)
    for plot in tab.locator("#region-06 .plot, #cross-section .plot, #map .plot").all():
        plot.focus()
        assert re.search(r": .*\d", text := plot.locator(".readout").inner_text())
        assert not re.search("NaN|undefined|Invalid", text)


def test_the_map_leads_to_a_region_by_keyboard(visit, weekly_folder):
    tab = visit(weekly_folder)
    tab.locator("#map .plot").focus()
    tab.keyboard.press("ArrowRight")
    assert tab.locator("#map .readout").inner_text().startswith("Brindle <b>: likely growing")
    tab.keyboard.press("Enter")
    sync_api.expect(tab.locator("#region-06 h3")).to_be_in_viewport()


def test_the_focus_is_never_hidden(visit, large_folder):
    tab = visit(large_folder)
    tab.locator("#regions tbody a").nth(45).focus()
    for _ in range(50):
        tab.keyboard.press("Shift+Tab")
        assert tab.evaluate(FOCUS_SHOWS)


def test_print_is_a_brief_with_every_row(visit, large_folder):
    tab = visit(large_folder)
    tab.get_by_role("searchbox").fill("evo")
    tab.emulate_media(media="print")
    assert len(names(tab)) == page.MOST_UNPACKED + 61
    assert 2 <= len(re.findall(rb"/Type /Page\b", tab.pdf(format="A4"))) <= 6


def test_a_large_page_unpacks_the_region_chosen(visit, large_folder):
    tab = visit(large_folder)
    assert (len(names(tab)), tab.locator("figure").count()) == (100, 0)
    tab.get_by_role("button", name="Show more").click()
    assert len(names(tab)) == page.MOST_UNPACKED + 61
    tab.get_by_role("searchbox").fill("evo")
    assert names(tab) == ["Évora_1 a"]
    tab.locator("#regions").get_by_role("link", name="Évora").click()
    sync_api.expect(tab.locator(".plot[tabindex]:visible")).to_have_count(3, timeout=30_000)
    linked = visit(large_folder, anchor="#region-%C3%89vora%5F1_a")
    sync_api.expect(linked.get_by_text("The last weeks of")).to_be_in_viewport(timeout=30_000)
