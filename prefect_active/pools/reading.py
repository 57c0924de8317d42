"""A pool, with what was understood of its file or folder."""

from dataclasses import dataclass, field

from prefect_active.pools.layout import Layout
from prefect_active.pools.pool import Pool


@dataclass(frozen=True)
class Reading:
    """`layout` leaves nothing to be worked out. `left_out` names all that is unused."""

    pool: Pool
    layout: Layout
    left_out: list[str] = field(default_factory=list)
    ids_are_paths: bool = False
