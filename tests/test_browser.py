"""A newcomer's first minute, in real JupyterLab and Chromium."""

import os

import pytest
from browser import CHROMIUM, jupyterlab, run_all
from playwright.sync_api import expect

PICTURE = "img.widget-image"


@pytest.mark.skipif(
    not CHROMIUM and not os.environ.get("AIRCOMP_NB_REQUIRE_BROWSER"),
    reason="no browser: install chromium, or set CHROMIUM to the path of Chrome",
)
def test_open_run_and_move_a_slider(tmp_path):
    assert CHROMIUM, "a browser is required, but chromium is not on PATH"
    expect.set_options(timeout=120_000)
    with jupyterlab(tmp_path / "course", tmp_path / "home") as open_notebook:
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
        errors = "[data-mime-type='application/vnd.jupyter.stderr'], [data-mime-type$='.error']"
        expect(page.locator(errors)).to_have_count(0)
