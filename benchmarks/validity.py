"""How often a guarantee is false, on small pools whose model has too many misses.

The models are made up, and are in `tests/support/trials.py`. The rule that peeks uses an exact
test that is valid for one look.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from common import print_header, print_row

from prefect_active.learning.goals.claims import MaxError, Recall

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
from trials import MODELS, is_broken, peeking_is_broken

SIZES = (250, 500, 750, 1000)
RULES = {
    "`max_error` 5%": (is_broken, MaxError(0.05, 0.95)),
    "`max_error` 2%": (is_broken, MaxError(0.02, 0.95)),
    "`recall` 95%": (is_broken, Recall(0.95, 0.95, 1)),
    "A rule that peeks, 5%": (peeking_is_broken, MaxError(0.05, 0.95)),
    "A rule that peeks, 2%": (peeking_is_broken, MaxError(0.02, 0.95)),
}

if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--trials", type=int, default=1000)
    seeds = np.arange(options.parse_args().trials).reshape(len(MODELS), -1) + 30_000
    print_header("Rule", *map(str.capitalize, MODELS), "All")
    for title, (trial, goal) in RULES.items():
        rates = [
            np.mean([trial(goal, model, SIZES[seed % len(SIZES)], seed) for seed in own])
            for model, own in zip(MODELS, seeds, strict=True)
        ]
        print_row(title, *(f"{rate:.1%}" for rate in [*rates, np.mean(rates)]))
