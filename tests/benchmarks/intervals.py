"""How well the intervals of `Predict` hold in a later period, in a measured and a forecast wind.

The forecast is simulated: the measured wind plus independent normal errors.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import datasets
from accuracy import BAND_EDGES_MS, FEWEST_ROWS_IN_BAND, winkler
from datasets import Site
from product import arguments, show
from speed_rig import Rig, saved, table

ERROR_MS = 1.5


def _judge(rig: Rig, name: str, rows: pd.DataFrame, normal: pd.Series) -> dict[str, float]:
    """Every row is sent, so that the normal ones have their history."""
    answers = table(rig, "predict", name, saved(rig, rows.drop(columns="power_kw")))
    judged = rows[normal].merge(answers[["time", "expected_kw", "lower_kw", "upper_kw"]], on="time")
    inside = judged.power_kw.between(judged.lower_kw, judged.upper_kw)
    bands = inside.groupby(np.digitize(judged.wind_speed_ms, BAND_EDGES_MS))
    return {
        "coverage": inside.mean(),
        "worst band": bands.mean()[bands.size() >= FEWEST_ROWS_IN_BAND].min(),
        "interval score, kW": winkler(*judged[["power_kw", "lower_kw", "upper_kw"]].to_numpy().T),
        "RMSE, kW": float(np.sqrt(np.mean((judged.power_kw - judged.expected_kw) ** 2))),
    }


def measure(rig: Rig, site: Site) -> pd.DataFrame:
    """The mean over the site's turbines."""
    found = {}
    for name, rows in site.rows.groupby("turbine"):
        rig.gustline("turbine", "add", name, "--rated-power-kw", site.rated_kw, *site.flags)
        rig.gustline("upload", saved(rig, rows[rows.time < site.split]))
        rig.gustline("train", name)
        later = rows[rows.time >= site.split].drop_duplicates("time")
        normal = site.normal[later.index] & (later.wind_speed_ms >= 4)
        errors = np.random.default_rng(0).normal(0, ERROR_MS, len(later))
        forecast = later.assign(wind_speed_ms=(later.wind_speed_ms + errors).clip(lower=0))
        winds = {
            "measured": later,
            "forecast": forecast,
            "forecast, with its error": forecast.assign(wind_speed_error_ms=ERROR_MS),
        }
        for wind, sent in winds.items():
            found[wind, name] = _judge(rig, str(name), sent, normal)
    return pd.DataFrame(found).T.groupby(level=0, sort=False).mean()


def main() -> None:
    args = arguments(__doc__).parse_args()
    for site in datasets.load(args.data, [datasets.LA_HAUTE_BORNE, datasets.KELMARSH]):
        with tempfile.TemporaryDirectory() as folder:
            show(site.name, measure(Rig(Path(args.binary).resolve(), Path(folder), 0), site))


if __name__ == "__main__":
    main()
