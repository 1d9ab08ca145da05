import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.interop.dashboard.screen import Screen
from tests.support import DEADLINE_SECONDS

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

expect.set_options(timeout=1000 * DEADLINE_SECONDS)


# Playwright keeps an event loop running, which the asyncio tests of other files could not share.
@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    assert program, "chromium is not on PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[*QUIET, "--disable-gpu", "--no-first-run"])


@pytest.fixture
def visit(browser):
    """Opens the dashboard at an address. The test fails on a console error, or on a request that leaves it."""
    with ExitStack() as opened:
        screens = []

        def open_screen(url, route="", expects_refusals=False, **options):
            screens.append(
                Screen(opened.enter_context(browser.new_context(**options)).new_page(), url, expects_refusals)
            )
            return screens[-1].go(route)

        yield open_screen
        for screen in screens:
            screen.check()
