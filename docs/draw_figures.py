"""Redraw docs/images by running the examples of the pages that show them."""

import contextlib
import re
from pathlib import Path

import matplotlib
from matplotlib import pyplot
from PIL import Image

HERE = Path(__file__).resolve().parent

matplotlib.use("Agg")
names = {}
with contextlib.chdir(HERE / "images"):
    page = "".join(
        (HERE / name).read_text("utf-8") for name in ("figures.md", "paper.md", "pipelines.md")
    )
    for code in re.findall(r"^```python\n(.*?)^```", page, re.M | re.S):
        exec(code, names)
        pyplot.close("all")
    for path in Path().glob("*.png"):
        # A small palette keeps the repository small.
        Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)
