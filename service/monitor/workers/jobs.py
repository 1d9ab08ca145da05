"""This is a worker process's program, with its jobs. Each job imports its own modules, so the service need not."""

import gc
import os
import pickle
import signal
import sys
import zlib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import InputError
from service.errors import OperationError
from service.memory import keep_heap_small, release_free_memory, reuse_medium_blocks

if TYPE_CHECKING:
    from engine.failures.parameters import Parameters
    from engine.measures.uncertainty.factor_draws import EstimateSupport
    from engine.structure.compiled import CompiledPlant
    from engine.upgrades.request import Request
    from service.monitor.workers.advice import Advice


def search(
    compiled: "CompiledPlant", parameters: "Parameters", request: "Request", support: "EstimateSupport"
) -> "Advice":
    """Searches for the recommendation that a request asks for."""
    from engine.upgrades.recommend import recommend
    from service.monitor.workers.advice import Advice

    reuse_medium_blocks()
    return Advice.of(recommend(compiled, parameters, request, support))


def freeze_plan(compiled: "CompiledPlant", folder: Path, wired: Collection[str], now_us: int) -> None:
    """Stores the plan of the present year in the journal."""
    from service.journal.journal import Journal
    from service.reports.planning import freeze_current_plan

    with Journal.open(folder, compiled, wired, "write") as journal:
        freeze_current_plan(journal, now_us)


def _work() -> None:
    """Reads a job and its plant from standard input, and writes its result or its refusal."""
    # Ctrl+C reaches the whole process group, but only the service may end its worker.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.nice(5)
    keep_heap_small()
    try:
        job, compiled = pickle.load(sys.stdin.buffer), pickle.loads(zlib.decompress(sys.stdin.buffer.read()))
    except (EOFError, pickle.UnpicklingError, zlib.error):
        return  # the service was killed while it sent the job
    release_free_memory()
    gc.freeze()  # the plant lives as long as the process, and each full collection would walk it again
    try:
        result = job(compiled)
    except (InputError, OperationError) as error:
        result = error
    with suppress(BrokenPipeError), os.fdopen(sys.stdout.fileno(), "wb") as pipe:
        pickle.dump(result, pipe)


if __name__ == "__main__":
    _work()
