"""Component health on real temperatures: EDP's logged failures, and Kelmarsh's gear oil."""

import tempfile
from pathlib import Path

import pandas as pd

from product import arguments, show
from speed_rig import Rig, saved, table

DAY = pd.Timedelta("1D")
# An event counts for a failure if it names a signal of that part, and is raised this long before.
LEAD = 60 * DAY
PARTS = {
    "GEARBOX": "gear_oil gear_bearing",
    "GENERATOR": "gen_phase1 gen_phase2 gen_phase3 slip_ring gen_bearing gen_bearing2",
    "GENERATOR_BEARING": "gen_bearing gen_bearing2",
    "HYDRAULIC_GROUP": "hydraulic_oil",
    "TRANSFORMER": "trafo1 trafo2 trafo3",
}


def edp(rig: Rig, folder: Path) -> pd.DataFrame:
    """Daily means of four turbines, trained up to August 2016."""
    split = pd.Timestamp("2016-08-01", tz="UTC")
    rows = pd.read_csv(folder / "daily-2016-2017.csv.gz")
    signals = ",".join(rows.columns[7:])
    for turbine in rows.turbine.unique():
        rig.gustline("turbine", "add", turbine, "--rated-power-kw=2000", "--farm=edp")
    rig.gustline("upload", folder / "daily-2016-2017.csv.gz")
    until = ("--until", split.isoformat())
    rig.gustline("train", "--farm=edp", "--model=som", "--features", signals, *until)
    rig.gustline("monitor", "--farm=edp")
    events = table(rig, "events", "--farm=edp")
    events["named"] = events.signals.astype(str).str.split(", ")
    events["explained"] = False
    failures = pd.read_csv(folder / "failures.csv", parse_dates=["Timestamp"])
    failures = failures[(failures.Timestamp >= split) & failures.Turbine_ID.isin(rows.turbine)]
    leads = {}
    for turbine, part, time, remark in failures.to_numpy():
        is_of_part = events.named.map(set(PARTS[part].split()).intersection).astype(bool)
        own = is_of_part & (events.turbine == turbine)
        before = own & events.raised.between(time - LEAD, time)
        # A new part runs at another temperature, and an event of that is no false alarm.
        events["explained"] |= own & events.raised.between(time - LEAD, time + LEAD)
        leads[f"{turbine} {time:%Y-%m-%d} {remark}"] = {
            "lead, days": (time - events.raised[before].min()) / DAY if before.any() else None,
            "open then": (own & (events.raised <= time) & (events.end >= time - 7 * DAY)).any(),
        }
    months = rows.turbine.nunique() * (pd.Timestamp(rows.time.max(), tz="UTC") - split) / DAY / 30.4
    unexplained = events[~events.explained]
    print(events[["turbine", "raised", "end", "severity", "explained", "evidence"]].to_string())
    print(f"{len(unexplained)} of {len(events)} events are near no failure, in {months:.0f} months")
    return pd.DataFrame(leads).T.astype(float)


def gear_oil(rig: Rig, path: Path, split: str, name: str) -> dict[str, float]:
    """Twelve days of each month. Each fault is 6 K for three of them."""
    rows = pd.read_csv(path)
    rows.columns = pd.Index(
        ["time", "wind_speed_ms", "power_kw", "rotor_speed_rpm", "pitch_deg", "oil"]
    )
    # The extract has day and month swapped: only this way does each midnight join up.
    rows["time"] = pd.to_datetime(rows.time, format="%Y-%d-%m %H:%M:%S", utc=True)
    rows = rows.assign(turbine=name).sort_values("time")
    rig.gustline("turbine", "add", name, "--rated-power-kw=2050")
    rig.gustline("upload", saved(rig, rows))
    rig.gustline("train", name, "--model=som", "--features=oil", "--until", split)
    later = rows[rows.time >= split]

    def events(scored: pd.DataFrame) -> pd.DataFrame:
        listed = rig.folder / "events.csv"
        rig.gustline("score", name, saved(rig, scored), "--name=health", "--events", listed)
        found = pd.read_csv(listed)
        return found.assign(
            **{own: pd.to_datetime(found[own], utc=True) for own in ("raised", "end")}
        )

    healthy = events(later)
    alarmed = sum(later.time.between(*own).sum() for own in healthy[["raised", "end"]].to_numpy())
    hours = []
    for day in (2, 4, 6, 8):
        hot = later.time.dt.day.between(day, day + 2)
        raised = events(later.assign(oil=later.oil + 6 * hot)).raised
        for onset in later.time[hot].groupby(later.time.dt.month).min():
            inside = raised[raised.between(onset, onset + 3 * DAY)]
            hours.append((inside.min() - onset) / DAY * 24 if len(inside) else None)
    delays = pd.Series(hours, dtype=float)
    return {
        "faults": len(delays),
        "found, %": 100 * delays.notna().mean(),
        "median delay, h": delays.median(),
        "healthy time under alarm, %": 100 * alarmed / len(later),
    }


def main() -> None:
    args = arguments(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(args.binary).resolve(), Path(folder), 0)
        show("EDP", edp(rig, args.data / "edp"))
        oil = args.data / "kelmarsh/gear-oil-2019.csv.gz"
        splits = ("2019-04-01", "2019-07-01")
        runs = {own: gear_oil(rig, oil, own, f"oil-{own}") for own in splits}
        show("Kelmarsh's gear oil, by the end of training", pd.DataFrame(runs).T)


if __name__ == "__main__":
    main()
