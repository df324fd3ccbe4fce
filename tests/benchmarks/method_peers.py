"""Each family and cleaning step as scikit-learn, statsmodels, SciPy or pandas does it.

The settings are Gustline's defaults.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.cluster import DBSCAN
from sklearn.ensemble import IsolationForest, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import LocalOutlierFactor, NearestNeighbors
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR
from statsmodels.nonparametric.smoothers_lowess import lowess

Array = NDArray[np.float64]
PLANE = ["wind_speed_ms", "power_kw"]
SPAN = 0.01


def _smooth(x: Array, y: Array, later: Array, _: int) -> Array:
    curve = lowess(y, x[:, 0], frac=SPAN, it=1, delta=np.ptp(x[:, 0]) / 200)
    return np.asarray(np.interp(later[:, 0], *curve.T))


def _fit(model: Any, x: Array, y: Array, later: Array, seed: int) -> Array:
    if "random_state" in model.get_params():
        model.set_params(random_state=seed)
    return np.asarray(model.fit(x, y).predict(later))


NETWORK = MLPRegressor(
    hidden_layer_sizes=(20, 20),
    batch_size=300,
    learning_rate_init=0.005,
    max_iter=25,
    early_stopping=True,
    n_iter_no_change=3,
)
FAMILIES: dict[str, Callable[[Array, Array, Array, int], Array]] = {
    "lowess": _smooth,
    "svr": partial(_fit, SVR(C=1, epsilon=0.05, gamma="auto")),
    "forest": partial(_fit, RandomForestRegressor(50, min_samples_leaf=20, n_jobs=-1)),
    "linear": partial(_fit, LinearRegression()),
    "mlp": partial(_fit, NETWORK),
}


def _plane(rows: pd.DataFrame) -> Array:
    return ((rows[PLANE] - rows[PLANE].mean()) / rows[PLANE].std()).to_numpy()


def _in_range(rows: pd.DataFrame, rated_kw: float) -> pd.DataFrame:
    runs = rows.power_kw.between(0, 1.005 * rated_kw) & (rows.pitch_deg.abs() <= 30)
    return rows[runs & (rows.wind_speed_ms >= 3)]


def _lof(rows: pd.DataFrame, rated_kw: float) -> pd.DataFrame:
    at_rated, kept = rows.power_kw >= 0.996 * rated_kw, []
    for own, share in ((rows[~at_rated], 0.0174), (rows[at_rated], 0.05)):
        if len(own) > 2:
            lof = LocalOutlierFactor(min(100, len(own) - 1), contamination=share, n_jobs=-1)
            kept.append(own[lof.fit_predict(_plane(own)) == 1])
    return pd.DataFrame(pd.concat(kept))


def _isolation_dbscan(rows: pd.DataFrame, _: float) -> pd.DataFrame:
    forest = IsolationForest(contamination=0.002, n_jobs=-1, random_state=0)
    rows = rows[forest.fit_predict(_plane(rows)) == 1]
    points = _plane(rows)
    reaches = np.sort(NearestNeighbors(n_neighbors=10).fit(points).kneighbors(points)[0][:, -1])
    radius = reaches[np.argmax(np.linspace(reaches[0], reaches[-1], len(reaches)) - reaches)]
    labels = DBSCAN(eps=radius, min_samples=10, n_jobs=-1).fit_predict(points)
    return pd.DataFrame(rows[labels == np.bincount(labels[labels >= 0]).argmax()])


def _fill(method: Any, rows: pd.DataFrame, _: float) -> pd.DataFrame:
    regular = rows.drop(columns="turbine").set_index("time").asfreq("10min")
    return regular.interpolate(method, limit=3, limit_area="inside").dropna()


STEPS: dict[str, Callable[[pd.DataFrame, float], pd.DataFrame]] = {
    "operating_range": _in_range,
    "lof": _lof,
    "isolation_dbscan": _isolation_dbscan,
    "linear_fill": partial(_fill, "linear"),
    "pchip_fill": partial(_fill, "pchip"),
}
