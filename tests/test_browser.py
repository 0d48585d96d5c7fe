"""A newcomer's first minute, in real JupyterLab and Chromium."""

import os

import pytest
from browser import CHROMIUM, jupyterlab, run_all
from playwright.sync_api import expect

PICTURE = "img.widget-image"
ERRORS = "[data-mime-type='application/vnd.jupyter.stderr'], [data-mime-type$='.error']"
pytestmark = pytest.mark.skipif(
    not CHROMIUM and not os.environ.get("AIRCOMP_NB_REQUIRE_BROWSER"),
    reason="no browser: install chromium, or set CHROMIUM to the path of Chrome",
)


@pytest.fixture(scope="module")
def open_notebook(tmp_path_factory):
    assert CHROMIUM, "a browser is required, but chromium is not on PATH"
    expect.set_options(timeout=120_000)
    with jupyterlab(tmp_path_factory.mktemp("course"), tmp_path_factory.mktemp("home")) as opener:
        yield opener


def test_open_run_and_move_a_slider(open_notebook):
    page = open_notebook("02_optimal_policy.ipynb")
    expect(page.locator(".jp-RenderedImage img")).to_have_count(3)
    expect(page.locator("mjx-container").first).to_be_visible()
    text = page.locator(".jp-Notebook").inner_text()
    assert "Loading widget" not in text
    assert "model not found" not in text

    run_all(page)
    expect(page.locator(PICTURE)).to_have_count(2)
    picture = page.locator(PICTURE).first
    before, size = picture.screenshot(), picture.bounding_box()
    source = picture.get_attribute("src")
    handle = page.locator(".noUi-handle").first
    handle.drag_to(page.locator(".widget-readout").first)
    expect(picture).not_to_have_attribute("src", source)
    assert picture.screenshot() != before
    assert picture.bounding_box()["height"] == size["height"]
    expect(page.locator(ERRORS)).to_have_count(0)


def test_upload_your_own_channels(open_notebook, tmp_path):
    (tmp_path / "mine.csv").write_text("door,roof\n1e-4,2e-5+1e-5i\n3e-4,5e-5\n", encoding="utf-8")
    page = open_notebook("08_your_own_channels.ipynb")
    run_all(page)
    with page.expect_file_chooser() as chooser:
        page.locator(".widget-upload").click()
    chooser.value.set_files(tmp_path / "mine.csv")
    expect(page.locator(".widget-upload")).to_contain_text("(1)")
    page.get_by_text("never guesses").last.click()
    run_all(page, "notebook:run-all-below")
    expect(page.locator(".jp-OutputArea").get_by_text("{'trial': 2, 'sensor': 2}")).to_be_visible()
    expect(page.locator(".jp-OutputArea").get_by_text("comes back identical: True")).to_be_visible()
    expect(page.locator(ERRORS)).to_have_count(0)
