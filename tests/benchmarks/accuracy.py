"""How well Gustline's curves predict a later period, beside the method of bins and LightGBM."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

import datasets
import peers
from datasets import Site
from peers import Values
from product import analyze, arguments, show

BAND_EDGES_MS = [6, 8, 10, 12]
FEWEST_ROWS_IN_BAND = 200
KERNELS = ["squared-exponential", "exponential", "matern32", "matern52", "rational-quadratic"]


def _rmse(errors: Values) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def winkler(actual: Values, lower: Values, upper: Values) -> float:
    """The score of a 95% interval: its width, plus 40 times each miss."""
    return float(np.mean(upper - lower + 40 * np.abs(actual - np.clip(actual, lower, upper))))


@dataclass
class Trial:
    """One turbine's later rows, and how the peers did on them."""

    rows: pd.DataFrame
    bins_rmse: float
    bins_winkler: float
    boosted_rmse: float

    def judge(self, scores: pd.DataFrame) -> dict[str, float]:
        answers = scores.reindex(pd.MultiIndex.from_frame(self.rows[["turbine", "time"]]))
        expected, lower, upper = answers[["expected_kw", "lower_kw", "upper_kw"]].to_numpy().T
        if not np.isfinite(expected + lower + upper).all():
            raise SystemExit("a normal row has no prediction")
        actual = self.rows.power_kw.to_numpy()
        inside = pd.Series((lower <= actual) & (actual <= upper))
        bands = inside.groupby(np.digitize(self.rows.wind_speed_ms, BAND_EDGES_MS))
        return {
            "vs_bins": _rmse(actual - expected) / self.bins_rmse,
            "vs_lightgbm": _rmse(actual - expected) / self.boosted_rmse,
            "coverage": inside.mean(),
            "worst_band": bands.mean()[bands.size() >= FEWEST_ROWS_IN_BAND].min(),
            "interval_vs_bins": winkler(actual, lower, upper) / self.bins_winkler,
        }


def _trials(site: Site) -> Iterator[tuple[str, Trial]]:
    for turbine, rows in site.rows[site.normal].groupby("turbine"):
        train, test = rows[rows.time < site.split], rows[rows.time >= site.split]
        actual, (mean, sd) = test.power_kw.to_numpy(), peers.bins(train, test)
        bins_score = winkler(actual, mean - 1.96 * sd, mean + 1.96 * sd)
        boosted = _rmse(actual - peers.boosted(train, test))
        yield str(turbine), Trial(test, _rmse(actual - mean), bins_score, boosted)


class Bench:
    def __init__(self, binary: str, sites: list[Site]) -> None:
        self.binary, self.sites = binary, sites
        self.trials = {site.name: dict(_trials(site)) for site in sites}

    def measure(self, site: Site, flags: str = "") -> pd.DataFrame:
        """A row for each turbine."""
        scores = analyze(self.binary, site, flags.split(), "scores")
        scores = scores.drop_duplicates(["turbine", "time"]).set_index(["turbine", "time"])
        trials = self.trials[site.name]
        return pd.DataFrame({name: trial.judge(scores) for name, trial in trials.items()}).T

    def defaults(self) -> pd.DataFrame:
        table = pd.concat(self.measure(site) for site in self.sites)
        return pd.concat([table, table.mean().to_frame("mean").T])

    def sweep(self, options: list[str], needs: str = "", figure: str = "vs_bins") -> pd.DataFrame:
        """A row for each option, and a column for each site that has one of the columns needed."""
        sites = [s for s in self.sites if not needs or set(needs.split()) & set(s.rows)]
        return pd.DataFrame(
            [{s.name: self.measure(s, flags)[figure].mean() for s in sites} for flags in options],
            index=[f"`{flags}`" for flags in options],
        )


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--options", action="store_true", help="compare the options too")
    args = parser.parse_args()
    bench = Bench(args.binary, datasets.load(args.data, datasets.MAIN))
    others = Bench(args.binary, datasets.load(args.data, datasets.OTHERS))
    for title, each in (("Default settings", bench), ("Other turbines", others)):
        if each.sites:
            show(title, each.defaults())
    if not args.options:
        return
    models = [*(f"--kernel {kernel}" for kernel in KERNELS), "--gp-method exact", "--model bins"]
    show("Kernels and methods", bench.sweep(models))
    modes = ["ignored", "correction", "input", "both"]
    modes = [f"--features wind_speed --density-mode {mode}" for mode in modes]
    show("Density modes", bench.sweep(modes, "air_density_kgm3 temperature_c"))
    inputs = [f"--features wind_speed{more}" for more in ("", ",pitch")]
    show("Pitch", bench.sweep(inputs, "pitch_deg"))
    inputs = [f"{flags},generator_speed" for flags in inputs]
    show("Rotor speed", bench.sweep(inputs, "generator_speed_rpm"))
    show("Noise", bench.sweep(["--noise varying", "--noise constant"], figure="interval_vs_bins"))


if __name__ == "__main__":
    main()
