from types import SimpleNamespace

import pytest

from benchmarks import thesis_tables
from benchmarks.thesis_tables import TABLES, Costs, markdown, savings_percent, site_costs


def test_a_saving_is_measured_as_in_the_thesis():
    # The first row of its Table 1.1.
    assert savings_percent(Costs(551.18, *[303.40] * 3)) == pytest.approx([44.96] * 3, abs=0.01)


def test_a_table_has_every_scenario_and_their_mean():
    rows = markdown(TABLES[1]._replace(sites=2)).splitlines()[-6:]
    assert rows[0].startswith("| 3+2 |")
    assert rows[-1].endswith("| 48.61 % | 50.18 % |")


def test_a_difference_from_the_ilp_fails_and_names_the_site(monkeypatch):
    def solve(problem, method, time_budget_seconds):
        return SimpleNamespace(cost=SimpleNamespace(total=100 + 0.01 * (method == "auto")))

    monkeypatch.setattr(thesis_tables, "solve", solve)
    with pytest.raises(SystemExit, match=r"thesis_site\(7, \(3, 2\), 3\)"):
        site_costs(7, (3, 2), 3)
