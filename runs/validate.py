"""Compare cosim with independent methods, test its error estimate, and write docs/validation.md's tables and plots."""

import argparse
import os
import statistics
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores are Meep's

from runs.validation import gssi, laboratory, page  # noqa: E402
from runs.validation.checks import CHECKS  # noqa: E402
from runs.validation.estimates import trial_of  # noqa: E402
from runs.validation.scenes import random_scenes  # noqa: E402

SCENES = 200
FIRST_SEED = 30_000  # after a change to the estimate, move this on to seeds that have never been run
LEAST_KEPT, MOST_WARNED = 0.97, 0.1
LEAST_MEDIAN = 0.5  # of error / estimate; fewer scenes than the standard set have too uncertain a median


def main():
    """Exit 1 if any limit is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=SCENES, help=f"random scenes (default: {SCENES})")
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help=f"of the first scene (default: {FIRST_SEED})")
    args = parser.parse_args()

    checks, trials = {}, []
    with tempfile.TemporaryDirectory() as os.environ["COSIM_CACHE"]:
        for name, measure in CHECKS.items():
            check = checks[name] = measure()
            print(f"{'ok   ' if check.holds else 'SHORT'} {name}: {check.error:.2g}, limit {check.limit:g}", flush=True)
        horn_rows, horn_holds = laboratory.comparison()
        print(f"{'ok   ' if horn_holds else 'SHORT'} the meshed horn", flush=True)
        gssi_rows, gssi_holds = gssi.comparison()
        print(f"{'ok   ' if gssi_holds else 'SHORT'} the estimate for the antenna on the ground", flush=True)
        for scene in random_scenes(args.scenes, args.seed):
            trials.append(trial := trial_of(scene))
            print(
                f"{'ok   ' if trial.is_kept and not trial.is_misleading else 'SHORT'} {trial.seed} {trial.kind}: "
                f"error {trial.error:.2%}, estimate {trial.estimate:.2%}, tolerance {trial.tolerance:.0%}"
                f"{', warned' * trial.warned}; {trial.engine}; {trial.grid}; {trial.seconds:.1f} s",
                flush=True,
            )

    docs = ROOT / "docs"
    page.fill(docs / "validation.md", "checks", page.checks_table(checks))
    page.fill(docs / "validation.md", "laboratory", page.table(laboratory.HEADER, horn_rows))
    page.fill(docs / "validation.md", "gssi", page.table(gssi.HEADER, gssi_rows))
    page.draw_checks(checks, docs / "images" / "validation-checks.png")
    if (args.scenes, args.seed) == (SCENES, FIRST_SEED):  # the page describes the standard set
        page.fill(docs / "validation.md", "scenes", page.trials_table(trials))
        page.draw_trials(trials, docs / "images" / "validation-estimates.png")
    honest = sum(t.is_kept for t in trials) >= LEAST_KEPT * len(trials) and not any(t.is_misleading for t in trials)
    honest &= sum(t.warned for t in trials) <= MOST_WARNED * len(trials)
    if len(trials) >= SCENES:
        honest &= statistics.median(t.error / t.estimate for t in trials) >= LEAST_MEDIAN
    return int(not (honest and horn_holds and gssi_holds and all(check.holds for check in checks.values())))


if __name__ == "__main__":
    sys.exit(main())
