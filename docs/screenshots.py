"""Makes the README's animation. Given a folder, it puts every screen there instead, in both themes and three sizes.

python -m docs.screenshots [DIR [WIDTH ...]]
"""

import os
import shutil
import sys
import tempfile
from itertools import chain
from pathlib import Path

from PIL import Image, ImageQt
from PySide6.QtWidgets import QApplication, QDialog

from tests.support.desktop import ENTER, click, open_app, pause, until
from tests.support.tour import operators_day, technicians_day

# What 1366 x 768, and 1920 x 1080 at 150% and 100%, leave beside a title bar and a task bar.
# With QT_SCALE_FACTOR=2, the last is a 4K screen at 200%.
SIZES = ((1366, 700), (1280, 640), (1920, 1010))


def every_screen(operator, lab, out, sizes):
    window = operator.window
    out.mkdir(parents=True, exist_ok=True)
    for name in chain(operators_day(operator, lab), technicians_day(operator)):
        for dark in (True, False):
            operator.lab.set_look(operator.lab.system, dark)
            for width, height in sizes:
                window.resize(width, height)
                for _ in range(8):  # A new theme is drawn in several turns.
                    pause(0.05)
                shown = next(
                    (
                        each
                        for each in QApplication.topLevelWidgets()
                        if isinstance(each, QDialog) and each.isVisible()
                    ),
                    window,
                )
                shown.grab().save(str(out / f"{name}-{'dark' if dark else 'light'}-{width}.png"))
    shutil.copytree(lab, out / "lab", dirs_exist_ok=True)


def animation(operator, out):
    frames, times = [], []

    def film(milliseconds):
        # The path of a scratch folder would mean nothing to a reader.
        operator.page.context.say("Specimen: A3     Operator: Ana     Folder: ", "records/Mill_A_10_ft")
        frames.append(
            ImageQt.fromqpixmap(operator.window.grab()).convert("RGB").resize((960, 480), Image.LANCZOS)
        )
        times.append(milliseconds)

    operator.window.resize(1280, 640)
    operator.new_series("Mill A, 10 ft", increment_time="0.5 s")
    for name, bow in (("A1", "1/4"), ("A2", "3/8"), ("A3", "5/16")):
        operator.measure(id=name, bow=bow)
        if name != "A3":
            operator.start()
            operator.result()
            operator.next_specimen()
    pause(0.5)
    film(2500)
    operator.mount()
    film(1500)
    operator.press(ENTER)
    click(operator.controls.arm)
    for fraction in range(1, 25):
        until(lambda fraction=fraction: operator.link.latest.progress > fraction / 26)
        film(180)
    operator.result()
    pause(0.5)
    film(4000)
    colours = Image.new("RGB", (960, 1440))
    for place, frame in enumerate((frames[0], frames[-2], frames[-1])):
        colours.paste(frame, (0, 480 * place))
    palette = colours.quantize(128, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(out, save_all=True, append_images=rest, duration=times, loop=0)


def main():
    with tempfile.TemporaryDirectory() as name:
        lab = Path(name)
        os.environ["RIGCONTROL_SETTINGS"] = str(lab / "settings.ini")
        with open_app(lab / "records") as operator:
            if sys.argv[1:]:
                every_screen(
                    operator,
                    lab,
                    Path(sys.argv[1]),
                    [each for each in SIZES if str(each[0]) in sys.argv[2:]] or SIZES,
                )
            else:
                animation(operator, Path(__file__).with_name("test.gif"))


if __name__ == "__main__":
    main()
