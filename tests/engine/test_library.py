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
