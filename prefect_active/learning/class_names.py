"""Class names as free labels: each is one more example of its class, while answers bear it out."""

import re

import numpy as np

from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices, spread_sample
from prefect_active.selectors.geometry.distances import unit_rows
from prefect_active.selectors.geometry.neighbours import nearest

NEEDED_EVIDENCE = 2.0  # in standard errors above chance, for the names as a whole
JUDGED_FROM = 3  # answers of a class, before its own name can be dropped
MOST_JUDGES = 2000
SEARCHED_ITEMS, PROBES = 10_000, 500
# A name stands in for an item if it is nearer to it than this share of items are to a neighbour.
NEARER_THAN, NEARER_THAN_UNPROVEN = 0.1, 0.5


def phrase(name: str, description: str | None) -> str:
    words = re.sub(r"_+|(?<=[a-z])(?=[A-Z])", " ", name)
    return f"{words}: {description}" if description else words


def trusted(names: Floats, examples: Floats, values: Indices) -> Indices:
    """The classes whose names lie nearer to their own `examples` than the other names do.

    The names were not fitted to the examples, so nothing needs to be held out.
    """
    judges = spread_sample(len(values), MOST_JUDGES)
    values, likeness = values[judges], unit_rows(examples[judges]) @ unit_rows(names).T
    likeness -= likeness.mean(axis=0)  # some names are near to everything
    own, rivals = likeness[np.arange(len(values)), values][:, None], len(names) - 1
    # By chance, an example's own name beats as many rivals as it loses to.
    lead = np.sign(own - likeness).sum(axis=1) / rivals
    variance = (rivals + 2) / (3 * rivals)
    if lead.sum() < NEEDED_EVIDENCE * np.sqrt(len(values) * variance):
        return values[:0]
    counts, leads = (np.bincount(values, weights, len(names)) for weights in (None, lead))
    return np.flatnonzero((counts < JUDGED_FROM) | (leads > 0))


def stand_ins(names: Floats, features: Floats, *, proven: bool) -> Indices:
    """Items that say what a name says, so that asking about them would teach little."""
    if not len(names):
        return NO_ROWS
    rows = spread_sample(len(features), SEARCHED_ITEMS)
    points = unit_rows(features[rows])
    apart = nearest(points[spread_sample(len(points), PROBES)], points, 2)[1][:, -1]
    found, distances = nearest(unit_rows(names), points, 1)
    reach = np.quantile(apart, 1 - (NEARER_THAN if proven else NEARER_THAN_UNPROVEN))
    return rows[np.unique(found[distances < reach])]
