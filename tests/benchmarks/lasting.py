"""Lasting changes written into real rows: their events, their uplift, and a static yaw."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import datasets
from datasets import Site
from product import analyze, arguments, show
from speed_rig import Rig, saved, table

DAY = pd.Timedelta("1D")
# What each change should be reported as.
KINDS = {
    "5% less power": ("drift", ("aerodynamic", "unknown")),
    "The same, as a ramp over 90 days": ("drift", ("aerodynamic", "unknown")),
    "Anemometer 4% high": ("sensor", ("anemometer",)),
    "Direction 20° off": ("sensor", ("direction",)),
}


def changed(site: Site, change: str, turbine: str, start: pd.Timestamp) -> Site:
    rows = site.rows.copy()
    later = (rows.turbine == turbine) & (rows.time >= start)
    if change.startswith("Anemometer"):
        rows.loc[later, "wind_speed_ms"] *= 1.04
    elif change.startswith("Direction"):
        rows.loc[later, "wind_direction_deg"] = (rows.wind_direction_deg + 20) % 360
    else:
        grown = ((rows.time - start) / (90 * DAY)).clip(0, 1) if "ramp" in change else 1
        rows.loc[later, "power_kw"] *= 1 - 0.05 * grown * _partial(site)
    return replace(site, rows=rows)


def _partial(site: Site) -> pd.Series:
    """How much of a rotor's loss shows: all in partial load, and none at rated power."""
    load = site.rows.power_kw / site.rated_kw
    return ((1 - load) / 0.2).clip(0, 1).where(load > 0, 0)


def lasting(binary: str, site: Site) -> pd.DataFrame:
    events = analyze(binary, site, [], "events")
    is_long = (events.kind == "sensor") & (events.end - events.start >= 14 * DAY)
    return events[is_long | (events.kind == "drift") | (events.cause == "direction")]


def events(binary: str, site: Site) -> pd.DataFrame:
    start = site.split + 45 * DAY
    untouched = lasting(binary, site)
    print(untouched[["turbine", "kind", "cause", "start", "raised", "end", "lost_kwh"]])
    results = {}
    for change, (kind, causes) in KINDS.items():
        runs = []
        for turbine in site.rows.turbine.unique():
            faulty = changed(site, change, turbine, start)
            found = lasting(binary, faulty)
            right = (found.kind == kind) & found.cause.isin(causes) & (found.lost_kwh >= 0)
            own = found[right & (found.turbine == turbine) & (found.raised >= start)]
            taken_kwh = (site.rows.power_kw - faulty.rows.power_kw).sum() / 6
            others = [(some.turbine != turbine).sum() for some in (found, untouched)]
            runs.append(
                {
                    "days": (own.raised.min() - start) / DAY if len(own) else np.inf,
                    "priced": own.lost_kwh.sum() / taken_kwh if taken_kwh and len(own) else np.nan,
                    "others": max(others[0] - others[1], 0),
                }
            )
        each = pd.DataFrame(runs)
        results[change] = {
            "turbines": len(each),
            "found": np.isfinite(each.days).sum(),
            "median days": each.days.median(),
            "median loss, of the truth": each.priced.dropna().median(),
            "new events of neighbours": each.others.sum(),
        }
    return pd.DataFrame(results).T


@contextmanager
def stored(binary: str, site: Site) -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(binary).resolve(), Path(folder), 0)
        for turbine in site.rows.turbine.unique():
            rig.gustline("turbine", "add", turbine, "--rated-power-kw", site.rated_kw, "--farm=f")
        rig.gustline("upload", saved(rig, site.rows))
        yield rig


def uplift(binary: str, site: Site) -> pd.Series:
    def answer(rig: Rig, turbine: str, at: pd.Timestamp) -> pd.Series:
        return table(rig, "uplift", turbine, "--at", at.isoformat()).iloc[0]

    turbines = site.rows.turbine.unique()
    first = site.rows.time.min() + 60 * DAY
    dates = pd.date_range(first, site.rows.time.max() - 60 * DAY, freq="SMS")
    start = dates[len(dates) // 2]
    with stored(binary, site) as rig:
        placebos = pd.DataFrame([answer(rig, one, at) for one in turbines for at in dates])
        untouched = {one: answer(rig, one, start).uplift_pct for one in turbines}
    errors: dict[str, list[float]] = {"5% less power": [], "Anemometer 4% high": []}
    for change, own in errors.items():
        for turbine in turbines:
            faulty = changed(site, change, turbine, start)
            later = site.normal & (site.rows.turbine == turbine) & (site.rows.time >= start)
            true_pct = 100 * (
                faulty.rows.power_kw[later].sum() / site.rows.power_kw[later].sum() - 1
            )
            with stored(binary, faulty) as rig:
                own.append(answer(rig, turbine, start).uplift_pct - untouched[turbine] - true_pct)
    print(placebos.groupby("turbine").significant.mean())
    return pd.Series(
        {
            "dates tried": len(placebos),
            "called significant, %": 100 * placebos.significant.mean(),
            "median half-width": ((placebos.upper_pct - placebos.lower_pct) / 2).median(),
            **{f"worst error, {change}": np.abs(own).max() for change, own in errors.items()},
        }
    )


def yaw(binary: str, site: Site, vane_deg: pd.Series) -> pd.DataFrame:
    """A rotor that is 8° off loses with the square of the cosine, or with its cube."""
    site = replace(site, rows=site.rows.assign(vane_deg=vane_deg))
    with stored(binary, site) as rig:
        found = table(rig, "yaw", "--farm=f").set_index("turbine")
    found = found[["misalignment_deg", "lower_deg", "upper_deg", "annual_loss_mwh"]]
    angle = np.radians(vane_deg.clip(-45, 45))
    for exponent in (2, 3):
        kept = (np.cos(angle - np.radians(8)) / np.cos(angle)) ** exponent
        for turbine in found.index:
            factor = 1 + (kept - 1) * _partial(site) * (site.rows.turbine == turbine)
            rows = site.rows.assign(power_kw=site.rows.power_kw * factor)
            with stored(binary, replace(site, rows=rows)) as rig:
                moved = table(rig, "yaw", turbine).misalignment_deg[0]
            found.loc[turbine, f"8° as cos^{exponent}"] = moved - found.misalignment_deg[turbine]
    return found


def main() -> None:
    args = arguments(__doc__).parse_args()
    sites = datasets.load(args.data, [datasets.LA_HAUTE_BORNE, datasets.KELMARSH])
    for site in sites:
        show(f"Events at {site.name}", events(args.binary, site))
        if site.name == "la-haute-borne":
            vane_deg = pd.read_csv(args.data / datasets.LA_HAUTE_BORNE[0]).Va_avg
            show("Static yaw", yaw(args.binary, site, vane_deg))
    show("Uplift", pd.DataFrame({site.name: uplift(args.binary, site) for site in sites}).T)


if __name__ == "__main__":
    main()
