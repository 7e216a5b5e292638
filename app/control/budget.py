"""The solver's time for one decision, which may take several solves."""

from dataclasses import dataclass

from solvers.dispatch import Answer, Site, solve
from solvers.dispatch.methods import Method

# Enough to prove an ordinary site. A site that needs more is called hard.
QUICK_SECONDS = 0.005


@dataclass
class Budget:
    seconds: float
    method: Method = "auto"
    spent_seconds: float = 0.0
    sufficed: bool = True
    """Whether every solve so far has proven its answer."""

    def solve(self, site: Site) -> Answer:
        left_seconds = max(self.seconds - self.spent_seconds, 0.0)
        answer = solve(
            site.compile(), method=self.method, time_budget_seconds=left_seconds
        ).answer()
        self.spent_seconds += answer.solve_seconds
        self.sufficed &= answer.gap == 0
        return answer
