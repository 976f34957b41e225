"""Run every bundled case, and write docs/gallery.md with its pictures. Finished runs are kept."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import parnsk
from parnsk.case.toml import bundled
from tests.test_docs import follow
from tools.pictures import curves
from tools.pictures.strips import Look, strip
from tools.reproduction.page import save, with_palette

TOP = Path(__file__).resolve().parents[2]
GROUPS = {
    "Bubbles of the laboratory": ["sonoluminescence", "ultrasound-bubble", "millimetre-collapse"],
    "States of rest": ["cavitation-barrier", "nucleus-in-pit", "adsorption-isotherm"],
    "Boiling and condensation": ["pool-boiling", "boiling-plate", "boiling-curve", "condensation"],
    "Collapse": ["collapse-near-wall", "bubble-collapse", "underwater-explosion", "micron-bubble"],
    "With a gas": ["gas-bubble-rebound", "evaporating-drop", "degassing"],
    "Solids": ["drying-pores", "cavitating-cylinder"],
    "Nucleation and ripening": ["nucleation", "spinodal", "ripening", "coalescence-3d"],
    "Drops and bubbles": [
        "bubble-at-rest",
        "high-density-ratio",
        "rising-bubble",
        "sessile-drop",
        "colliding-drops",
        "drop-in-shear",
    ],
    "Real fluids": ["water-bubble", "nanobubble-water"],
    "The paper's cases": [
        "bubbles-2d",
        "two-bubbles-1d",
        "collapsing-bubble-1d",
        "large-density-1d",
        "sharp-limit-1d",
    ],
}
_LOOKS = {
    "sonoluminescence": Look("temperature", (0.3, 0.49, 0.52, 0.58)),
    "ultrasound-bubble": Look("temperature", (0.85, 0.875, 0.9, 0.925)),
    "millimetre-collapse": Look("temperature", (0.4, 0.5, 0.54, 0.8)),
    "collapse-near-wall": Look(shares=(0, 0.5, 0.7, 0.8, 0.9)),
    "underwater-explosion": Look(window=("x=0:60",)),
    "micron-bubble": Look("temperature", (0, 0.6, 0.8, 0.86, 0.95), ("x=0:1.2e-6",)),
    "gas-bubble-rebound": Look(shares=(0, 0.28, 0.4, 0.5, 0.7)),
    "evaporating-drop": Look(window=("x=0:8e-9",)),
    "nucleus-in-pit": Look(shares=(0.17, 0.5, 0.83, 1)),
    "nucleation": Look(shares=(0.5, 0.7, 0.85, 1)),
}
_CURVES = {
    "boiling-plate": curves.cold_spots,
    "cavitation-barrier": curves.barrier,
    "adsorption-isotherm": curves.isotherm,
}
_STUDY_STYLE = "figure.figsize: 5.2, 2.8\nfigure.constrained_layout.use: True\n"
_HEAD = """# Gallery

These are the bundled cases. `parnsk cases NAME > mine.toml` gives you one to edit. Maps show the
density, with the liquid dark and solids grey. The times leave out the first compilation.
"""


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/gallery", description=__doc__)
    parser.add_argument("--work", type=Path, default=TOP / "runs/gallery", help="for the runs")
    parser.add_argument("cases", nargs="*", help="draw only these anew; default: all")
    options = parser.parse_args()
    work, images, page = options.work, TOP / "docs" / "images", [_HEAD]
    for title, names in GROUPS.items():
        page.append(f"## {title}\n")
        page += map(_entry, names)
        for name in (name for name in names if name in (options.cases or names)):
            _parnsk("run", name, "-o", work / name, "--resume")
            run = parnsk.open_run(work / name)
            print(f"{name}: {run.summary['stepping_seconds']:.0f} s of stepping", flush=True)
            look = _LOOKS.get(name, Look())
            figure = _CURVES[name](run) if name in _CURVES else strip(run, look)
            save(figure, images / "gallery" / f"{name}.png", 48)
    (TOP / "docs" / "gallery.md").write_text("\n".join(page), encoding="utf-8")
    if options.cases:
        return

    _draw_studies(images / "studies")
    save(curves.micron_bubble(parnsk.open_run(work / "micron-bubble")), images / "micron.png")
    walls = ",".join(map(str, curves.WALL_TEMPERATURES))
    sweep = work / "boiling-sweep"
    _parnsk(
        "sweep", "boiling-curve", "--vary", f"boundary.y_lower.temperature={walls}", "-o", sweep
    )
    runs = [parnsk.open_run(folder) for folder in sweep.iterdir() if folder.is_dir()]
    save(curves.boiling_curve(runs), images / "boiling-curve.png")


def _draw_studies(images: Path) -> None:
    """By following their page."""
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("matplotlibrc").write_text(_STUDY_STYLE)
        print(follow("docs/studies.md", folder))
        images.mkdir(exist_ok=True)
        for picture in folder.glob("*.png"):
            with_palette(picture, images / picture.name, 32)


def _parnsk(*words: object) -> None:
    subprocess.run([sys.executable, "-m", "parnsk", *map(str, words), "--quiet"], check=True)


def _entry(name: str) -> str:
    comment = [line[2:] for line in bundled.text(name).partition("\n\n")[0].splitlines()]
    launcher = "mpirun -n 2 " * ("two cores" in comment[-1])
    return (
        f"### {name}\n\n![{name}](images/gallery/{name}.png)\n\n{comment[0]}\n\n"
        f"`{launcher}parnsk run {name}` {comment[-1].replace('Takes', 'takes')}\n"
    )


main()
