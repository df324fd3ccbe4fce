"""The farm map and component health, on La Haute Borne's rows and on simulated ones."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor

import datasets
import simulation
from datasets import Site
from product import arguments, show
from speed_rig import Rig, peak_mb, saved, table, timed

SIGNALS = ",".join([*simulation.PARTS, "rotor_speed", "pitch"])
DAY = pd.Timedelta("1D")


def cost(rig: Rig, *flags: object) -> dict[str, float]:
    memory_mb, seconds = timed(partial(peak_mb, rig.command("train", *flags)))
    return {"training, s": seconds, "training, MB": memory_mb}


def nmse(measured: pd.Series, expected: pd.Series) -> float:
    return float(100 * ((measured - expected) ** 2).mean() / np.var(measured))


def real_farm(rig: Rig, site: Site, positions: Path) -> pd.DataFrame:
    rig.gustline("turbine", "import", positions, "--farm", "real")
    rig.gustline("upload", saved(rig, site.rows))
    split, normal, figures = site.split.isoformat(), site.rows[site.normal], {}
    rig.gustline("train", "--farm", "real", "--model", "farm-map", "--until", split)
    rows, windows, events = (
        table(rig, "farm-map", "real", "--from", split, "--part", part)
        for part in ("rows", "windows", "events")
    )
    unique = site.rows.drop_duplicates(["turbine", "time"], keep=False)
    winds = unique.pivot(index="time", columns="turbine", values="wind_speed_ms")
    standstill = pd.Timestamp("2015-07-26 12:00Z"), pd.Timestamp("2015-07-27 12:00Z")
    for name, own in normal.groupby("turbine"):
        past, later = own[own.time < site.split], own[own.time >= site.split]
        later = later.merge(rows[rows.turbine == name][["time", "expected_kw"]].dropna())
        others = winds.drop(columns=name)
        peer = LGBMRegressor(n_estimators=300, learning_rate=0.05, verbose=-1)
        peer.fit(others.loc[past.time], past.power_kw)
        judged, raised = windows[windows.turbine == name], events[events.turbine == name]
        during = (raised.start <= standstill[1]) & (raised.end >= standstill[0])
        figures[name] = {
            "NMSE": nmse(later.power_kw, later.expected_kw),
            "LightGBM's": nmse(later.power_kw, pd.Series(peer.predict(others.loc[later.time]))),
            "windows flagged, %": 100 * (judged.nmse_flag | judged.msll_flag).mean(),
            "events a month, but stops": (raised.kind != "stop").sum() / 12,
            "events on 26 and 27 July": during.sum(),
        }
    return pd.DataFrame(figures).T


def simulated_farm(rig: Rig, site: Site, seed: int) -> pd.DataFrame:
    """A year of training, and then three months, in the first of which a turbine is derated."""
    real = site.rows[(site.rows.turbine == "R80736") & (site.rows.time < site.split + 90 * DAY)]
    weather = real[["time", "wind_speed_ms", "wind_direction_deg"]].dropna().drop_duplicates("time")
    rows, sites = simulation.farm(weather.sort_values("time"), seed), simulation.layout()
    victim = np.random.default_rng(seed).choice(sites.turbine)
    month = site.split.isoformat(), (site.split + 30 * DAY).isoformat()
    is_derated = (rows.turbine == victim) & rows.time.between(*month)
    rows.loc[is_derated, "power_kw"] *= 0.85
    # So its own curve sees nothing.
    rows.loc[is_derated, "wind_speed_ms"] *= 0.85 ** (1 / 3)
    sites.to_csv(rig.folder / "sites.csv", index=False)
    rig.gustline("turbine", "import", rig.folder / "sites.csv", "--farm", "large")
    rig.gustline("upload", saved(rig, rows))
    figures = cost(rig, "--farm", "large", "--model", "farm-map", "--until", month[0])
    found = table(rig, "farm-map", "large", "--from", month[0], "--until", month[1])
    events = table(rig, "farm-map", "large", "--from", month[0], "--part", "events")
    own, others = found[found.turbine == victim].iloc[0], found[found.turbine != victim]
    first = events[events.turbine == victim].raised.min()
    figures |= {
        "derated turbine's NMSE": own.nmse,
        "worst other's NMSE": others.nmse.max(),
        "derated turbine's bias, kW short": -own.bias_kw,
        "worst other's bias, kW short": -others.bias_kw.min(),
        "its event comes after, h": (first - site.split) / DAY * 24,
        "others' events per turbine-month": (events.turbine != victim).sum() / len(others) / 3,
    }
    return pd.DataFrame({"80 turbines": figures})


def health_events(rig: Rig, name: str, line: str, rows: pd.DataFrame) -> pd.DataFrame:
    path = rig.folder / "events.csv"
    rig.gustline("score", name, saved(rig, rows), "--name", line, "--events", path, "--format=csv")
    events = pd.read_csv(path, dtype={"signals": str})
    return events.assign(raised=pd.to_datetime(events.raised, utc=True))


def health(rig: Rig, site: Site, seed: int) -> pd.DataFrame:
    """Every 20 days of the judged period, the gearbox bearing runs 8 K hot for three."""
    plans: dict[str, tuple[str, str, str, str, list[str]]] = {
        "A year, then the next": ("2014-01-01", "2015-01-01", "2015-01-01", "2016-01-01", []),
        "A winter, then a summer": ("2014-12-01", "2015-03-01", "2015-06-01", "2015-09-01", []),
        "A summer, then a winter": ("2014-06-01", "2014-09-01", "2014-12-01", "2015-03-01", []),
    }
    published = ["--setting", "quantile=0.85,corrected=0"]
    plans |= {f"{label}, as published": (*own[:4], published) for label, own in plans.items()}
    runs: dict[str, list[dict[str, float]]] = {label: [] for label in plans}
    for place, (_, real) in enumerate(site.rows.groupby("turbine")):
        real, name = real.drop_duplicates("time").sort_values("time"), f"warm-{place}"
        rows = simulation.nacelle(real.assign(turbine=name), seed + place)
        rig.gustline("turbine", "add", name, "--rated-power-kw", site.rated_kw)
        rig.gustline("upload", saved(rig, rows))
        for number, (label, (first, until, start, end, flags)) in enumerate(plans.items()):
            line, later = f"line-{number}", rows[(rows.time >= start) & (rows.time < end)].copy()
            flags = [*flags, "--from", first, "--until", until, "--name", line]
            rig.gustline("train", name, "--model", "som", "--features", SIGNALS, *flags)
            months = (later.time.max() - later.time.min()) / DAY / 30.4
            false_alarms = len(health_events(rig, name, line, later)) / months
            onsets = pd.date_range(start, end, freq="20D", tz="UTC")[1:-1]
            for onset in onsets:
                later.loc[later.time.between(onset, onset + 3 * DAY), "gearbox_bearing"] += 8
            events = health_events(rig, name, line, later)
            named = events[events.signals.str.startswith("gearbox_bearing")].raised
            hours = pd.Series([(named[named >= at].min() - at) / DAY * 24 for at in onsets])
            runs[label].append(
                {
                    "false alarms per turbine-month": false_alarms,
                    "named first within a day, %": 100 * (hours <= 24).mean(),
                    "median delay, h": hours[hours <= 72].median(),
                }
            )
    return pd.DataFrame({label: pd.DataFrame(own).mean() for label, own in runs.items()}).T


def long_health(rig: Rig, site: Site, seed: int) -> pd.DataFrame:
    """Two turbines' rows end to end."""
    real = site.rows.sort_values(["turbine", "time"]).head(174_000)
    clock = pd.date_range("2010-01-01", periods=len(real), freq="10min", tz="UTC")
    rows = simulation.nacelle(real.assign(turbine="long", time=clock), seed)
    rig.gustline("turbine", "add", "long", "--rated-power-kw", site.rated_kw)
    rig.gustline("upload", saved(rig, rows))
    figures = cost(rig, "long", "--model", "som", "--features", SIGNALS)
    used = table(rig, "model", "list", "long").rows_used[0]
    return pd.DataFrame({"six signals": {"rows used": used, **figures}})


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    (site,) = datasets.load(args.data, datasets.MAIN[:1])
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(args.binary).resolve(), Path(folder), 0)
        show("La Haute Borne", real_farm(rig, site, args.data / "la-haute-borne/turbines.csv"))
        show("A simulated farm", simulated_farm(rig, site, args.seed))
        show("Simulated temperatures", health(rig, site, args.seed))
        show("Training a health model", long_health(rig, site, args.seed))


if __name__ == "__main__":
    main()
