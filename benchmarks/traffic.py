"""Bytes moved in a round on a Dask cluster of two workers, for pools of 384 float32 columns.

The count is that of the loopback interface, so it covers client, scheduler and workers together,
and counts twice what passes through the scheduler. Linux only; run it on a quiet machine.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from common import print_header, print_row
from distributed import Client
from scale import write_pool

from prefect_active.campaign import Campaign
from prefect_active.campaign.round import CampaignRound
from prefect_active.labeling import add_labels
from prefect_active.pools.shard_folders import dask_runner


def loopback_bytes():
    return int(Path("/proc/net/dev").read_text().partition("lo:")[2].split()[0])


def measure(client, folder, size, strategy):
    write_pool(folder / f"{size}.npy", size)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        (shards := Path(scratch, "shards")).mkdir()
        for number, part in enumerate(
            np.array_split(np.load(folder / f"{size}.npy", mmap_mode="r"), 8)
        ):
            np.save(shards / f"{number}.npy", part)
        campaign = Campaign.create(
            Path(scratch, "campaign"), shards, list("0123456789"), batch_size=100, strategy=strategy
        )
        add_labels(campaign, {row: row % 10 for row in range(0, 1400, 7)})
        before, start = loopback_bytes(), time.perf_counter()
        CampaignRound(campaign, dask_runner(client)).run()
        moved, spent = (loopback_bytes() - before) / 1e6, time.perf_counter() - start
    print_row(
        f"`{strategy}`", f"{size:,}", f"{size * 384 * 4 / 1e6:,.0f}", f"{moved:.0f}", f"{spent:.1f}"
    )


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("folder", type=Path, help="the folder given to scale.py")
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    with Client(n_workers=2, threads_per_worker=1, **private) as cluster:
        print_header("Strategy", "Rows", "Features, MB", "Moved, MB", "Seconds")
        for name in ("auto", "msarp"):
            for rows in (1_000_000, 2_000_000):
                measure(cluster, options.parse_args().folder, rows, name)
