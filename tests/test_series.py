"""The stored notebooks as a book. nbval runs them."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
PATHS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem[:2])
SOLUTION = re.compile(r"<details>.*?```python\n(.*?)```.*?</details>", re.DOTALL)


def cells(path, kind):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


def prose(path):
    return "\n".join(cell.source for cell in cells(path, "markdown"))


@each_notebook
def test_structure(path):
    text, n = prose(path), PATHS.index(path)
    for part in ("**Goals.**", "## Takeaways", "## Exercises"):
        assert part in text
    assert not re.search(r"^[A-Z0-9_]{4,}$", text, re.MULTILINE), "a placeholder is left"
    for neighbour in PATHS[max(n - 1, 0) : n] + PATHS[n + 1 : n + 2]:
        assert f"]({neighbour.name})" in cells(path, "markdown")[-1].source
    for link in re.findall(r"\]\((\w+\.ipynb)\)", text):
        assert (path.parent / link).exists()
    code = "\n".join(cell.source for cell in cells(path, "code"))
    assert text.count("**Try this.**") == code.count("ac.widgets.")
    assert not re.search(r"interact|\.observe\(|on_click", code)  # their errors go unseen


@each_notebook
def test_solutions(path):
    solutions = SOLUTION.findall(prose(path))
    assert 2 <= len(solutions) <= 3
    for solution in solutions:
        assert "assert" in solution
        exec(solution, {})


@each_notebook
def test_stored_outputs_show_anywhere(path):
    text = path.read_text(encoding="utf-8")
    assert "image/png" in text
    assert "vnd.jupyter.widget" not in text, "run `make notebooks`"
    for cell in cells(path, "code"):
        assert cell.execution_count
        assert not any(
            out.output_type == "error" or out.get("name") == "stderr" for out in cell.outputs
        )
        if "ac.widgets." in cell.source:
            assert "image/png" in cell.outputs[-1].data


@each_notebook
def test_decimals_in_the_prose_are_those_of_the_code_or_its_output(path):
    shown = ""
    for cell in cells(path, "code"):
        shown += cell.source
        for out in cell.outputs:
            shown += out.get("text", "") + out.get("data", {}).get("text/markdown", "")
    known = [float(number) for number in re.findall(r"\d+\.\d+", shown)]
    for number in re.findall(r"\d+\.\d+", SOLUTION.sub("", prose(path))):
        digits = len(number.partition(".")[2])
        assert any(abs(value - float(number)) <= 0.5 * 10**-digits for value in known), number


def test_the_static_copy(tmp_path):
    subprocess.run([sys.executable, ROOT / "tools" / "make_html.py", tmp_path], check=True)
    assert len(PATHS) == 10
    for path in PATHS:
        page = (tmp_path / f"{path.stem}.html").read_text(encoding="utf-8")
        assert page.count("data:image/png") >= path.read_text(encoding="utf-8").count('"image/png"')
        for link in re.findall(r'href="(\d\d_[^"]*)"', page):
            assert (tmp_path / link).exists()
