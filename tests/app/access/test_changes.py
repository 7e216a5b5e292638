from app.api.changes import EXAMPLE
from app.service.audit_log import of_delete


def test_a_post_is_recorded_only_where_it_changes_a_limit_or_setting(service, admin, issue):
    service.post(max_import_kw=400)
    after = service.get("/changes", limit=1)["next"]
    _, headers = issue(name="gateway")
    routine = {"assets": {"load": {"measured_kw": 70}, "charger": {"max_kw": 30}}}
    for state in (routine, routine | {"max_import_kw": 350}, {"max_import_kw": 350}):
        admin.post("/v1/sites/hq/state", json=state, headers=headers).raise_for_status()
    assert service.get("/changes", after=after)["changes"][1:] == EXAMPLE["changes"]


def test_a_write_that_loses_its_race_is_not_recorded(service, admin):
    store = service.controller.store
    row = store.site("hq")
    service.post()
    lost = row.record._replace(change=of_delete("admin", service.clock()))
    assert not store.swap([(row, lost)])
    assert len(service.get("/changes")["changes"]) == 1


def test_puts_overrides_and_the_delete_are_recorded_and_outlive_the_site(service, admin, office):
    office["eans"][0]["assets"][1]["max_kw"] = 22
    service.put(office)
    admin.put("/v1/sites/hq/pause", json={"minutes": 1})
    service.tick()
    admin.delete("/v1/sites/hq")
    changes = service.get("/changes")["changes"]
    assert [each["action"] for each in changes] == ["put", "put", "override", "delete"]
    assert {each["token_name"] for each in changes} == {"admin"}
    assert [[tuple(field.values()) for field in each["fields"]] for each in changes[1:3]] == [
        [("asset 'charger'", "max_kw", 50, 22)],
        [("", "paused_until", None, "2025-06-01T12:01:00Z")],
    ]
    service.clock.advance(401 * 86_400)
    service.state.tick()
    assert admin.get("/v1/sites/hq/changes").status_code == 404
