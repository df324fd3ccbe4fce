"""Alarms on an untouched period of two real farms, and how soon faults written into it are found.

The faults are simulated, on real rows. Some alarms of the untouched period are real faults, so its
rate is an upper bound on false alarms.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import datasets
from datasets import Site
from product import analyze, arguments, show

Slot = tuple[str, pd.Timestamp]

LENGTH = pd.Timedelta("12h")
SAME_ALARM = pd.Timedelta("6h")
DETECTORS = ["cusum", "fisher", "welch", "control-chart"]
RIGHT_CAUSES = {
    "yaw 20°": ["aerodynamic", "yaw"],
    "yaw 15°": ["aerodynamic", "yaw"],
    "anemometer +8%": ["anemometer"],
}


def _swapped(site: Site) -> Site:
    """With the first year moved after the second."""
    later = site.rows.time.where(
        site.rows.time >= site.split, site.rows.time + pd.Timedelta("730D")
    )
    return replace(site, rows=site.rows.assign(time=later), split=site.split + pd.Timedelta("365D"))


def _slots(site: Site, seed: int) -> list[Slot]:
    """One turbine at a time, two days apart or more, while it runs in 5 to 11 m/s."""
    normal = site.rows[site.normal].set_index("time").sort_index()
    winds = [(str(name), rows.wind_speed_ms) for name, rows in normal.groupby("turbine")]
    random, start = np.random.default_rng(seed), site.split + pd.Timedelta("2D")
    slots: list[Slot] = []
    while start + LENGTH < normal.index[-1]:
        name, wind = winds[len(slots) % len(winds)]
        during = wind.loc[start : start + LENGTH]
        if len(during) >= 70 and 5 < during.mean() < 11:
            slots.append((name, start))
            start += pd.Timedelta("2D")
        start += pd.Timedelta(hours=int(random.integers(1, 12)))
    return slots


def _with_fault(site: Site, fault: str, slots: list[Slot]) -> Site:
    """A yawed rotor works as if the wind were v·cos(angle), so its power and pitch slide down its
    own curves. A faulty anemometer changes the wind speed alone."""
    rows = site.rows.copy()
    for turbine, own in site.rows.groupby("turbine"):
        starts = [start for name, start in slots if name == turbine]
        hit = own[np.any([own.time.between(t, t + LENGTH, "left") for t in starts], axis=0)]
        if fault.startswith("anemometer"):
            rows.loc[hit.index, "wind_speed_ms"] = 1.08 * hit.wind_speed_ms
            continue
        past = own[(own.time < site.split) & (own.power_kw > 0)]
        curves = past.groupby((2 * past.wind_speed_ms).round()).median(numeric_only=True)
        speeds = np.outer([np.cos(np.radians(float(fault[4:-1]))), 1], hit.wind_speed_ms)
        power = np.interp(speeds, curves.wind_speed_ms, curves.power_kw)
        pitch = np.interp(speeds, curves.wind_speed_ms, curves.pitch_deg)
        rows.loc[hit.index, "power_kw"] = hit.power_kw * power[0] / power[1]
        rows.loc[hit.index, "pitch_deg"] = hit.pitch_deg + pitch[0] - pitch[1]
    return replace(site, rows=rows)


def _alarms(binary: str, site: Site, flags: list[str]) -> pd.DataFrame:
    """Stops, gaps and broken sensors count neither way; a misreading anemometer does."""
    events = analyze(binary, site, flags, "events").sort_values("raised")
    return events[~events.kind.isin(["stop", "sensor", "no_data"]) | (events.cause == "anemometer")]


def _rate(alarms: pd.DataFrame, site: Site) -> float:
    count = 0
    for _, own in alarms.groupby("turbine"):
        counted = site.split - SAME_ALARM
        for raised in own.raised:
            if raised - counted >= SAME_ALARM:
                count, counted = count + 1, raised
    months: float = (site.rows.time.max() - site.split).days / 30.44
    return count / months / site.rows.turbine.nunique()


def _during(alarms: pd.DataFrame, slot: Slot) -> pd.DataFrame:
    turbine, start = slot
    return alarms[
        (alarms.turbine == turbine) & alarms.raised.between(start, start + LENGTH, "left")
    ]


def measure(binary: str, site: Site, flags: list[str], seed: int) -> dict[str, float]:
    quiet = _alarms(binary, site, flags)
    slots = [slot for slot in _slots(site, seed) if _during(quiet, slot).empty]
    result = {"alarms a month": _rate(quiet, site), "faults": len(slots)}
    for fault, causes in RIGHT_CAUSES.items():
        alarms = _alarms(binary, _with_fault(site, fault, slots), flags)
        firsts = [(slot[1], _during(alarms, slot).head(1)) for slot in slots]
        found = pd.concat(first.assign(delay=first.raised - start) for start, first in firsts)
        minutes = [
            *(found.delay.dt.total_seconds() / 60 + 10),
            *[np.inf] * (len(slots) - len(found)),
        ]
        result[f"{fault} found"] = len(found) / len(slots)
        result[f"{fault} minutes"] = float(np.median(minutes))
        result[f"{fault} cause"] = found.cause.isin(causes).mean()
    return result


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--seed", type=int, default=0, help="draws the times of the faults")
    parser.add_argument("--swap-years", action="store_true", help="train on 2015, and judge 2014")
    parser.add_argument("--all-detectors", action="store_true")
    args = parser.parse_args()
    detectors = DETECTORS if args.all_detectors else DETECTORS[:1]
    sources = [datasets.LA_HAUTE_BORNE, *([] if args.swap_years else [datasets.KELMARSH])]
    for site in datasets.load(args.data, sources):
        site = _swapped(site) if args.swap_years else site
        rows = {
            name: measure(args.binary, site, ["--detector", name], args.seed) for name in detectors
        }
        show(site.name, pd.DataFrame(rows).T.replace(np.inf, np.nan))


if __name__ == "__main__":
    main()
