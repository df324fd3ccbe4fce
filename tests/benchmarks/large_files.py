"""Importing files of a gigabyte: Gustline's rate and memory, beside pandas' in the same run.

The rows are La Haute Borne's, repeated under other turbines' names.
"""

import json
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from product import arguments, show
from speed_rig import MB, Rig, peak_mb, timed

SOURCE = "la-haute-borne/scada-2014-2015.csv.gz"
PANDAS = """
import sys, pandas
rows = pandas.read_csv(sys.argv[1], sep=sys.argv[2], decimal=sys.argv[3])
pandas.to_datetime(rows.Date_time, utc=True, format=sys.argv[4])
"""
# The separator, the decimal mark and the format of times.
FORMS = {
    "ISO times": (",", ".", "%Y-%m-%dT%H:%M:%S%z"),
    "Day first, decimal commas": (";", ",", "%d.%m.%Y %H:%M"),
}


def write(rows: pd.DataFrame, form: tuple[str, str, str], path: Path, size_mb: int) -> list[str]:
    """Gives the turbines' names."""
    separator, mark, times = form
    text = rows.sort_values(["Wind_turbine_name", "Date_time"]).to_csv(
        index=False, sep=separator, decimal=mark, date_format=times
    )
    header, body = text.split("\n", 1)
    copies = [f"F{copy:02}-" for copy in range(int(size_mb * MB / len(body)) + 1)]
    with path.open("w") as file:
        file.write(f"{header}\n")
        file.writelines(body.replace("R807", copy) for copy in copies)
    # Else the upload's first durable write would wait for this file to reach the disk.
    os.sync()
    names = rows.Wind_turbine_name.unique()
    return [name.replace("R807", copy) for copy in copies for name in names]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--size-mb", type=int, default=1000)
    args = parser.parse_args()
    rows, figures = pd.read_csv(args.data / SOURCE), {}
    rows["Date_time"] = pd.to_datetime(rows.Date_time, utc=True)
    for name, form in FORMS.items():
        with tempfile.TemporaryDirectory() as folder:
            rig, path = Rig(Path(args.binary).resolve(), Path(folder), 0), Path(folder, "rows.csv")
            turbines = write(rows, form, path, args.size_mb)
            Path(folder, "turbines.csv").write_text("\n".join(["turbine", *turbines]))
            rig.gustline("turbine", "import", f"{folder}/turbines.csv", "--rated-power-kw", 2050)
            commands = {
                "upload --dry-run": rig.command("upload", path, "--dry-run"),
                "upload": rig.command("upload", path),
                "pandas": [sys.executable, "-c", PANDAS, str(path), *form],
            }
            for label, command in commands.items():
                memory_mb, seconds = timed(partial(peak_mb, command))
                rate = path.stat().st_size / MB / seconds
                figures[f"{name}: {label}"] = {"MB/s": rate, "memory, MB": memory_mb}
            stored = json.loads(rig.gustline("window", "list", turbines[-1], "--format", "json"))
            if sum(window["rows"] for window in stored) * 4 != len(rows):
                raise SystemExit(f"{name}: rows were lost")
    show("Large files", pd.DataFrame(figures).T)


if __name__ == "__main__":
    main()
