"""The README's example, held against the running service."""

import json
import re
from pathlib import Path

import httpx
import pytest

from app.server import running
from app.settings import Settings

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text()


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    settings = Settings(database_url=f"sqlite:///{tmp_path_factory.mktemp('service')}/test.db")
    with running(settings) as url, httpx.Client(base_url=url, trust_env=False) as client:
        yield client


def test_the_first_post_of_the_readme_gets_the_answer_shown(client):
    document = json.loads(re.search(r"/v1/solve .*? -d '(.*?)'", README, re.DOTALL)[1])
    shown = json.loads(re.search(r"```json\n(.*?)```", README, re.DOTALL)[1])
    answer = client.post("/v1/solve", json=document).json()
    assert answer == shown | {"solve_seconds": answer["solve_seconds"]}
