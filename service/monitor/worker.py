"""One upgrade search in a process of its own, which returns its memory and never holds the service's GIL."""

import asyncio
import os
import pickle
import signal
import sys

from engine.errors import InputError
from engine.model.parameters import Parameters
from engine.structure.compiled import CompiledPlant
from engine.upgrades.recommendation import Recommendation
from engine.upgrades.request import Request
from service.errors import OperationError

# The worker runs at low priority, so on a busy gateway it may start late.
_GRACE_SECONDS = 60


async def search(compiled: CompiledPlant, parameters: Parameters, request: Request) -> Recommendation | InputError:
    """The answer, or the refusal: both are worth keeping."""
    job = await asyncio.to_thread(pickle.dumps, (compiled, parameters, request))
    pipe = asyncio.subprocess.PIPE
    # -P keeps a folder named "service" or "engine" in the working directory from being imported.
    worker = await asyncio.create_subprocess_exec(sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe)
    try:
        answer, _ = await asyncio.wait_for(worker.communicate(job), request.time_limit_seconds + _GRACE_SECONDS)
    except TimeoutError:
        raise OperationError("The search overran its time limit. Narrow it to one function or system.") from None
    finally:
        if worker.returncode is None:
            worker.kill()
            await worker.wait()
    if worker.returncode:
        raise OperationError(f"The search ended with status {worker.returncode}. The service's log may say why.")
    result: Recommendation | InputError = pickle.loads(answer)
    return result


def _work() -> None:
    # Ctrl+C reaches the whole process group, and it is for the service to end its worker.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.nice(10)
    from engine.upgrades.recommend import recommend

    result: Recommendation | InputError
    try:
        result = recommend(*pickle.load(sys.stdin.buffer))
    except InputError as error:
        result = error
    pickle.dump(result, sys.stdout.buffer)


if __name__ == "__main__":
    _work()
