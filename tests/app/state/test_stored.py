"""State is read leniently, so a renamed key would be dropped without an error."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from app.service.records import GUIDANCE
from app.state.stored import ControlState

DUMPS = sorted((Path(__file__).parents[2] / "fixtures").glob("database-*.sql"))


def holds(new, old):
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return new == old


@pytest.mark.parametrize("dump", DUMPS, ids=lambda path: path.stem)
def test_released_state_and_guidance_keep_every_key_and_value(dump):
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(dump.read_text(encoding="utf-8"))
        query = "SELECT control_state, guidance FROM sites JOIN plans ON id = site_id"
        state, guidance = connection.execute(query).fetchone()
    assert json.loads(state)["motions"]
    assert holds(ControlState.model_validate_json(state).model_dump(mode="json"), json.loads(state))
    again = GUIDANCE.dump_python(GUIDANCE.validate_json(guidance), mode="json")
    assert holds(again, json.loads(guidance))
