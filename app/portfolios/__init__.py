"""Input and output of the portfolio planner: series files, EAO's JSON, and plans as sheets."""
