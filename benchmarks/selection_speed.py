"""100 more rows given 200, against scikit-activeml, on Fashion-MNIST's pixels in float32."""

import numpy as np
from common import fashion_pixels, parser, print_header, print_row, seconds
from peers import peer_select

import prefect_active as pa
from prefect_active.models.heads.head import train_head
from prefect_active.models.heads.inputs import Inputs
from prefect_active.pools.readers import idx

# Their MaxHerding forms an n×n matrix, so that pair and TypiClust get a pool of 6,000.
PAIRS = [("auto", "Badge", 60_000), ("badge", "Badge", 60_000), ("coreset", "CoreSet", 60_000)]
PAIRS += [
    ("margin", "margin", 60_000),
    ("maxherding", "MaxHerding", 6000),
    ("typiclust", "TypiClust", 6000),
]


def main():
    folder = parser(__doc__).parse_args().fashion
    features, given = fashion_pixels(folder).astype(np.float32), np.arange(200)
    inputs = Inputs(features, 10)
    head = train_head(inputs, given, idx.read_part(folder, "train")[1][given], "logistic")
    probabilities, timed = head.probabilities(inputs.items(slice(None))), {}

    def compare(ours, peer, size):
        pool, table = features[:size], probabilities[:size]
        time = seconds(
            lambda: pa.select(pool, 100, strategy=ours, selected=given, probabilities=table), 3
        )
        if peer not in timed:
            timed[peer] = seconds(lambda: peer_select(peer, pool, 100, given, table, 0), 1)
        print_row(
            f"`{ours}`",
            f"{size:,}",
            f"{time:.2g}",
            peer,
            f"{timed[peer]:.3g}",
            f"{timed[peer] / time:.3g}",
        )

    print_header("Ours", "Rows", "Seconds", "Theirs", "Their seconds", "Times as fast")
    for pair in PAIRS:
        compare(*pair)


if __name__ == "__main__":
    main()
