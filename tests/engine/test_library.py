import doctest
import subprocess
import sys

import engine
from tests.support import ROOT


def test_the_examples_of_the_manual():
    outcome = doctest.testfile(str(ROOT / "docs/library.md"), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed


def test_every_name_is_there_and_documented():
    page = (ROOT / "docs/library.md").read_text("utf-8")
    for name in dir(engine):
        assert getattr(engine, name).__name__ == name and f"`{name}" in page
    assert not hasattr(engine, "nothing")


def test_importing_the_errors_stays_cheap():
    script = "import sys, engine.errors; sys.exit(bool({'numpy', 'pydantic', 'oxidd'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0


def test_a_plant_in_series_and_parallel_is_analysed_without_the_diagram_library():
    script = """
import sys, engine
from engine.structure.compiled import compile_plant
plant = {"equipment": dict.fromkeys("abc", {"mtbf": "1 y"}), "functions": {"f": {"works_when": "a and (b or c)"}}}
engine.Analysis(compile_plant(engine.Plant.from_dict(plant))).reliability
sys.exit("oxidd" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0
