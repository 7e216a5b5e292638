import json
import logging

from app.logs import JsonFormatter, TextFormatter

EVENT = {"msg": "solve\nfailed", "levelname": "ERROR", "created": 0, "facts": {"site": "a\nb"}}


def test_an_event_with_a_traceback_is_one_line():
    record = logging.makeLogRecord(EVENT | {"exc_info": (ValueError, ValueError("x\ny"), None)})
    assert TextFormatter().format(record) == (
        r'1970-01-01T00:00:00.000+00:00 error solve failed site="a\nb" traceback="ValueError: x\ny"'
    )


def test_json_holds_the_facts_as_fields():
    event = json.loads(JsonFormatter().format(logging.makeLogRecord(EVENT)))
    assert (event["level"], event["event"], event["site"]) == ("error", "solve failed", "a\nb")
