from datetime import UTC, datetime

import pytest

from scripts import replay_weeks
from scripts.replay_weeks import Quarter, RealSite, ReplayError, check_answer
from solvers.dispatch import Site, solve


def test_two_real_weeks_cost_what_the_reference_costs(shared, capsys):
    replay_weeks.replay(shared / "data" / "site-year-2023.csv", every_minutes=105)
    report = capsys.readouterr().out
    assert report.count("96 answers cost what the LP reference costs") == 2
    assert report.count("the tick's setpoints were polled") == 2


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda answer: answer["cost"].update(total=answer["cost"]["total"] + 1e-5), "cost"),
        (lambda answer: answer["setpoints_kw"].update(charger=21), "cost"),
        (lambda answer: answer["setpoints_kw"].update(pv=1), "outside its bounds"),
        (lambda answer: answer["setpoints_kw"].update(battery=100), "passes a limit"),
        (lambda answer: answer.update(status="fallback"), "status"),
    ],
)
def test_a_wrong_answer_fails_the_replay(spoil, message):
    noon = datetime(2023, 1, 16, 12, tzinfo=UTC)
    quarters = {noon.replace(hour=hour): Quarter(30, 10, hour / 100) for hour in range(24)}
    document = RealSite(quarters).document(noon)
    answer = solve(Site.model_validate(document).compile()).answer().model_dump(mode="json")
    assert check_answer(document, answer) < 1e-9
    spoil(answer)
    with pytest.raises(ReplayError, match=message):
        check_answer(document, answer)
