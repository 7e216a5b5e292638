from contextlib import closing

import pytest

from app.store import Store


@pytest.fixture
def store(database_url):
    with closing(Store(database_url)) as store:
        yield store
