"""How fast `monitor` gets through a stored year, beside LightGBM's bare predictions of it."""

import subprocess
import tempfile
import time

import lightgbm
import pandas as pd

import datasets
from product import arguments, show


def main() -> None:
    args = arguments(__doc__).parse_args()
    for site in datasets.load(args.data, [datasets.LA_HAUTE_BORNE]):
        with tempfile.TemporaryDirectory() as folder:

            def run(*words: str, store: str = f"{folder}/store") -> None:
                subprocess.run(
                    [args.binary, "--store", store, *words], check=True, capture_output=True
                )

            site.rows.to_parquet(f"{folder}/rows.parquet", index=False)
            turbines = site.rows.turbine.unique()
            for turbine in turbines:
                run("turbine", "add", turbine, "--rated-power-kw", "2050", "--farm", "all")
            run("upload", f"{folder}/rows.parquet")
            run("train", "--all", "--until", site.split.isoformat())
            started = time.perf_counter()
            run("monitor", "--all")
            own = time.perf_counter() - started

        inputs, past = ["wind_speed_ms", "temperature_c"], site.rows.time < site.split
        train = site.rows[past & site.normal]
        model = lightgbm.LGBMRegressor(n_estimators=300, learning_rate=0.05, verbose=-1, n_jobs=1)
        model.fit(train[inputs], train.power_kw)
        started = time.perf_counter()
        model.predict(site.rows.loc[~past, inputs])
        peer = time.perf_counter() - started
        figures = {
            "seconds a turbine-year": own / len(turbines),
            "time over LightGBM's": own / peer,
        }
        show("Monitor", pd.DataFrame({"monitor": figures}).T)


if __name__ == "__main__":
    main()
