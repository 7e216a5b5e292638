import pytest


@pytest.mark.parametrize("method", ["auto", "reference"])
def test_a_document_is_solved_and_not_stored(service, office, method):
    answer = service.http.post("/v1/solve", params={"method": method}, json=office).json()
    assert answer["setpoints_kw"] == pytest.approx({"load": 60, "charger": 40})
    assert answer["cost"]["total"] == pytest.approx(30)
    assert service.http.get("/v1/sites").json()["sites"] == []
