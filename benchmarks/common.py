"""Timing, memory and data for the benchmarks."""

import argparse
import statistics
import time
import tracemalloc
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from prefect_active.pools.files import cache_folder
from prefect_active.pools.readers import idx

FASHION = Path("/usr/share/datasets/fashion-mnist")  # Debian's dataset-fashion-mnist


def parser(description):
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--fashion", type=Path, default=FASHION, help="a folder of IDX files")
    return arguments


def fashion_pixels(folder):
    """60,000×784, float64."""
    return idx.read_part(folder, "train")[0].reshape(-1, 784) / 255


def seconds(work, repeats=5):
    """The median time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def megabytes(work):
    """The peak of what NumPy allocates, in a run of its own. LAPACK's work space is not seen."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def print_header(*titles):
    blas = next(pool for pool in threadpool_info() if pool["user_api"] == "blas")
    print(f"{blas['internal_api']} {blas.get('architecture', '')}, {blas['num_threads']} threads\n")
    print_row(*titles)
    print_row(*["---"] * len(titles))


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def stored_features(name, data):
    """The features and the labels of labelled data. Embeddings are cached."""
    from prefect_active.learning.answers import Labels
    from prefect_active.learning.embedding import embed
    from prefect_active.models.embedders.catalog import load_embedder
    from prefect_active.models.embedders.store import Store

    embedder = load_embedder(name, data.pool)
    embedding = embed(embedder, data.pool, Labels(0), 0, Store(cache_folder()))
    return np.array(embedding.features), data.labels
