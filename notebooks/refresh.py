"""Run notebooks, and store their outputs small enough to keep under version control.

Usage: python notebooks/refresh.py NOTEBOOK...
"""

import base64
import io
import re
import sys
import tempfile

import nbformat
from nbclient import NotebookClient
from PIL import Image

COLOURS = 64


def smaller(png):
    image, file = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    image.convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE).save(
        file, "png", optimize=True
    )
    return base64.b64encode(file.getvalue()).decode()


def shown(output):
    """Of what goes to stderr, epijax's warnings are kept, without the paths that Python adds."""
    if output.get("name") == "stderr":
        said = re.findall(r"EpijaxWarning: (.*?\n)  \S", output.text, re.S)
        return [nbformat.v4.new_output("stream", text=f"Warning: {text}") for text in said]
    if "image/png" in (data := output.get("data", {})):
        data["image/png"] = smaller(data["image/png"])
    return [output]


def refresh(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=1200, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder)
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [kept for output in cell.outputs for kept in shown(output)]
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in sys.argv[1:]:
        refresh(path)
