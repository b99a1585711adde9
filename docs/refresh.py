"""python docs/refresh.py [NAME...]: run the notebooks and store their outputs; `README` redraws that page's picture.

They run in the checkout, so they share the runs under `runs/`, and make any that is missing.
"""

import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

CHECKOUT = Path(__file__).resolve().parents[1]


def refresh_notebook(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    resources = {"metadata": {"path": CHECKOUT}}
    NotebookClient(notebook, resources=resources, record_timing=False, coalesce_streams=True).execute()
    notebook.metadata.language_info = {"name": "python"}
    # A library's warning names its file, by a path that is this machine's own.
    path.write_text(re.sub(r"/[\w./-]*/site-packages/", "", nbformat.writes(notebook)) + "\n", encoding="utf-8")


def refresh_readme() -> None:
    code = re.findall(r"^```python\n(.*?)^```", (CHECKOUT / "README.md").read_text(encoding="utf-8"), re.M | re.S)[0]
    exec(code.replace('"outbreak.png"', repr(str(CHECKOUT / "docs" / "outbreak.png"))), {})


if __name__ == "__main__":
    notebooks = {path.stem: path for path in sorted(CHECKOUT.glob("notebooks/*.ipynb"))}
    if unknown := set(sys.argv[1:]) - {"README", *notebooks}:
        sys.exit(f"There is no notebook '{unknown.pop()}'. Use some of: README {' '.join(notebooks)}")
    for name in sys.argv[1:] or ["README", *notebooks]:
        print(name, flush=True)
        if name == "README":
            refresh_readme()
        else:
            refresh_notebook(notebooks[name])
