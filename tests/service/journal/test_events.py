import pytest

from engine.errors import InputError
from tests.service.journal.support import FAILED, add_import, at, compiled, writing

NAMES = [f"e{number}" for number in range(7)]


@pytest.fixture
def journal(tmp_path):
    with writing(tmp_path, compiled(equipment=dict.fromkeys(NAMES))) as opened:
        add_import(opened, [(name, 10, 20, FAILED) for name in NAMES], 0, 30)
        yield opened


@pytest.mark.parametrize("limit", [1, 3, 7, 28])
def test_pages_that_split_an_instant_give_every_event_once(journal, limit):
    pages = [journal.events(limit=limit)]
    while pages[-1].next:
        pages.append(journal.events(limit=limit, after=pages[-1].next))
    found = [(event.state, event.equipment) for page in pages for event in page.items]
    assert found == [(state, name) for state in ("running", "failed", "running", "unknown") for name in NAMES]
    assert all(0 < len(page.items) <= limit for page in pages)


def test_a_window_holds_its_start_and_not_its_end(journal):
    assert [event.state for event in journal.events(at(10), at(30), "e3").items] == ["failed", "running"]


@pytest.mark.parametrize("query", [{"after": "yesterday"}, {"after": "9" * 30 + ".0"}, {"equipment": "e77"}])
def test_a_bad_query_is_refused(journal, query):
    with pytest.raises(InputError):
        journal.events(**query)
