def test_a_site_is_stored_replaced_and_deleted(service, office):
    assert service.http.put("/v1/sites/hq", json=office).status_code == 201
    assert service.http.put("/v1/sites/hq", json=office | {"max_import_kw": 80}).status_code == 200
    assert service.get() == office | {"max_import_kw": 80}
    assert service.get("/setpoints")["setpoints_kw"] == {"load": 60, "charger": 20}
    assert service.http.delete("/v1/sites/hq").status_code == 204
    for path in ("", "/setpoints", "/history"):
        assert service.http.get(f"/v1/sites/hq{path}").status_code == 404
    service.put(office)
    assert len(service.get("/history")["answers"]) == 1


def test_limits_that_cannot_be_met_are_no_error(service, office):
    answer = service.put(office | {"max_import_kw": 50})
    assert (answer["status"], answer["violations"][0]["excess_kw"]) == ("over_limit", 10)


def test_sites_come_in_pages(service, office):
    for site in ("c", "a", "b café"):
        service.put(office, site)
    first = service.http.get("/v1/sites?limit=2").json()
    second = service.http.get("/v1/sites", params={"after": first["next"]}).json()
    assert [site["id"] for site in first["sites"] + second["sites"]] == ["a", "b café", "c"]
    assert second["next"] is None


def test_history_comes_in_pages_and_by_time(service, office):
    answers = [service.put(office), service.tick(), service.tick(), service.post(max_import_kw=70)]
    first = service.get("/history", limit=3)
    assert first["answers"] == answers[:3]
    assert service.get("/history", after=first["next"]) == {"answers": answers[3:], "next": None}
    between = service.get("/history", start="2025-06-01T14:01:00+02:00", end="2025-06-01T12:02Z")
    assert between["answers"] == [answers[1]]
