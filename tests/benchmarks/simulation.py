"""Simulated rows in real weather: a large farm with wakes, and a nacelle's temperatures."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.signal import lfilter

Array = NDArray[np.float64]
RATED_KW, ROTOR_M = 2050, 82
# Each part's rise at full load in K, its time constant in rows, and where its fan starts in °C.
PARTS = {
    "gearbox_bearing": (38, 5, 55),
    "gearbox_oil": (30, 12, 48),
    "generator_bearing": (32, 8, 99),
    "nacelle": (12, 18, 28),
}


def lagged(values: Array, rows: float) -> Array:
    """A first-order lag along the first axis."""
    return np.asarray(lfilter([1 / rows], [1, 1 / rows - 1], values, axis=0))


def wander(random: np.random.Generator, shape: tuple[int, ...], rows: float) -> Array:
    """Noise of unit deviation that keeps its value for about that many rows."""
    return lagged(random.normal(size=shape), rows) * float(np.sqrt(2 * rows - 1))


def layout() -> pd.DataFrame:
    """Eighty turbines in a skewed grid, seven rotors apart."""
    column, row = np.divmod(np.arange(80), 8)
    names = [f"T{place:02}" for place in range(80)]
    x_m, y_m = 7 * ROTOR_M * (column + 0.12 * row), 7 * ROTOR_M * row
    return pd.DataFrame({"turbine": names, "x_m": x_m, "y_m": y_m, "rated_power_kw": RATED_KW})


def _deficits(sites: pd.DataFrame) -> Array:
    """For each whole degree and each turbine, by Jensen's wakes with soft edges."""
    east, north = (np.subtract.outer(at, at) for at in sites[["x_m", "y_m"]].to_numpy().T)
    angle = np.radians(np.arange(360))[:, None, None]
    behind = -east * np.sin(angle) - north * np.cos(angle)
    aside = east * np.cos(angle) - north * np.sin(angle)
    radius = ROTOR_M / 2 + 0.05 * np.abs(behind)
    each = (behind > 1) * 0.55 * (ROTOR_M / 2 / radius) ** 2 * np.exp(-((aside / radius) ** 2) / 2)
    return np.asarray(np.sqrt((each**2).sum(axis=2)))


def farm(weather: pd.DataFrame, seed: int) -> pd.DataFrame:
    """The layout's rows under one series of wind speed and direction."""
    sites, random = layout(), np.random.default_rng(seed)
    free, shape = 1.3 * weather.wind_speed_ms.to_numpy()[:, None], (len(weather), len(sites))
    deficits = _deficits(sites)[weather.wind_direction_deg.to_numpy().astype(int) % 360]
    across = (sites[["x_m", "y_m"]] - sites[["x_m", "y_m"]].mean()).to_numpy().T / 3000
    gusts = 0.04 * wander(random, (len(weather), 2), 6) @ across + 0.035 * wander(random, shape, 3)
    wind = free * (1 - deficits * np.clip(11 / (free + 0.1), 0, 1) ** 2) * (1 + gusts)
    unlimited = np.maximum(1.5 * (wind**3 - 27), 0)
    power = unlimited / (1 + (unlimited / RATED_KW) ** 8) ** 0.125
    columns = {
        "turbine": np.tile(sites.turbine, len(weather)),
        "time": weather.time.repeat(len(sites)).array,
        "wind_speed_ms": np.abs(wind + random.normal(0, 0.2, shape)).ravel().round(2),
        "power_kw": (power + random.normal(0, 4, shape) * (power > 0)).ravel().round(1),
    }
    return pd.DataFrame(columns)


def nacelle(rows: pd.DataFrame, seed: int) -> pd.DataFrame:
    """One turbine's rows in order of time, with a rotor speed and the temperatures of `PARTS`."""
    random, filled = np.random.default_rng(seed), rows.ffill().bfill()
    load = np.clip(filled.power_kw.to_numpy() / RATED_KW, 0, 1)
    outdoors = filled.temperature_c.where(filled.temperature_c > -40).ffill().to_numpy()
    cooling = 1 / (1 + 0.015 * filled.wind_speed_ms.to_numpy())
    added = {"rotor_speed_rpm": np.minimum(8 + 12 * load**0.5, 17) * (load > 0)}
    for name, (rise_k, lag_rows, fan_c) in PARTS.items():
        settled = 14 + 0.7 * outdoors + rise_k * (0.3 * (load > 0) + 0.7 * load**0.8) * cooling
        settled -= 0.5 * np.maximum(settled - fan_c, 0)
        noise = 0.8 * wander(random, load.shape, 40) + random.normal(0, 0.3, load.shape)
        added[name] = (settled[0] + lagged(settled - settled[0], lag_rows) + noise).round(1)
    return rows.assign(**added)
