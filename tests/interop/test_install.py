"""The package as users get it: installed outside the checkout."""

import subprocess
import sys

import pytest

from tests.service.running import Service
from tests.service.simulator.checks import assert_demo_is_live
from tests.support import ROOT


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def from_wheels_offline(folder):
    """As on a gateway with no network: wheels are gathered elsewhere, at the tested versions."""
    run(sys.executable, "-m", "pip", "wheel", ROOT, "-c", ROOT / "config/constraints.txt", "-w", folder / "wheels")
    return ["--no-index", "--find-links", folder / "wheels", "plantrel"]


def from_git(_):
    return [f"git+{ROOT.as_uri()}"]


@pytest.mark.parametrize("origin", [from_wheels_offline, from_git])
def test_the_demo_runs_from_an_installation(origin, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    run(tmp_path / "venv/bin/pip", "install", "--no-compile", *origin(tmp_path))
    with Service("demo", "--every", 0.5, program=[tmp_path / "venv/bin/plantrel"], cwd=tmp_path) as service:
        assert "<script" in service.http.get("/").text
        assert_demo_is_live(service)
