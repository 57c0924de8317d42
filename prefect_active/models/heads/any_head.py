"""A head of any task."""

from prefect_active.models.heads.head import Head
from prefect_active.models.heads.numbers import NumberHead

AnyHead = Head | NumberHead
