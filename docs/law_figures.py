"""Makes the manual's pictures of each kind of brace law, and of the system effect on Waltz's boards.

python -m docs.law_figures
"""

import csv
import tempfile
from pathlib import Path

import numpy as np

from rigcontrol.record.traces import read_traces
from rigcontrol.units import INCH, LBF
from rigcontrol_lab.folder import TEMPLATES
from rigcontrol_lab.reports.figures import new_figure, save
from rigcontrol_lab.series.drawn_braces import drawn_braces
from tests.compatibility.test_examples import installed
from tests.support import DATA, command

DOCS = Path(__file__).parent
SIZES = np.array([[INCH], [LBF]])


def laws(folder):
    environment = installed(folder, "own_law")
    plastic = (TEMPLATES / "methods" / "slack.toml").read_text()
    specimen = plastic.partition("levels")[0]
    tests = {
        "A curve": f"{specimen}[brace]\nwebs_per_diagonal = 6",
        "With slack": f'{specimen}[brace]\nwebs_per_diagonal = 4\nslack = "2 mm"',
        "Plastic, unloaded twice": plastic.replace('slack = "1 mm"', ""),
        "Among neighbours that bow the other way": specimen + '[[brace.neighbours]]\nbow = "-3/8 in"\n' * 3,
        "A lab's own law": (folder / "own_law" / "D1.toml").read_text(),
        "Two braces, one with slack": (TEMPLATES / "methods" / "two-braces.toml").read_text(),
    }
    figure, plots = new_figure(3, 2, 2.2)
    for number, (plot, (title, text)) in enumerate(zip(plots, tests.items(), strict=True)):
        (folder / "test.toml").write_text(text)
        arguments = ("run", "test.toml", "--rig", "sim", "--speed", "max", "--out", f"{number}.h5")
        command(*arguments, cwd=folder, env=environment, check=True)
        traces = read_traces(folder / f"{number}.h5", most_points=600)
        braces = drawn_braces(traces.setup)
        for brace in braces:
            path = np.array(
                [traces.values[name][traces.while_loading] for name in (brace.deflection, brace.force)]
            )
            plot.plot(*(path / SIZES), label="Measured")
        plot.set(title=title, xlim=1.5 * np.array(plot.get_xlim()), ylim=(0, 1.5 * plot.get_ylim()[1]))
        for brace in braces:
            law = brace.law(traces.setup["test_load_N"]) / SIZES
            plot.plot(*law, color="#cccccc", linewidth=4, zorder=1, label="The law, at the test load")
        plot.set(xlabel="Brace deflection (in)", ylabel="Brace force (lbf)")
    figure.legend(*plots[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    save(figure, DOCS / "brace-laws.png")


def system_effect(folder):
    with (DATA / "waltz-columns.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    chosen = [row for row in rows if "Select Structural" in row]
    with (folder / "select.csv").open("w", newline="") as file:
        csv.writer(file).writerows([header, *chosen])
    print(
        command(
            "system-effect", folder / "select.csv", "--plot", DOCS / "system-effect.png", check=True
        ).stdout
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        laws(Path(scratch))
        system_effect(Path(scratch))
