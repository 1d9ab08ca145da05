"""Runs each long job in a process of its own, which frees its memory when done and never holds the service's GIL."""

import asyncio
import pickle
import sys
import zlib
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

from engine.structure.compiled import CompiledPlant
from service.errors import OperationError
from service.monitor.workers import jobs

T = TypeVar("T")


@lru_cache(maxsize=1)  # for a large plant, pickling takes a second and much memory
def _pickled(compiled: CompiledPlant) -> bytes:
    return zlib.compress(pickle.dumps(compiled), level=1)


async def in_worker(job: Callable[[CompiledPlant], T], compiled: CompiledPlant, seconds: float) -> T:
    """Runs `job(compiled)` in a new process, for at most `seconds`, and returns its result.

    The job and its result must pickle. An InputError or OperationError of the job is raised here.
    """
    packed = await asyncio.to_thread(lambda: pickle.dumps(job) + _pickled(compiled))
    pipe = asyncio.subprocess.PIPE
    # -P keeps a folder named "service" or "engine" in the working directory from being imported.
    worker = await asyncio.create_subprocess_exec(sys.executable, "-P", "-m", jobs.__name__, stdin=pipe, stdout=pipe)
    try:
        async with asyncio.timeout(seconds):
            answer, _ = await worker.communicate(packed)
    except TimeoutError:
        raise OperationError(f"The worker did not finish in {seconds:.0f} s. Try again under less load.") from None
    finally:
        if worker.returncode is None:
            worker.kill()
            await worker.wait()
    if worker.returncode:
        raise OperationError(f"The worker ended with status {worker.returncode}. The service's log may say why.")
    result: T | Exception = pickle.loads(answer)
    if isinstance(result, Exception):
        raise result
    return result
