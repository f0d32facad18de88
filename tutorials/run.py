"""Run the notebooks and store their output in them: all, or those whose names start as given."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import fertzoo as fz

HERE = Path(__file__).parent


def real_data_can_be_had():
    try:
        for name in ["lions", "killer_whales", "korea"]:
            fz.datasets.load(name)
    except OSError as error:
        print(f"The case studies are skipped: {error}")
        return False
    return True


def run(path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook, timeout=900, record_timing=False, resources={"metadata": {"path": HERE}}
    ).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        cell.outputs = [output for output in cell.outputs if not is_spent_progress_bar(output)]
    nbformat.write(notebook, path)
    print(f"ran {path.name}")


def is_spent_progress_bar(output):
    return output.get("data", {}).get("text/html") == ""


if __name__ == "__main__":
    paths = [
        path
        for path in sorted(HERE.glob("*.ipynb"))
        if path.name.startswith(tuple(sys.argv[1:]) or "")
    ]
    paths = [path for path in paths if "case_studies" not in path.name or real_data_can_be_had()]
    with ThreadPoolExecutor(2) as pool:
        for done in [pool.submit(run, path) for path in paths]:
            done.result()
