"""Long jobs, each in a process of its own, which returns its memory and never holds the service's GIL."""

import asyncio
import os
import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from engine.errors import InputError
from service.errors import OperationError

T = TypeVar("T")


async def in_worker(job: Callable[[], T], seconds: float) -> T:
    """`job` and its result must pickle. Its InputError or OperationError is raised here."""
    packed = await asyncio.to_thread(pickle.dumps, job)
    pipe = asyncio.subprocess.PIPE
    # -P keeps a folder named "service" or "engine" in the working directory from being imported.
    worker = await asyncio.create_subprocess_exec(sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe)
    try:
        answer, _ = await asyncio.wait_for(worker.communicate(packed), seconds)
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


def _work() -> None:
    # Ctrl+C reaches the whole process group, and it is for the service to end its worker.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.nice(10)
    try:
        result = pickle.load(sys.stdin.buffer)()
    except (InputError, OperationError) as error:
        result = error
    # A service that was killed meanwhile has left nobody to tell.
    with suppress(BrokenPipeError), os.fdopen(sys.stdout.fileno(), "wb") as pipe:
        pickle.dump(result, pipe)


if __name__ == "__main__":
    _work()
