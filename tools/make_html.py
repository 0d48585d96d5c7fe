"""Write a static copy of the series, from its stored outputs, into the folder given."""

import html
import logging
import re
import sys
from pathlib import Path

import nbformat
from nbconvert import HTMLExporter

if __name__ == "__main__":
    folder, items = Path(sys.argv[1]), []
    folder.mkdir(parents=True, exist_ok=True)
    exporter = HTMLExporter()
    exporter.log.setLevel(logging.ERROR)  # it warns of each picture without alternative text
    for path in sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb")):
        book = nbformat.read(path, as_version=4)
        title = book.cells[0].source.splitlines()[0].lstrip("# ")
        page, _ = exporter.from_notebook_node(book, {"metadata": {"name": title}})
        page = re.sub(r'href="(\d\d_\w+)\.ipynb', r'href="\1.html', page)
        (folder / f"{path.stem}.html").write_text(page, encoding="utf-8")
        items.append(f'<p><a href="{path.stem}.html">{html.escape(title)}</a></p>')
    head = '<!doctype html><meta charset="utf-8"><title>aircomp_nb</title><h1>aircomp_nb</h1>'
    (folder / "index.html").write_text("\n".join([head, *items]), encoding="utf-8")
    print(f"Open {folder / 'index.html'}")
