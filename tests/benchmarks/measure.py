"""Timing and reporting for the benchmarks. Each figure is a ratio within one run, so it carries across machines."""

import time


def cpu_seconds(job, repeats=1):
    """The least CPU time that `job` took, and its result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.process_time()
        result = job()
        best = min(best, time.process_time() - start)
    return best, result


def show(name, value, *, at_least=None, at_most=None, note=""):
    """Prints a figure beside its goal."""
    goal = ""
    if at_least is not None:
        goal = f">= {at_least:g} {'met' if value >= at_least else 'MISSED'}"
    elif at_most is not None:
        goal = f"<= {at_most:g} {'met' if value <= at_most else 'MISSED'}"
    print(f"{name:<64}{value:>10.4g}  {goal:<16}{note}".rstrip(), flush=True)
