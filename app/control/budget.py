"""The solver's time for one decision, which may take several solves."""

from dataclasses import dataclass

from solvers.dispatch import Answer, Site, Solution, solve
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
    latest: Solution | None = None

    def solve(self, site: Site) -> Answer:
        """The cheapest setpoints that the time which is left can find."""
        left_seconds = max(self.seconds - self.spent_seconds, 0.0)
        self.latest = solve(site.compile(), method=self.method, time_budget_seconds=left_seconds)
        self.spent_seconds += self.latest.solve_seconds
        self.sufficed &= self.latest.gap == 0
        return self.latest.answer()
