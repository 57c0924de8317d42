"""Several classes for an item: F1 by strategy, with the same head for all, and the estimate."""

import numpy as np
from common import print_header, print_row
from task_runs import Data, arguments, estimates, rounds, with_interval

from prefect_active.campaign.defaults import ENGLISH
from prefect_active.learning.round import Plan

FILES = {
    "NLU++": ("texts/nlu-banking.csv.gz", "labels", None, ENGLISH),
    "GoEmotions": ("texts/goemotions.csv.gz", "labels", None, ENGLISH),
}
BATCH_SIZES = {"NLU++": 30, "GoEmotions": 60}
STRATEGIES = ("auto", "uniform", "margin")


def mean_f1(data, strategy, size, seed, with_names):
    """Macro and micro, in per cent."""
    embedding, truth, features, answers = data.split(seed, with_names=with_names)
    scores = [
        data.kind.score(data.kind.guess(embedding, head, features)[0], answers)
        for _, head in rounds(data.kind, embedding, truth, Plan(strategy, size, seed))
    ]
    return [100 * np.mean([each[name] for each in scores]) for name in ("macro_f1", "micro_f1")]


def main():
    given, seeds = arguments(__doc__, FILES)
    sets = {name: Data("multi-label", given.data, *FILES[name]) for name in given.sets}
    print_header("Data", "Class names", *STRATEGIES, "Lead over uniform", "Over margin")
    for name, data in sets.items():
        for with_names in (False, True):
            found = np.array(
                [
                    [mean_f1(data, strategy, BATCH_SIZES[name], seed, with_names) for seed in seeds]
                    for strategy in STRATEGIES
                ]
            )
            means = ("{:.1f} ({:.1f})".format(*each) for each in found.mean(axis=1))
            leads = (with_interval(found[0, :, 0] - other[:, 0], "+.1f") for other in found[1:])
            print_row(name, "used" if with_names else "unused", *means, *leads)
    print()
    print_header("Data", "Micro F1: mean error", "Interval covers", "Its width", "Macro: error")
    for name, data in sets.items():
        found = [
            (
                abs(said.micro_f1 - true["micro_f1"]),
                said.low <= true["micro_f1"] <= said.high,
                said.high - said.low,
                abs(said.macro_f1 - true["macro_f1"]),
            )
            for said, true, *_ in estimates(data, seeds, BATCH_SIZES[name])
        ]
        print_row(name, *(f"{100 * value:.1f}" for value in np.mean(found, axis=0)))


if __name__ == "__main__":
    main()
