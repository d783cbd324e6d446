"""Redraw the manual's pictures from its own code, and rerun the notebooks: python docs/draw.py [page or notebook ...]

A picture is the last figure of the code block before it.
"""

import base64
import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
from PIL import Image

ROOT = Path(__file__).resolve().parent.parent


def with_few_colours(png: bytes) -> bytes:
    small = io.BytesIO()
    Image.open(io.BytesIO(png)).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(
        small, "png", optimize=True
    )
    return small.getvalue()


def draw_page(page: Path) -> None:
    names, text = {"__name__": "page"}, page.read_text(encoding="utf-8")
    if "pictures/" not in text:
        return
    for code, picture in re.findall(
        r"^```python\n(.*?)^```\n(?:\n!\[[^\]]*\]\(([^)]+)\))?", text, re.DOTALL | re.MULTILINE
    ):
        exec(code, names)
        if picture:
            plt.gcf().savefig(png := io.BytesIO(), dpi=90, bbox_inches="tight")
            (page.parent / picture).write_bytes(with_few_colours(png.getvalue()))
        plt.close("all")


def run_notebook(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    nbclient.NotebookClient(notebook, timeout=600, record_timing=False).execute()
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        for data in (output["data"] for output in cell.outputs if "data" in output):
            data.pop("text/html", None)
            if "image/png" in data:
                data["image/png"] = base64.b64encode(with_few_colours(base64.b64decode(data["image/png"]))).decode()
    nbformat.write(notebook, path)


if __name__ == "__main__":
    everything = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")]
    plt.switch_backend("agg")
    for source in [Path(name).resolve() for name in sys.argv[1:]] or everything:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            (run_notebook if source.suffix == ".ipynb" else draw_page)(source)
