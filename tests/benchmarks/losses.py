"""Days of production taken out of real rows, and how well their energy is found again.

The outages are simulated. The truth is what the turbine really made on that day.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import datasets
from datasets import Site
from product import analyze, arguments, show

Day = tuple[str, pd.Timestamp]

DAY = pd.Timedelta("1D")
FORMS = ["stopped", "stopped, low anemometer", "zeros", "blank", "absent"]


def _rows_of(site: Site, day: Day) -> pd.Series:
    turbine, start = day
    return (site.rows.turbine == turbine) & site.rows.time.between(start, start + DAY, "left")


def _days(site: Site) -> list[Day]:
    """One turbine at a time, three days apart or more, on days when it ran throughout."""
    turbines = sorted(site.rows.turbine.unique())
    days: list[Day] = []
    for start in pd.date_range(site.split + 7 * DAY, site.rows.time.max() - 2 * DAY):
        day = (turbines[len(days) % len(turbines)], start)
        is_apart = not days or start - days[-1][1] >= 3 * DAY
        if is_apart and (site.rows.power_kw[_rows_of(site, day)] > 0).sum() == 144:
            days.append(day)
    return days


def _without(site: Site, form: str, days: list[Day]) -> Site:
    hit = np.any([_rows_of(site, day) for day in days], axis=0)
    rows = site.rows.copy()
    if form == "absent":
        return replace(site, rows=rows[~hit])
    if form.startswith("stopped"):
        rows.loc[hit, ["power_kw", "pitch_deg"]] = [-3.0, 88.0]
        rows.loc[hit, "wind_speed_ms"] *= 0.4 if form.endswith("anemometer") else 1.0
    else:
        readings = rows.columns.difference(["turbine", "time"])
        rows.loc[hit, readings] = 0.0 if form == "zeros" else np.nan
    return replace(site, rows=rows)


def _found_kwh(events: pd.DataFrame, day: Day) -> float:
    turbine, start = day
    own = events[(events.turbine == turbine) & (events.start < start + DAY) & (events.end >= start)]
    own = own[own.kind.isin(["stop", "no_data"])]
    return float((own.lost_kwh + own.at_risk_kwh).sum())


def measure(binary: str, site: Site, form: str, days: list[Day]) -> dict[str, float]:
    events = analyze(binary, _without(site, form, days), [], "events")
    found = np.array([_found_kwh(events, day) for day in days])
    truth = np.array([site.rows.power_kw[_rows_of(site, day)].sum() / 6 for day in days])
    return {
        "days": len(days),
        "found, %": 100 * float(np.mean(found > 0)),
        "median error, %": 100 * float(np.median(np.abs(found / truth - 1))),
        "total, % of the truth": 100 * float(found.sum() / truth.sum()),
    }


def main() -> None:
    args = arguments(__doc__).parse_args()
    for site in datasets.load(args.data, [datasets.LA_HAUTE_BORNE, datasets.KELMARSH]):
        days = _days(site)
        rows = {form: measure(args.binary, site, form, days) for form in FORMS}
        show(site.name, pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
