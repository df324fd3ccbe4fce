"""What Gustline is measured against. Both peers train on normal rows only."""

import lightgbm
import numpy as np
import pandas as pd
from numpy.typing import NDArray

Values = NDArray[np.float64]


def _normalised_speed(rows: pd.DataFrame) -> Values:
    """Only ratios of density matter, so a fixed pressure serves."""
    ratio = np.ones(len(rows))
    if "air_density_kgm3" in rows:
        ratio = rows.air_density_kgm3.to_numpy() / 1.225
    elif "temperature_c" in rows:
        ratio = 288.15 / (rows.temperature_c.to_numpy() + 273.15)
    return np.asarray(rows.wind_speed_ms.to_numpy() * np.cbrt(ratio), dtype=np.float64)


def bins(train: pd.DataFrame, test: pd.DataFrame) -> tuple[Values, Values]:
    """The IEC method of bins: each test row's mean and standard deviation."""
    rows = pd.DataFrame({"speed": _normalised_speed(train), "kw": train.power_kw.to_numpy()})
    grouped = rows.groupby((2 * rows.speed + 0.5) // 1)
    full = grouped.size() >= 3
    means, at = grouped.mean()[full], _normalised_speed(test)
    return np.interp(at, means.speed, means.kw), np.interp(at, means.speed, grouped.kw.std()[full])


def boosted(train: pd.DataFrame, test: pd.DataFrame) -> Values:
    """LightGBM on every input but pitch."""
    inputs = train.columns.drop(["turbine", "time", "power_kw", "pitch_deg"], errors="ignore")
    model = lightgbm.LGBMRegressor(n_estimators=300, learning_rate=0.05, verbose=-1, n_jobs=1)
    return np.asarray(model.fit(train[inputs], train.power_kw).predict(test[inputs]))
