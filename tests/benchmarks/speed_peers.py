"""The peers of the speed benchmark, in process and behind MLServer."""

import json
import socket
import subprocess
import sys
import time
import urllib.request
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import egobox
import joblib
import lightgbm
import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from speed_rig import BATCH_ROWS, Case, Rig, save_table, timed

INPUTS = ["wind_speed_ms", "air_density_kgm3"]
GP_ROWS = 3274
# The rows that MLServer is sent, again and again.
SERVED_ROWS = 10 * BATCH_ROWS
GP, BOOSTED, SPARSE = "scikit-learn exact GP", "LightGBM", "egobox sparse GP"
MODELS = {GP: "gp", BOOSTED: "boosted"}


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def _mlserver(folder: Path, workers: int) -> Iterator[tuple[int, int]]:
    """Its gRPC and HTTP ports, with logging and metrics off, as it is at its fastest."""
    http, grpc = _free_port(), _free_port()
    settings = {"host": "127.0.0.1", "http_port": http, "grpc_port": grpc, "debug": False}
    settings |= {"parallel_workers": workers, "metrics_endpoint": None}
    (folder / "settings.json").write_text(json.dumps(settings))
    command, log = [str(Path(sys.executable).parent / "mlserver"), "start", "."], folder / "log"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with (
        log.open("w") as out,
        subprocess.Popen(command, cwd=folder, stdout=out, stderr=out) as child,
    ):
        try:
            for _ in range(240):
                try:
                    for name in MODELS.values():
                        direct.open(f"http://127.0.0.1:{http}/v2/models/{name}/ready").close()
                    break
                except OSError:
                    time.sleep(0.5)
            else:
                raise SystemExit(f"MLServer did not start:\n{log.read_text()}")
            yield grpc, http
        finally:
            child.terminate()


def _offer(folder: Path, name: str, implementation: str) -> Path:
    (folder / name).mkdir(parents=True)
    settings = {"name": name, "implementation": implementation, "parameters": {"uri": "./model"}}
    (folder / name / "model-settings.json").write_text(json.dumps(settings))
    return folder / name / "model"


def _fit_sparse(x: np.ndarray, y: np.ndarray) -> tuple[Any, float]:
    """With the first seed that works: egobox panics when a factorisation fails."""
    for seed in range(1, 21):
        builder = egobox.SparseGpx.builder(n_inducing=64, seed=seed, theta_n_start=1)
        try:
            return timed(partial(builder.fit, x, y))
        except BaseException as error:
            if type(error).__name__ != "PanicException":
                raise
    raise SystemExit("egobox failed with every seed")


def measure(rig: Rig, case: Case) -> pd.DataFrame:
    """Behind MLServer, each figure is the best over its workers and the number of callers."""
    x, y = case.normal[INPUTS].to_numpy(), case.normal.power_kw.to_numpy()
    few = np.linspace(0, len(y) - 1, GP_ROWS).astype(int)
    later, folder = case.later[["turbine", "time", *INPUTS]], rig.folder / "mlserver"
    at = later[INPUTS].to_numpy()

    kernel = ConstantKernel() * RBF([1.0, 1.0]) + WhiteKernel(0.01)
    gp = make_pipeline(StandardScaler(), GaussianProcessRegressor(kernel, normalize_y=True))
    boosted = lightgbm.LGBMRegressor(n_estimators=300, learning_rate=0.05, verbose=-1)
    scaler, (centre, unit) = StandardScaler().fit(x), (y.mean(), y.std())
    with warnings.catch_warnings(category=ConvergenceWarning, action="ignore"):
        _, gp_seconds = timed(lambda: gp.fit(x[few], y[few]))
    _, boosted_seconds = timed(lambda: boosted.fit(x, y))
    standard = scaler.transform(x[few]), (y[few] - centre) / unit
    sparse, sparse_seconds = _fit_sparse(*standard)

    def with_variance() -> np.ndarray:
        sparse.predict_var(scaler.transform(at))
        return np.asarray(centre + unit * sparse.predict(scaler.transform(at)).ravel())

    figures, tables = {}, {}
    for name, rows, seconds, predict in [
        (GP, GP_ROWS, gp_seconds, lambda: gp.predict(at)),
        (BOOSTED, len(y), boosted_seconds, lambda: boosted.predict(at)),
        (SPARSE, GP_ROWS, sparse_seconds, with_variance),
    ]:
        expected, taken = timed(predict)
        figures[name] = {
            "training rows": rows,
            "training, s": seconds,
            "RMSE, kW": np.sqrt(np.mean((expected - case.later.power_kw) ** 2)),
            "in process, rows/s": len(at) / taken,
        }
        table = later.assign(expected_kw=expected, untimed_expected_kw=expected).head(SERVED_ROWS)
        tables[name] = save_table(table, rig.folder / f"{name}.csv")

    joblib.dump(gp, _offer(folder, MODELS[GP], "mlserver_sklearn.SKLearnModel"))
    boosted.booster_.save_model(_offer(folder, MODELS[BOOSTED], "mlserver_lightgbm.LightGBMModel"))
    rates: dict[str, list[float]] = {name: [] for name in MODELS}
    latencies: dict[str, list[float]] = {name: [] for name in MODELS}
    over_rest = []
    for workers in (0, 2):
        with _mlserver(folder, workers) as (port, http):
            rest = ("rest-matrix", http, MODELS[BOOSTED], tables[BOOSTED], INPUTS)
            over_rest += [rig.calls(*rest, BATCH_ROWS, n)["rows_per_s"] for n in (1, 4)]
            for name, model in MODELS.items():
                target = ("infer-matrix", port, model, tables[name], INPUTS)
                rates[name] += [rig.calls(*target, BATCH_ROWS, n)["rows_per_s"] for n in (1, 4)]
                latencies[name].append(rig.calls(*target, 1, 1)["p50_us"])
    for name in MODELS:
        figures[name] |= {"served, rows/s": max(rates[name]), "one row, µs": min(latencies[name])}
    figures[BOOSTED]["over REST, rows/s"] = max(over_rest)
    return pd.DataFrame(figures).T
