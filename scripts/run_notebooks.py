"""Runs the notebooks and saves their outputs; with --quick, runs them small and saves nothing.

Usage: run_notebooks.py [--quick] [NOTEBOOK ...]
"""

import os
import re
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
# A warning begins with a temporary file's name, and ends with the line of code again.
WARNING = re.compile(r"(?:^| +)\S+\.py:\d+: (\w*Warning: .*\n)(  .*\n)?", re.MULTILINE)


def run(path: Path, save: bool) -> None:
    """Run one notebook in an empty folder. An error in any cell is raised."""
    notebook, began = nbformat.read(path, as_version=4), time.perf_counter()
    with TemporaryDirectory() as folder:
        client = NotebookClient(notebook, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.output_type == "stream":
                output.text = WARNING.sub(r"\1", output.text)
    if save:
        nbformat.write(notebook, path)
    print(f"{path.name}: {time.perf_counter() - began:.0f} s", flush=True)


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    os.environ["BAYESGAS_QUICK"] = "1" * quick
    named = [Path(name) for name in sys.argv[1:] if name != "--quick"]
    for notebook_path in named or sorted(FOLDER.glob("*.ipynb")):
        run(notebook_path, save=not quick)
