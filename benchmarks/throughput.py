"""16 channels at 10 kHz in real time, for a minute and for ten: lost samples, memory, and the time to finish.

python -m benchmarks.throughput [SECONDS]
"""

import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import psutil

from tests.support import column_text, rig_text
from tests.support.live import live_run

RATE = 10_000
MORE_CHANNELS = "".join(f'[channels.gauge_{number}]\nscale = "1 mm/V"\n' for number in range(13))


def measure(seconds):
    rig = rig_text(('sample_rate = "1000 Hz"', f'sample_rate = "{RATE} Hz"'), extra=MORE_CHANNELS)
    test = column_text(loading={"increment_time": f"{(seconds - 17) / 200} s"})
    with tempfile.TemporaryDirectory() as folder, live_run(Path(folder), "--yes", rig=rig, test=test) as run:
        run.reach("ramp")
        memory, peak, ended = [], 0, None
        while run.process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(
                    peak, now := sum(each.memory_info().rss for each in run.family if each.is_running())
                )
                memory += [now] * (run.status().get("step") == "ramp")
            ended = ended or (not running(run, "guardian") and time.perf_counter())
            time.sleep(0.2)
        finishing = time.perf_counter() - ended
        with h5py.File(run.record) as file:
            lost = int(np.rint(file["data/time"][-1] * RATE)) + 1 - len(file["data/time"])
            about = f"{file.attrs['outcome']}, {len(file['raw']) - 1} x {len(file['data/time']):,} samples, {lost} lost"
        growth = (memory[-1] - memory[len(memory) // 10]) / 1e6
        print(
            f"{seconds} s: {about}; {peak / 1e6:.0f} MB at most, {growth:+.1f} MB; finished in {finishing:.1f} s",
            flush=True,
        )
    return finishing, peak


def running(run, role):
    with suppress(psutil.NoSuchProcess):
        return run.member(role).status() != psutil.STATUS_ZOMBIE
    return False


def main():
    seconds = int(sys.argv[1]) if sys.argv[1:] else 600
    (short, less), (long, more) = measure(seconds // 10), measure(seconds)
    print(f"ten times as long: x{long / short:.1f} the time to finish, x{more / less:.2f} the memory")


if __name__ == "__main__":
    main()
