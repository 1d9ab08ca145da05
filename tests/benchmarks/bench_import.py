"""Ten times the rows must import in about ten times the time, and in about the same memory."""

import json
import os
import random
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks.measure import show

EQUIPMENT = 1000
SIZES = (100_000, 1_000_000)
START = datetime.fromisoformat("2020-01-01")
YEARS_MINUTES = 5 * 365 * 24 * 60


def outages(count):
    """Over the same five years whatever their number. Those of one equipment do not overlap."""
    chance = random.Random(1)
    slot = YEARS_MINUTES * EQUIPMENT // count
    for number in range(count):
        start = START + timedelta(minutes=number // EQUIPMENT * slot + chance.randrange(slot // 2))
        yield f"P{number % EQUIPMENT}", start, start + timedelta(minutes=chance.randrange(1, 600))


def write_outages(file, rows):
    file.write("equipment;start;end\n")
    failed = timedelta()
    for name, start, end in outages(rows):
        file.write(f"{name};{start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M}\n")
        failed += end - start
    return failed


def write_changes(file, rows):
    file.write("time,equipment,state\n")
    failed = timedelta()
    for name, start, end in outages(rows // 2):
        file.write(f"{start},{name},failed\n{end},{name},running\n")
        failed += end - start
    return failed


def measure(write, rows):
    """The CPU seconds and the peak megabytes of the whole command, in a process of its own."""
    with TemporaryDirectory() as name:
        config, log, data = (Path(name, part) for part in ("plant.yaml", "log.csv", "data"))
        units = {f"P{n}": {} for n in range(EQUIPMENT)}
        functions = {f"F{n}": {"works_when": f"P{n} or P{n + 1}"} for n in range(0, EQUIPMENT, 2)}
        config.write_text(json.dumps({"equipment": units, "functions": functions}))
        with log.open("w") as file:
            failed = write(file, rows)
        command = [sys.executable, "-m", "service", "import", config, log, "--data", data, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            result = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
    assert (result["rows"], result["failed_seconds"]) == (rows, failed.total_seconds())
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    for kind, write in (("outages", write_outages), ("state changes", write_changes)):
        (few_seconds, few_mb), (many_seconds, many_mb) = (measure(write, rows) for rows in SIZES)
        name = f"import of {SIZES[1]:,} {kind} / of {SIZES[0]:,}"
        show(f"{name}: CPU", many_seconds / few_seconds, at_most=12, note=f"{many_seconds:.1f} s / {few_seconds:.1f} s")
        show(f"{name}: memory", many_mb / few_mb, at_most=1.5, note=f"{many_mb:.0f} MB / {few_mb:.0f} MB")


if __name__ == "__main__":
    main()
