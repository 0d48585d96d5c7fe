"""The explorer mechanism. The notebook tests drive each real explorer's controls."""

import base64
import shutil
import subprocess
import sys
from pathlib import Path

import ipywidgets as w
import nbformat
import pytest
from matplotlib import pyplot

import aircomp_nb as ac


def line(ax, top):
    if top == 9:
        raise ArithmeticError("<b>planted</b>")
    ax.plot([0, top])


def test_each_explorer_follows_its_own_controls_and_leaks_no_figure():
    one, other = (ac.widgets.explore(line, top=w.IntSlider(1)) for _ in range(2))
    before, figures = one.image.value, pyplot.get_fignums()
    one.controls["top"].value = 2
    assert other.image.value == before != one.image.value
    assert base64.b64decode(one._repr_mimebundle_()["image/png"]) == one.image.value
    assert pyplot.get_fignums() == figures


def test_an_error_is_raised_shown_as_text_and_then_cleared():
    explorer = ac.widgets.explore(line, top=w.IntSlider(1))
    with pytest.raises(ArithmeticError):
        explorer.controls["top"].value = 9
    assert explorer.children[-1].value == "ArithmeticError: &lt;b&gt;planted&lt;/b&gt;"
    explorer.controls["top"].value = 3
    assert explorer.children[-1].value == ""


def test_check_visits_both_ends_and_every_menu_entry():
    seen = []
    controls = {
        "n": w.IntSlider(2, min=1, max=3),
        "word": w.Dropdown(options={"A": 4, "B": 5, "C": 6}),
    }
    ac.widgets.explore(lambda ax, n, word: seen.append((n, word)), **controls).check()
    assert {(1, 4), (3, 4), (2, 5), (2, 6), (3, 6)} <= set(seen)
    assert seen[-1] == (2, 4)


def test_nbval_fails_on_a_planted_exception_and_on_a_wrong_number(tmp_path):
    planted = """import aircomp_nb as ac, ipywidgets
shown = ac.widgets.explore(lambda ax, n: str(1 / n), n=ipywidgets.IntSlider(5))"""
    stale = nbformat.v4.new_code_cell("print(1 + 1)", execution_count=2)
    stale.outputs = [nbformat.v4.new_output("stream", text="3\n")]
    cells = [nbformat.v4.new_code_cell(planted, execution_count=1), stale]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "planted.ipynb")
    shutil.copy(Path(__file__).parents[1] / "conftest.py", tmp_path)
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert "ZeroDivisionError" in run.stdout
    assert "2 failed" in run.stdout


def test_kept_axes_draw_what_new_axes_draw():
    def draw(ax, top):
        ax.plot([0, top], label=str(top))
        ax.bar([top], [top])

    kept = ac.widgets.explore(draw, keep_axes=True, top=w.IntSlider(50))
    kept.controls["top"].value = 2
    assert kept.image.value == ac.widgets.explore(draw, top=w.IntSlider(2)).image.value
