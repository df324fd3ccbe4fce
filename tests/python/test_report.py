"""report.html in a real browser. It needs `chromium` on the PATH, or the browser in CHROMIUM."""

import json
import os
import shutil
import subprocess

import pandas as pd
import pytest
from conftest import BINARY, ENVIRONMENT, SAMPLE
from playwright.sync_api import sync_playwright

HOSTILE = "<script>document.title='x'</script><img src=x>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    rows = pd.read_csv(SAMPLE).replace({"Wind_turbine_name": {"R80790": HOSTILE}})
    rows.to_csv(folder / "<i>farm.csv", index=False)
    words = ["analyze", "<i>farm.csv", "--rated-power-kw=2050", "--out=.", "--format=json"]
    printed = subprocess.check_output([BINARY, *words], cwd=folder, env=ENVIRONMENT)
    return folder / "report.html", json.loads(printed)["turbines"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        program = os.environ.get("CHROMIUM") or shutil.which("chromium")
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def page(browser, analysis):
    page = browser.new_page(viewport={"width": 1280, "height": 720}, offline=True)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(analysis[0].as_uri())
    yield page
    assert (requests, complaints) == ([analysis[0].as_uri()], [])
    page.close()


def test_the_balance_comes_first_and_the_ranking_is_the_command_s(page, analysis):
    ranked = sorted(analysis[1], key=lambda turbine: -turbine["lost_mwh"])
    rows = page.locator("#ranking tbody tr")
    shown = [row.locator("td").all_inner_texts()[:2] for row in rows.all()]
    assert shown == [[one["turbine"], f"{one['lost_mwh']:.1f}"] for one in ranked]
    produced = page.locator("#waterfall tr").last
    assert produced.inner_text().startswith("Produced") and produced.bounding_box()["y"] < 700
    assert analysis[0].stat().st_size < 1_000_000


def test_a_name_is_text(page):
    assert page.locator("script, img").count() == 0
    assert page.title() == "<i>farm · Gustline"
    page.locator("#ranking").get_by_text(HOSTILE).click()
    heading = page.locator(":target h2")
    assert heading.inner_text() == HOSTILE and 0 <= heading.bounding_box()["y"] < 100


def test_every_chart_has_marks_within_its_frame_and_axes_with_units(page):
    page.emulate_media(media="print")
    charts = page.locator("figure > svg").evaluate_all("""all => all.map(svg => {
        const frame = svg.querySelector('.frame').getBoundingClientRect();
        const marks = [...svg.querySelectorAll('.cloud, .ring, .line')];
        const boxes = marks.map(mark => mark.getBoundingClientRect());
        return {
            axes: [...svg.querySelectorAll('.axis')].map(text => text.textContent),
            spread: Math.max(...boxes.map(box => box.width)) / frame.width,
            past: Math.max(...boxes.flatMap(box => [
                frame.left - box.left, box.right - frame.right,
                frame.top - box.top, box.bottom - frame.bottom,
            ])),
        };
    })""")
    assert len(charts) == 4 * 11
    for chart in charts:
        assert [title.endswith(")") for title in chart["axes"]] == [True, True], chart
        assert chart["spread"] > 0.6 and chart["past"] < 6, chart
    assert "NaN" not in page.content()


def test_a_farm_is_drawn_north_up_and_a_hot_bearing_is_worth_a_visit(browser, tmp_path):
    rows = pd.read_csv(SAMPLE).replace({"Wind_turbine_name": {"R80790": HOSTILE}})
    is_hot = (rows.Wind_turbine_name == "R80721") & (rows.Date_time > "2014-09")
    # Simulated.
    rows["<b>oil"] = rows.Ot_avg + rows.P_avg / 60 + rows.index % 3 + 8 * is_hot
    rows.to_csv(tmp_path / "farm.csv", index=False)
    sites = {"turbine": ["R80711", HOSTILE, "R80721", "R80736"], "y_m": [1200, 830, 400, 0]}
    pd.DataFrame(sites).assign(x_m=0).to_csv(tmp_path / "sites.csv", index=False)
    words = ["analyze", "farm.csv", "--turbines=sites.csv", "--signals=<b>oil", "--model=bins"]
    subprocess.check_output([BINARY, *words, "--out=."], cwd=tmp_path, env=ENVIRONMENT)
    page = browser.new_page(offline=True)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator(".map circle").count() == 4 * 4 and page.locator("script").count() == 0
    labels = page.locator(".map figure").first.locator(".name").all()
    labels.sort(key=lambda label: label.bounding_box()["y"])
    assert [label.text_content().rpartition(":")[0] for label in labels] == sites["turbine"]
    visits = page.locator(".events").first.locator("tbody tr").all_inner_texts()
    assert visits[0].startswith("R80721") and "<b>oil reads" in visits[0]
    assert page.content().count("<h4>Wear curve") == 4 and "NaN" not in page.content()


@pytest.mark.parametrize("width", [1280, 1024, 400])
def test_nothing_is_wider_than_the_window(page, width):
    page.set_viewport_size({"width": width, "height": 720})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_it_prints_on_a_few_pages_for_each_turbine(page):
    pages = page.pdf(format="A4").count(b"/Type /Page\n")
    assert 1 + 4 <= pages <= 2 + 4 * 2
