"""Builds a testing machine's export from parts, round curves that are known in closed form."""

from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np
import openpyxl

from rigcontrol.errors import InputError
from rigcontrol.measured.curve import read_curve
from tests.support.joints import Joint

WORDS = [
    {"time": "Time", "x": "Displacement", "force": "Force", "set": "{} Setpoint", "max": "Maximum {}"},
    {"time": "Time", "x": "Extension", "force": "Load", "set": "{} Command", "max": "Peak {}"},
    {"time": "Laufzeit", "x": "Achse Weg", "force": "Achse Kraft", "set": "{} Sollwert", "max": "{} max"},
    {"time": "Temps", "x": "Course", "force": "Charge", "set": "Consigne {}", "max": "{} rupture"},
]
LENGTHS = {"mm": 1e-3, "in": 0.0254}
FORCES = {"N": 1.0, "kN": 1e3, "lbf": 4.4482216152605}
CHANCES = {
    "title": 0.6,
    "time": 0.8,
    "counter": 0.25,
    "setpoint": 0.25,
    "result line": 0.3,
    "summary block": 0.25,
    "results table": 0.25,
    "zeroing": 0.15,
    "softening": 0.5,
    "unloading": 0.2,
    "buffers": 0.15,
    "blank lines": 0.5,
    "workbook": 0.2,
}


@dataclass
class Built:
    path: object
    parts: set
    # Each specimen's joint, and the factor on its force.
    joint: Joint
    factors: list = field(default_factory=list)

    def judged(self):
        """Says whether the file is read right, read wrong or refused, and why."""
        try:
            curve = read_curve([self.path]).curve
        except InputError as error:
            return "refused", str(error)
        slips = np.array([0.25, 0.5, 0.75, 0.95]) * self.joint.end
        true = np.mean(self.factors) * self.joint.force(slips)
        read = np.interp(slips, curve.deflections, curve.forces)
        worst = max(
            np.abs(read / true - 1).max(), abs(curve.end_force / np.mean(self.factors) / self.joint.peak - 1)
        )
        # Noise moves the peak of a flat curve along it, and that is no misreading.
        right = worst < 0.03 and abs(curve.end_deflection / self.joint.end - 1) < 0.15
        return (
            "right" if right else "wrong",
            f"{worst:.1%} off, ends at {curve.end_deflection / self.joint.end:.0%}",
        )


def readings(joint, factor, parts, random):
    """Returns the slips and the forces of one specimen, as its machine logs them."""
    count = int(10 ** random.uniform(1.7, 2.8))
    slip = np.linspace(0, joint.end, count)
    force = factor * joint.force(slip)
    if "softening" in parts:
        beyond = np.linspace(0, random.uniform(0.1, 0.4), count // 5)[1:]
        slip = np.append(slip, joint.end * (1 + beyond))
        force = np.append(force, force[-1] * (1 - random.uniform(0.8, 2) * beyond))
    if "unloading" in parts:
        back = np.linspace(0, 1, 15)[1:]
        slip = np.append(slip, slip[-1] * (1 - random.uniform(0.2, 1) * back))
        force = np.append(force, force[-1] * (1 - back))
    if "zeroing" in parts:
        idle = int(random.integers(5, 40))
        slip = np.append(np.full(idle, random.choice([-1, 1]) * random.uniform(0.3, 4) * joint.end), slip[1:])
        force = np.append(np.zeros(idle), force[1:])
    force[1:] += random.normal(0, random.uniform(0, 0.001) * joint.peak, len(force) - 1)
    return slip, force


def build(folder, seed):
    random = np.random.default_rng([seed, 31])
    parts = {name for name, chance in CHANCES.items() if random.random() < chance}
    arrangement = str(
        random.choice(
            ["single", "stacked", "side by side", "one heading for all"], p=[0.45, 0.35, 0.12, 0.08]
        )
    )
    count = 1 if arrangement == "single" else int(random.integers(2, 5))
    built = Built(None, parts | {arrangement}, Joint(random), random.uniform(0.75, 1.25, count).tolist())
    words = WORDS[random.integers(len(WORDS))]
    units = {"time": "s", "x": str(random.choice(list(LENGTHS))), "force": str(random.choice(list(FORCES)))}
    sizes = {
        "x": LENGTHS[units["x"]] * random.choice([1, -1]),
        "force": FORCES[units["force"]] * random.choice([1, -1]),
    }
    order = [str(each) for each in random.permutation(["x", "force"])]
    order = ["counter"] * ("counter" in parts) + ["time"] * ("time" in parts) + order
    commanded = str(random.choice(["x", "force"]))
    if "setpoint" in parts:
        order.insert(int(random.integers(len(order) - 2, len(order) + 1)), "set")
    names = {**words, "counter": "Nr", "set": words["set"].format(words[commanded])}
    units |= {"counter": "", "set": units[commanded]}
    unit_row = random.random() < 0.5
    preload = random.choice([0, 0, 0.03]) * built.joint.peak

    def header(keys, name=lambda key: names[key]):
        if unit_row:
            return [[name(key) for key in keys], [units[key] for key in keys]]
        return [[f"{name(key)} ({units[key]})" if units[key] else name(key) for key in keys]]

    def table(factor):
        slip, force = readings(built.joint, factor, parts, random)
        columns = {"x": slip / sizes["x"], "force": (force + preload) / sizes["force"]}
        columns |= {"time": 0.25 * np.arange(len(slip)), "counter": 1.0 + np.arange(len(slip))}
        columns["set"] = columns[commanded] * random.uniform(1.02, 1.2)
        return np.array([columns[key] for key in order]).T.tolist()

    gap = [[]] * ("blank lines" in parts)
    rows = []
    if "title" in parts:
        rows += [
            ["Nailed lap joints"],
            ["Operator", "AB"],
            ["Width:", 89.0, "mm"],
            ["Rate", 2.5, "mm/min"],
            *gap,
        ]
    results = [["Specimen", *header(["force", "x"], lambda key: words["max"].format(names[key]))[0]]]
    results += [["", units["force"], units["x"]]] * unit_row
    peaks = [
        (each * built.joint.peak / sizes["force"], built.joint.end * random.uniform(0.9, 1.1) / sizes["x"])
        for each in built.factors
    ]
    results += [[f"J-{number}", *peak] for number, peak in enumerate(peaks, start=1)]
    results_first = random.random() < 0.5
    if "results table" in parts and "workbook" not in parts and results_first:
        rows += [*results, []]
    tables = [table(each) for each in built.factors]
    if arrangement in ("side by side", "one heading for all"):
        blank = [""] * len(order)
        titles = [cell for number in range(count) for cell in (f"Sample {number + 1}", *blank[1:])]
        if arrangement == "side by side":
            rows += [titles, *(each * count for each in header(order))]
        else:
            rows += [*(each + blank * (count - 1) for each in header(order)), titles]
        rows += [
            [cell for each in together for cell in each] for together in zip_longest(*tables, fillvalue=blank)
        ]
    else:
        for number, lines in enumerate(tables, start=1):
            if "result line" in parts:
                rows += [
                    [float(number), 89.0, *random.uniform(0.1, 900, random.integers(1, 6)).round(1).tolist()]
                ]
            cut = int(random.uniform(0.3, 0.9) * len(lines))
            rows += [*header(order), *lines[:cut]]
            if "summary block" in parts:
                keys = order if random.random() < 0.3 else ["x", "force"]
                extremes = [
                    [pick(line[order.index(key)] for line in lines) for key in keys] for pick in (max, min)
                ]
                rows += [*gap, ["Max/Min"], *header(keys), *extremes]
            if parts & {"summary block", "buffers"}:
                rows += [*gap, ["Data Acquisition"], *header(order)]
            rows += [*lines[cut:], *gap]
    if "results table" in parts and "workbook" not in parts and not results_first:
        rows += [[], *results]
    built.path = save(folder / str(seed), rows, results if "results table" in parts else None, parts, random)
    return built


def save(stem, rows, results, parts, random):
    if "workbook" in parts:
        book = openpyxl.Workbook(write_only=True)
        tabs = [
            ("Values", rows),
            ("Settings", [["Joint type", "nailed"]]),
            *[("Results", results)] * bool(results),
        ]
        for place in random.permutation(len(tabs)):
            sheet = book.create_sheet(tabs[place][0])
            for row in tabs[place][1]:
                sheet.append([None if cell == "" else cell for cell in row])
        book.save(stem.with_suffix(".xlsx"))
        return stem.with_suffix(".xlsx")
    delimiter, mark = [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")][random.integers(5)]
    quote = '"' * (random.random() < 0.2)

    def shown(cell):
        return quote + (f"{cell:.7g}".replace(".", mark) if isinstance(cell, float) else cell) + quote

    text = "".join(delimiter.join(map(shown, row)) + "\n" for row in rows)
    encoding = str(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    stem.with_suffix(".txt").write_text(text, encoding, newline=str(random.choice(["\n", "\r\n"])))
    return stem.with_suffix(".txt")
