"""The deterministic methods of Fornace and Lindsey, of Osinsky, and of Stewart."""

import numpy as np
import scipy

from prefect_active.selectors.arrays import Floats, Indices, blocks_of, squared_norms
from prefect_active.selectors.linalg.matrices.dense import Dense
from prefect_active.selectors.linalg.matrix import Features
from prefect_active.selectors.linalg.ratios import Rule, Step, orthogonalized, pick_by_ratio
from prefect_active.selectors.linalg.sketch import distances_to
from prefect_active.selectors.strategies.stage import Stage, staged

_NO_VECTORS = np.empty((2, 0))


@staged(deterministic=True)
def nuclear(stage: Stage) -> None:
    """Nuclear maximisation: always the row that lowers the error the most."""
    features, picks = stage.features().in_double(), stage.picks
    while picks.missing:
        if not pick_by_ratio(_Nuclear(features.deflated(picks.chosen), picks.missing), picks):
            return


class _Nuclear(Rule):
    """A residual row r lowers the squared error by rᵀGr / rᵀr, where G = XᵀX."""

    maximize = True

    def __init__(self, features: Features, budget: int) -> None:
        self.features, self.vectors = features, np.empty((features.size, 0))
        self.numerators, self.denominators = features.gram_row_norms(), features.diagonal
        self.span = np.empty((budget, features.columns))

    def step(self, number: int, row: int) -> Step:
        earlier = self.span[:number]
        direction, _ = orthogonalized(self.features.take(slice(row, row + 1))[0], earlier)
        self.span[number] = direction
        image = self.features.gram_times(direction)
        image -= (earlier @ image) @ earlier
        return Step(np.vstack([direction, image]), _NO_VECTORS, float(direction @ image))


@staged(deterministic=True)
def osinsky(stage: Stage) -> None:
    """Osinsky's derandomized ARP; it continues on the residual of the rows already chosen."""
    space = stage.residual_space("Osinsky's method")
    frame = stage.frame(stage.budget, space)
    if frame.width:
        features = space.matrix.features(stage.budget).in_double()
        pick_by_ratio(_Osinsky(features, frame.rows(slice(None))), stage.picks)


class _Osinsky(Rule):
    """Row j adds ‖R_j‖² / ‖V_j‖² to the squared oblique error, where R = X − V B.

    B starts as VᵀX, and gains one outer product with each pick.
    """

    maximize = False

    def __init__(self, features: Features, vectors: Floats) -> None:
        self.start = features.transpose_times(vectors).T
        distances = distances_to(features, vectors, self.start)
        if distances.sum() < 1e-7 * features.diagonal.sum() and isinstance(features, Dense):
            # X − V B would cancel in every product, so write it out once.
            remainder = features.take(slice(None)) - vectors @ self.start
            self.start = vectors.T @ remainder
            features = Dense(remainder, floor=features.floor)
        self.features, self.vectors = features, vectors
        # Among rows that add only rounding error, the longest wins.
        self.numerators = distances + features.noise**2 / features.size
        self.denominators = squared_norms(vectors)
        self.denominators[self.denominators < 1e-20] = 0
        self.directions = np.empty((vectors.shape[1],) * 2)
        self.corrections = np.empty_like(self.start)

    def step(self, number: int, row: int) -> Step:
        directions, corrections = self.directions[:number], self.corrections[:number]
        vector = self.vectors[row]
        direction, length = orthogonalized(vector, directions)
        remainder = self.features.take(slice(row, row + 1))[0] - vector @ self.start
        remainder = (remainder - (directions @ vector) @ corrections) / length
        explained = self.start @ remainder + (corrections @ remainder) @ directions
        self.directions[number], self.corrections[number] = direction, remainder
        return Step(remainder[None], np.vstack([direction, -explained]), remainder @ remainder)


@staged(deterministic=True)
def stewart(stage: Stage) -> None:
    """Stewart's pivoting: always the row that keeps the chosen rows best conditioned."""
    features, picks = stage.features().in_double(), stage.picks
    while picks.missing:
        if not pick_by_ratio(_Stewart(features, picks.chosen, picks.missing), picks):
            return


class _Stewart(Rule):
    """Row j adds (1 + ‖c_j‖²) / ‖r_j‖² to ‖L⁻¹‖², where X[S] = L Qᵀ and c_j = x_j Q L⁻¹."""

    maximize = False

    def __init__(self, features: Features, chosen: Indices, budget: int) -> None:
        self.features, self.vectors = features, np.empty((features.size, 0))
        residual = features.residual(chosen)
        self.known = known = len(residual.pivots)
        span, upper = np.linalg.qr(features.take(residual.pivots).T)
        self.span = np.vstack([span.T, np.empty((budget, features.columns))])
        self.inverse = np.zeros((known + budget,) * 2)
        self.inverse[:known, :known] = scipy.linalg.solve_triangular(upper, np.eye(known)).T
        self.denominators, self.numerators = residual.norms(), np.ones(features.size)
        if known:
            factor = features.times(span)
            for block in blocks_of(factor):
                solved = factor[block] @ self.inverse[:known, :known]
                self.numerators[block] += squared_norms(solved)

    def step(self, number: int, row: int) -> Step:
        known = self.known + number
        span, inverse = self.span[:known], self.inverse[:known, :known]
        item = self.features.take(slice(row, row + 1))[0]
        direction, length = orthogonalized(item, span)
        weights = (span @ item) @ inverse / length
        self.span[known] = direction
        self.inverse[known, :known], self.inverse[known, known] = -weights, 1 / length
        probes = np.vstack([direction, (inverse @ weights) @ span])
        return Step(probes, _NO_VECTORS, weights @ weights + length**-2)
