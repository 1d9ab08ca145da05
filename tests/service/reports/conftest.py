import pytest

from tests.service.reports.site import OUTAGES, Site


@pytest.fixture
def empty_site(tmp_path, plantrel):
    return Site(tmp_path, plantrel)


@pytest.fixture
def site(empty_site):
    empty_site.add(OUTAGES)
    return empty_site
