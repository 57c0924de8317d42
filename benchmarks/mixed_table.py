"""`init` and the first embedding on made-up mixed tables of 20 columns. Linux only.

One column has a category of its own in every row, and is forced to be a feature.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_header, print_row
from scale import COMMAND, watched

EMBED = """
import sys
from prefect_active.campaign import Campaign
from prefect_active.campaign.round import CampaignRound

current = CampaignRound(Campaign(sys.argv[1]))
print(current.embed(current.answers.labels).features.shape[1])
"""


def write_table(path, size):
    rng = np.random.default_rng(0)
    columns = {"id": [f"r{row}" for row in range(size)]}
    for at in range(10):
        values = (rng.standard_normal(size) * 10.0 ** (at % 5)).round(2)
        columns[f"measure {at}"] = np.where(rng.random(size) < 0.05 * (at % 2), np.nan, values)
    for count in (3, 8, 20, 50, 1000):
        columns[f"one of {count}"] = np.char.add("kind", rng.integers(0, count, size).astype(str))
    columns["token"] = [f"t{value:x}" for value in rng.permutation(size)]
    columns["paid"] = rng.choice(["yes", "no"], size)
    columns["day"] = np.datetime64("2020-01-01") + rng.integers(0, 2000, size)
    words = np.array([f"word{number} " for number in range(3000)], object)
    columns["remark"] = words[rng.integers(0, len(words), (size, 4))].sum(axis=1)
    pd.DataFrame(columns).to_csv(path, index=False)


if __name__ == "__main__":
    print_header("Rows", "Features", "`init`, s", "Embedding, s", "Against the first", "Peak MB")
    totals = []
    for size in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as scratch:
            write_table(pool := Path(scratch, "pool.csv"), size)
            folder, options = Path(scratch, "campaign"), ["--classes=a,b", "--embedder=table"]
            _, start, memory = watched([*COMMAND, "init", folder, "--pool", pool, *options])
            text = (settings := folder / "campaign.yaml").read_text()
            assert '"token": "shown"' in text
            settings.write_text(text.replace('"token": "shown"', '"token": "category"'))
            width, embedding, more = watched([sys.executable, "-c", EMBED, folder])
        totals.append(start + embedding)
        times = f"{start:.1f}", f"{embedding:.1f}", f"{totals[-1] / totals[0]:.1f}×"
        print_row(f"{size:,}", int(width), *times, round(max(memory, more)))
