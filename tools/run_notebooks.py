"""Run notebooks and store their outputs: `make notebooks`, or name some.

Widget views are removed and their pictures kept, so that a notebook shows its pictures anywhere
before it is run. The README's picture is redrawn too.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import aircomp_nb as ac

ROOT = Path(__file__).parents[1]
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def refresh(path: Path) -> None:
    book = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as elsewhere:
        NotebookClient(
            book,
            record_timing=False,
            store_widget_state=False,
            coalesce_streams=True,
            resources={"metadata": {"path": elsewhere}},
        ).execute()
    book.metadata = nbformat.from_dict(METADATA)
    for cell in book.cells:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    nbformat.write(book, path)


if __name__ == "__main__":
    os.environ["TQDM_DISABLE"] = "1"
    series = sorted((ROOT / "notebooks").glob("*.ipynb"))
    for notebook in [Path(name) for name in sys.argv[1:]] or series:
        began = time.monotonic()
        refresh(notebook)
        print(f"{notebook.name}: {time.monotonic() - began:.0f} s", flush=True)
    (ROOT / "docs" / "optimal_policy.png").write_bytes(ac.widgets.optimal_policy().image.value)
