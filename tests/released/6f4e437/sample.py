"""The rows: eight days of La Haute Borne, with a simulated bearing and a simulated stop."""

import csv
import gzip
from datetime import datetime, timezone

POSITIONS = {"R80711": (0, 0), "R80721": (0, 400), "R80736": (410, 0), "R80790": (40, 830)}
TRAINED_UNTIL = "2014-05-10T00:00:00Z"
READINGS = ["wind_speed_ms", "power_kw", "temperature_c", "pitch_deg", "rotor_speed_rpm", "bearing"]


def read_rows(path):
    rows = []
    with gzip.open(path, "rt") as text:
        for number, cells in enumerate(csv.DictReader(text)):
            if not "2014-05-04" <= cells["Date_time"] < "2014-05-12" or "" in cells.values():
                continue
            turbine = cells["Wind_turbine_name"]
            time = datetime.fromisoformat(cells["Date_time"]).astimezone(timezone.utc)
            is_stopped = turbine == "R80711" and time.day == 11 and time.hour < 12
            power_kw = 0.0 if is_stopped else float(cells["P_avg"])
            temperature_c = float(cells["Ot_avg"])
            rows.append(
                {
                    "turbine": turbine,
                    "time": time.strftime("%Y-%m-%dT%H:%M:%SZ"),
                    "wind_speed_ms": float(cells["Ws_avg"]),
                    "power_kw": power_kw,
                    "temperature_c": temperature_c,
                    "pitch_deg": float(cells["Ba_avg"]),
                    "rotor_speed_rpm": 8 + 0.7 * max(power_kw, 0) ** (1 / 3) + number % 5 / 20,
                    "bearing": 20 + temperature_c + power_kw / 60 + number % 3,
                }
            )
    return rows
