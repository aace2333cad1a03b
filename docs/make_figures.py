"""Draw the manual's figures again: python docs/make_figures.py [NAME ...].

A figure that follows a block of commands on a page is drawn by those very commands. Results stay
in build/figures, and a call that names its figures reuses them.
"""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import mmwave_hbf as hbf

DOCS = Path(__file__).parent
WORK = DOCS.parent / "build" / "figures"
ENTRY = re.compile(r"```sh\n([^`]*)```\n\n!\[[^]]*\]\((?:\.\./)?figures/(\w+)\.png\)")

# Read from the vector graphics of Fig. 3 in arXiv 1305.2460, for one and for two streams.
EL_AYACH_SNR_DB = [-30, -20, -10, 0]
EL_AYACH = {
    "digital": ([0.60, 2.50, 5.60, 8.90], [0.54, 2.89, 8.27, 14.74]),
    "omp": ([0.56, 2.34, 5.40, 8.70], [0.44, 2.47, 7.57, 13.96]),
    "beam_steering": ([0.29, 1.53, 4.25, 7.50], [0.31, 1.75, 5.91, 11.82]),
}
# What the code of Yu et al. gave at 0 dB, in the setting of yu2016_narrowband.yaml.
YU = {"digital": 25.56, "pe_altmin": 24.55, "omp": 21.17}
NAMES = {
    "digital": "Fully digital",
    "omp": "OMP",
    "beam_steering": "Beam steering",
    "pe_altmin": "PE-AltMin",
}


def keep(source: Path, name: str) -> None:
    """Store a figure with a palette, which makes it a third as large."""
    image = Image.open(source).convert("RGB")
    image.quantize(256, dither=Image.Dither.NONE).save(DOCS / f"figures/{name}.png", optimize=True)


def run_commands(commands: str) -> Path:
    """Run an entry's commands, and return the first PNG file that the last one wrote."""
    for line in commands.splitlines():
        words = shlex.split(line)[1:]
        if words[0] == "init":
            words.append("--overwrite")
        command = [sys.executable, "-m", "mmwave_hbf", *words]
        run = subprocess.run(command, cwd=WORK, capture_output=True, text=True)
        if run.returncode:
            sys.exit(f"{line}\n{run.stderr}")
    return WORK / re.findall(r"\S+\.png", run.stdout)[0]


def mean_rates(name: str):
    """Return an example's mean rates, from the folder that its gallery entry fills."""
    run_commands(f"mmwave-hbf init --example {name}\nmmwave-hbf run {name}.yaml")
    results = hbf.load_results(WORK / "results" / name.replace("_", "-"))
    return results["spectral_efficiency"].mean("realization")


def draw_comparison(ax, rates, snr_db, published, source: str) -> None:
    for index, (method, values) in enumerate(published.items()):
        ours = rates.sel(label=method)
        ax.plot(ours["snr_db"], ours, color=f"C{index}", label=NAMES[method])
        ax.plot(snr_db, np.atleast_1d(values), "o", color=f"C{index}", fillstyle="none", ms=8)
    ax.plot([], [], "ko", fillstyle="none", ms=8, label=source)
    ax.set(xlabel="SNR (dB)", ylabel="Spectral efficiency (bit/s/Hz)")
    ax.grid(alpha=0.3)
    ax.legend(loc="upper left")


def el_ayach_compared() -> plt.Figure:
    rates = mean_rates("elayach2014")
    figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    for index, ax in enumerate(axes):
        published = {method: values[index] for method, values in EL_AYACH.items()}
        draw_comparison(ax, rates.sel(streams=index + 1), EL_AYACH_SNR_DB, published, "Published")
        ax.set_title(["One stream", "Two streams"][index])
    return figure


def yu_compared() -> plt.Figure:
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    rates = mean_rates("yu2016_narrowband").sel(snr_db=slice(-10, 5))
    draw_comparison(ax, rates, [0], YU, "The authors' code")
    return figure


def learning() -> plt.Figure:
    """Run the notebook's cells, the last of which draws the figure."""
    notebook = json.loads((DOCS.parent / "notebooks/learning.ipynb").read_text(encoding="utf-8"))
    names = {"__name__": "__main__"}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(line for line in cell["source"] if not line.startswith("%")), names)
    return names["figure"]


def main(wanted: list[str]) -> None:
    pages = [page.read_text(encoding="utf-8") for page in sorted(DOCS.glob("**/*.md"))]
    entries = {name: commands for page in pages for commands, name in ENTRY.findall(page)}
    drawn_here = {draw.__name__: draw for draw in (el_ayach_compared, yu_compared, learning)}
    if unknown := set(wanted) - set(entries) - set(drawn_here):
        sys.exit(f"no figure is called {', '.join(sorted(unknown))}")
    if not wanted:  # Results of older code must not reach a full set of figures.
        shutil.rmtree(WORK, ignore_errors=True)
    WORK.mkdir(parents=True, exist_ok=True)
    shutil.copy(hbf.example_scenario("quickstart"), WORK)  # some pages write it in an earlier step
    for name in wanted or [*entries, *drawn_here]:
        print(name, flush=True)
        if name in entries:
            keep(run_commands(entries[name]), name)
        else:
            drawn_here[name]().savefig(WORK / f"{name}.png", dpi=150)
            keep(WORK / f"{name}.png", name)


if __name__ == "__main__":
    main(sys.argv[1:])
