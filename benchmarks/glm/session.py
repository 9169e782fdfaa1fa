"""Runs the chosen races, and reports each kind against its goal."""

import os
from collections import defaultdict
from functools import partial

from benchmarks.glm import agreement, races
from benchmarks.map import report
from benchmarks.map.contest import Contest
from benchmarks.map.session import against, chosen, contest_of, settle

# The first of these that applies finds the optimum, should we fail to.
_REFEREES = (
    "scikit-learn newton-cg", "adelie, by a path", "adelie", "glmnet Newton, by a path",
    "glmnet Newton",
)  # fmt: skip


def run_races() -> str:
    seed, count = int(os.environ.get("SEED") or 1), int(os.environ.get("CELLS") or 8)
    drawn = races.draw(seed, count)
    names, rows = chosen([*drawn, "agreement"]), defaultdict(list)
    for name in filter(drawn.__contains__, names):
        race = drawn[name]
        build = partial(_contest, race)
        rows[race.goal].append(
            settle(f"glm-{seed}-{name}", name, race.title, build, race.goal.patience)
        )
    parts = [f"Seed {seed}.\n"]
    for goal, found in rows.items():
        met = sum(row.outcome.ratio >= goal.ratio for row in found)
        verdict = f"The goal is {goal.ratio}x, which {met} of {len(found)} races meet."
        parts.append(f"### {goal.title}\n\n{verdict} {report.text(found)}")
    if "agreement" in names and os.environ.get("QUICK") != "report":
        parts.append(f"### The coefficients of glmnet and adelie\n\n{agreement.text()}")
    return "\n".join(parts)


def _contest(race: races.Race) -> tuple[Contest, str]:
    problem = race.problem()
    contest, stamp = against(race.goal.peers, problem)
    entries = {entry.name: entry for entry in contest_of(problem)[0].peers}
    referee = next(entries[name] for name in _REFEREES if name in entries)
    return contest._replace(referee=referee), stamp
