"""The log of the commands that keep running."""

import logging


def start_logging() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("service").setLevel(logging.INFO)
    # The collector reports each fault once, with its cause; asyncua would repeat it with tracebacks.
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
