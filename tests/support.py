"""What tests of several packages share."""

import os
import socket
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "config" / "examples"


def shared(path):
    """A file of other people's data, which is kept beside the checkout and never in it."""
    found = ROOT.parent / "shared" / path
    if not found.exists():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{found} is missing")
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
