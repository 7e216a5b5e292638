def test_a_token_past_its_rate_waits_and_no_other_does(service, issue, monkeypatch):
    noisy, quiet = issue()[1], issue()[1]
    service.settings = service.settings.model_copy(update={"requests_per_second": 0.5})
    service.restart()

    def poll(headers, at_seconds):
        monkeypatch.setattr("app.api.guard.monotonic", lambda: at_seconds)
        return service.http.get("/v1/sites/hq/setpoints", headers=headers)

    assert [poll(noisy, 0).status_code for _ in range(6)] == [200] * 5 + [429]
    assert poll(noisy, 0).headers["Retry-After"] == "2"
    assert poll(quiet, 0).status_code == 200
    assert [poll(noisy, 2).status_code for _ in range(2)] == [200, 429]
    admin = {"Authorization": "Bearer the-admin"}
    assert {poll(admin, 2).status_code for _ in range(10)} == {200}
