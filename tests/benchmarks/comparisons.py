"""The families and cleaning steps on La Haute Borne's R80736: trained on 2014, judged on 2015."""

import io
import json
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import datasets
from method_peers import FAMILIES, PLANE, SPAN, STEPS, Array
from product import arguments, show
from speed_rig import Case, Rig, peak_mb, save_table, timed

T = TypeVar("T")
TURBINE = "R80736"
INPUTS = ["wind_speed_ms", "air_density_kgm3"]
# A network's error varies by several percent with its seed, on both sides.
NETWORK_SEEDS = 10
CLEANINGS = {
    "standard": ["--clean", "standard"],
    "operating-range": ["--clean", "operating-range"],
    "lyons-gocmen": ["--recipe", "lyons-gocmen"],
    "pchip-isolation-lowess": ["--recipe", "pchip-isolation-lowess"],
}


def best_of(work: Callable[[], T]) -> tuple[T, float]:
    """Of up to five runs, as the load generator takes it."""
    runs = [timed(work)]
    while len(runs) < 5 and sum(seconds for _, seconds in runs) < 3:
        runs.append(timed(work))
    return runs[-1][0], min(seconds for _, seconds in runs)


def rmse(predicted: Array, rows: pd.DataFrame) -> float:
    return float(np.sqrt(np.mean((predicted - rows.power_kw.to_numpy()) ** 2)))


def whole(rig: Rig, turbine: str, *flags: str) -> dict[str, float]:
    memory_mb, seconds = timed(partial(peak_mb, rig.command("train", turbine, *flags)))
    return {"whole training, s": seconds, "MB": memory_mb}


def beside(own_s: float, peer_s: float, own_kw: float, peer_kw: float) -> dict[str, float]:
    return {"ms": 1e3 * own_s, "times as fast": peer_s / own_s, "RMSE, of peer's": own_kw / peer_kw}


def families(rig: Rig, case: Case) -> pd.DataFrame:
    names, figures = [*INPUTS, "power_kw"], {}
    mean, sd = case.normal[names].mean(), case.normal[names].std()
    past, later = ((rows[names] - mean) / sd for rows in (case.normal, case.later))
    past.to_csv(rig.folder / "past.csv", index=False)
    later.to_csv(rig.folder / "later.csv", index=False)
    arrays = past[INPUTS].to_numpy(), past.power_kw.to_numpy(), later[INPUTS].to_numpy()
    for name, peer in FAMILIES.items():
        settings = json.dumps({"span": SPAN} if name == "lowess" else {})
        files = rig.folder / "past.csv", rig.folder / "later.csv"
        flags, runs = ["--inputs", ",".join(INPUTS), "--settings", settings], []
        for seed in range(NETWORK_SEEDS if name == "mlp" else 1):
            own = rig.load("fit", name, *files, *flags, "--seed", seed)
            predicted, seconds = best_of(partial(peer, *arrays, seed))
            errors = rmse(np.array(own["predicted"]), later), rmse(predicted, later)
            runs.append((own["seconds"], seconds, *errors))
        figures[name] = beside(*np.mean(runs, axis=0)) | whole(rig, "year", "--model", name)
    return pd.DataFrame(figures | {"lstm": whole(rig, "year", "--model", "lstm")}).T


def steps(rig: Rig, case: Case) -> pd.DataFrame:
    """The error is that of a binned curve through the rows that each keeps."""

    def error(kept: pd.DataFrame) -> float:
        bins = kept[PLANE].groupby((kept.wind_speed_ms * 2).round().to_numpy()).mean()
        return rmse(
            np.interp(case.later.wind_speed_ms, bins.wind_speed_ms, bins.power_kw), case.later
        )

    rows, figures = case.raw.dropna().drop_duplicates("time"), {}
    table = save_table(rows, rig.folder / "raw.csv")
    for name, peer in STEPS.items():
        own = rig.load("clean", name, table, case.site.rated_kw)
        kept, seconds = best_of(partial(peer, rows, case.site.rated_kw))
        errors = error(pd.DataFrame({column: own[column] for column in PLANE})), error(kept)
        figures[name] = beside(own["seconds"], seconds, *errors) | whole(
            rig, "year", "--clean", name
        )
    return pd.DataFrame(figures).T


def table_of(rig: Rig, *words: object) -> pd.DataFrame:
    return pd.read_csv(io.StringIO(rig.gustline(*words, "--format", "csv")))


def leaderboards(rig: Rig, case: Case) -> pd.DataFrame:
    def board(*flags: str) -> pd.DataFrame:
        split = ("--train-until", case.site.split.isoformat())
        return table_of(rig, "model", "leaderboard", TURBINE, *split, *flags).set_index("model")

    own = board()[["rmse_kw", "interval_score_kw", "coverage", "training_s", "size_bytes"]]
    wider = ("--models", "gp,svr,forest,linear,mlp,lstm", "--scope", "local")
    return own.assign(rmse_local_kw=board(*wider).rmse_kw)


def outliers(rig: Rig, case: Case) -> pd.DataFrame:
    """Three kinds of outlier, each written into 1% of the normal rows of over 500 kW."""
    random, rated_kw = np.random.default_rng(1), case.site.rated_kw
    rows = case.raw.drop_duplicates("time", keep=False).set_index("time")
    kinds = pd.Series("", rows.index).mask(rows.index.isin(case.normal.time), "normal")
    busy = rows.index[(kinds == "normal") & (rows.power_kw > 500)]
    spells = random.permutation(len(busy) // 12)[: 3 * len(busy) // 1200].reshape(-1, 1)
    held, misread = np.array_split(busy.to_numpy()[12 * spells + np.arange(12)], [len(spells) // 3])
    scattered = random.choice(
        busy.difference(pd.Index([*held.flat, *misread.flat])), len(held.flat)
    )
    misread = misread[: len(held)].ravel()
    shift = random.uniform(0.25, 0.75, len(scattered)) * rated_kw
    rows.loc[scattered, "power_kw"] = (rows.power_kw[scattered] + shift) % rated_kw
    rows.loc[held.ravel(), "power_kw"] = 250 + random.normal(0, 2, held.size)
    rows.loc[misread, "wind_speed_ms"] *= 0.6
    for name, times in {"scattered": scattered, "held": held.ravel(), "misread": misread}.items():
        kinds[times] = name
    kinds[(kinds == "normal") & (rows.wind_speed_ms > 12)] = "normal, over 12 m/s"
    rig.add("spoilt", case, rows.reset_index())
    figures, later = {}, ("--rows-of", TURBINE, "--from", case.site.split.isoformat())
    for name, flags in CLEANINGS.items():
        found = table_of(rig, "clean", "spoilt", "--rows", *flags)
        is_dropped = (found.reason != "kept").set_axis(pd.to_datetime(found.time, utc=True))
        shares = is_dropped[kinds.index].groupby(kinds).mean().drop("")
        rig.gustline("train", "spoilt", "--name", name, "--model", "gp", *flags)
        judged = table_of(rig, "model", "evaluate", "spoilt", "--name", name, *later)
        figures[name] = {**shares, "RMSE, kW": judged.rmse[0]}
    return pd.DataFrame(figures).T


def every_second(rig: Rig, case: Case) -> pd.DataFrame:
    """Simulated: gusts on real ten-minute winds, a rotor that lags them, and coarse sensors."""
    random, count = np.random.default_rng(1), 680_000
    windy = case.normal.wind_speed_ms.to_numpy()[: count // 600 + 2] * 1.25
    gusts = lfilter([0.03], [1, -0.97], random.normal(size=count))
    wind = np.interp(np.arange(count) / 600, np.arange(len(windy)), windy) * (1 + gusts)
    power = np.clip(1.6 * lfilter([0.2], [1, -0.8], wind**3) - 50, 0, case.site.rated_kw)
    read = np.maximum(wind + random.normal(0, 0.4, count), 0)
    times = pd.date_range("2014-01-01", periods=count, freq="s", tz="UTC")
    rig.add(
        "fast",
        case,
        pd.DataFrame({"time": times, PLANE[0]: read.round(2), PLANE[1]: power.round(1)}),
    )
    runs = ["--clean lof", "--clean isolation-dbscan", "--model lstm"]
    return pd.DataFrame({flags: whole(rig, "fast", *flags.split()) for flags in runs}).T


PARTS = {
    "families": families,
    "steps": steps,
    "leaderboard": leaderboards,
    "outliers": outliers,
    "1hz": every_second,
}


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", module="sklearn")
    (site,) = datasets.load(args.data, datasets.MAIN[:1])
    case = Case.of(site, TURBINE, 491)
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(args.binary).resolve(), Path(folder), 0)
        rig.add("year", case, case.raw)
        for name, rows in site.rows.groupby("turbine"):
            rig.add(str(name), case, rows)
            rig.gustline("turbine", "update", name, "--farm", site.name)
        for part in args.only:
            show(part, PARTS[part](rig, case))


if __name__ == "__main__":
    main()
