"""Writes methods.json: small cases as scikit-learn, SciPy, statsmodels and NumPy work them out."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator
from scipy.spatial.distance import cdist
from scipy.stats import pearsonr
from sklearn.cluster import DBSCAN
from sklearn.ensemble import IsolationForest, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_validate
from sklearn.neighbors import LocalOutlierFactor
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR
from statsmodels.nonparametric.smoothers_lowess import lowess

Array = NDArray[np.float64]
Case = dict[str, Any]
RANDOM = np.random.default_rng(1)


def normal(*shape: int) -> Array:
    return RANDOM.normal(size=shape).round(3)


def cleaning() -> dict[str, Case]:
    along = RANDOM.uniform(-2, 2, 100)
    curve = np.column_stack([along, np.tanh(along) + 0.08 * normal(100)])
    rows = np.vstack([curve, [1.5, -1] + 0.05 * normal(8, 2), 1.5 * normal(12, 2)]).round(4)
    repeating = np.vstack([rows, rows[:5], rows[:2]])
    labels = DBSCAN(eps=0.25, min_samples=5).fit_predict(repeating)
    lof = LocalOutlierFactor(n_neighbors=10).fit(repeating)
    forest = IsolationForest(n_estimators=4000, max_samples=64, random_state=0).fit(rows)
    seconds = np.array([0, 3, 4, 5, 6, 9, 10, 11, 12, 13, 17, 18, 19, 22])
    values, every = normal(len(seconds)), np.arange(23)
    return {
        "lof": {"x": repeating.T, "factors": -lof.negative_outlier_factor_},
        "isolation": {"x": rows.T, "scores": -forest.score_samples(rows)},
        "dbscan": {
            "x": repeating.T,
            "detached": labels != np.bincount(labels[labels >= 0]).argmax(),
        },
        "filling": {
            "x": seconds,
            "y": values,
            "linear": np.interp(every, seconds, values),
            "pchip": PchipInterpolator(seconds, values)(every),
        },
    }


def regressions() -> dict[str, Case]:
    x, later = normal(60, 2), normal(12, 2)
    y = (np.tanh(2 * x[:, 0]) + 0.3 * x[:, 1] + 0.2 * normal(60)).round(3)
    models = {
        "linear": LinearRegression(),
        "svr": SVR(C=2, epsilon=0.1, gamma=0.7, tol=1e-9),
        "forest": RandomForestRegressor(1, bootstrap=False, min_samples_leaf=4, random_state=0),
    }
    cases = {
        name: {"x": x.T, "y": y, "later": later.T, "predicted": model.fit(x, y).predict(later)}
        for name, model in models.items()
    }
    along = np.cumsum(RANDOM.uniform(0.1, 0.3, 60)).round(3)
    values = (np.sin(along) + 0.1 * normal(60) + 3 * (np.arange(60) % 17 == 5)).round(3)
    smooth = lowess(values, along, frac=0.25, it=3, return_sorted=False)
    return cases | {"lowess": {"x": along, "y": values, "fit": smooth}}


def elimination() -> Case:
    """The first column always stays."""
    x = normal(50, 5)
    y, kept, errors = (x @ [1, 0.1, 2, 0, -0.5] + 0.3 * normal(50)).round(3), [0, 1, 2, 3, 4], []
    while kept:
        folds = cross_validate(
            *(LinearRegression(), x[:, kept], y),
            cv=KFold(10),
            scoring="neg_mean_squared_error",
            return_estimator=True,
        )
        errors.append(np.sqrt(-folds["test_score"].mean()))
        sizes = np.abs(np.mean([model.coef_ for model in folds["estimator"]], axis=0))
        kept.pop(1 + int(sizes[1:].argmin()) if len(kept) > 1 else 0)
    return {"x": x.T, "y": y, "rmse": errors}


def networks() -> dict[str, Case]:
    """A layer is a matrix whose last row is its bias."""
    x = normal(12, 2)
    mlp = MLPRegressor(hidden_layer_sizes=(4, 3), tol=1, random_state=0).fit(x, x[:, 1])
    layers = [np.vstack(pair) for pair in zip(mlp.coefs_, mlp.intercepts_, strict=True)]
    gates, hidden, last = normal(6, 12), normal(4, 4), normal(5, 1)

    def lstm(row: int) -> float:
        output, cell = np.zeros(3), np.zeros(3)
        for step in range(row - 3, row + 1):
            i, f, o, g = np.split(np.r_[x[max(step, 0)], output, 1] @ gates, 4)
            i, f, o = (1 / (1 + np.exp(-gate)) for gate in (i, f, o))
            cell = f * cell + i * np.tanh(g)
            output = o * np.tanh(cell)
        return float((np.r_[np.maximum(np.r_[output, 1] @ hidden, 0), 1] @ last)[0])

    def case(layers: list[Array], predicted: Any) -> Case:
        weights = np.concatenate([layer.T.ravel() for layer in layers])
        return {"x": x.T, "weights": weights, "predicted": predicted}

    return {
        "mlp": case(layers, mlp.predict(x)),
        "lstm": case([gates, hidden, last], [lstm(row) for row in range(len(x))]),
    }


def health() -> dict[str, Case]:
    def smoother(values: Array) -> Array:
        """The root of K(K + nκ)⁻¹, for the centred kernel matrix K."""
        scaled, count = values / values.std(ddof=1), len(values)
        centring = np.eye(count) - 1 / count
        kernel = centring @ np.exp(-0.5 * np.subtract.outer(scaled, scaled) ** 2) @ centring
        spectrum, axes = np.linalg.eigh(kernel)
        spectrum = spectrum.clip(0)
        return np.asarray(axes * np.sqrt(spectrum / (spectrum + count * 1e-3)) @ axes.T)

    y = normal(80)
    signals = [(y + normal(80)).round(3), (y**2 + 0.2 * normal(80)).round(3), normal(80)]
    figures = [[*pearsonr(x, y), np.linalg.norm(smoother(x) @ smoother(y), 2)] for x in signals]
    rows, before = normal(30, 3), normal(12, 3)
    places = np.array([(x + y % 2 / 2, y * 0.75**0.5) for y in range(3) for x in range(4)])
    nearest = cdist(rows, before).argmin(axis=1)
    weights = np.exp(-cdist(places, places[nearest], "sqeuclidean") / (2 * 1.2**2))
    return {
        "ranking": {"x": signals, "y": y, "figures": figures},
        "som": {"rows": rows, "before": before.T, "after": (weights @ rows).T / weights.sum(1)},
    }


def main() -> None:
    cases = cleaning() | regressions() | networks() | {"elimination": elimination()} | health()
    lines = [
        f'"{name}": '
        + json.dumps({key: np.asarray(v, float).round(10).tolist() for key, v in case.items()})
        for name, case in cases.items()
    ]
    Path(__file__).with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
