"""The command line takes every released flag, and each table starts with its released columns.

Usage: commands.py BINARY SAMPLE SERVER_URL, in an empty folder.
"""

import csv
import json
import shlex
import subprocess
import sys
from pathlib import Path

import sample

HERE = Path(__file__).parent
BINARY, SAMPLE, SERVER = sys.argv[1:]


def run(words, code=0):
    done = subprocess.run([BINARY, *words], capture_output=True, text=True, timeout=120)
    assert done.returncode == code, f"{shlex.join(words)}: exit {done.returncode}\n{done.stderr}"
    return done.stdout


def lines_of(name):
    lines = (HERE / name).read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def write_table(name, rows):
    with open(name, "w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def write_inputs():
    rows = sample.read_rows(SAMPLE)
    write_table("scada.csv", rows)
    write_table("later.csv", [row for row in rows if row["time"] >= sample.TRAINED_UNTIL])
    sites = [{"turbine": id, "x_m": x, "y_m": y} for id, (x, y) in sample.POSITIONS.items()]
    write_table("turbines.csv", sites)
    Path("empty.toml").touch()
    Path("curve.csv").write_text("wind_speed_ms,power_kw\n3,0\n8,800\n13,2050\n")


def check_flags():
    # Words are parsed from the left, so help is reached only if all before it were understood.
    run(["train", "--no-such-flag", "--help"], code=2)
    run(["train", "--model", "no-such-family", "--help"], code=2)
    for line in lines_of("flags.txt"):
        run([*shlex.split(line), "--help"])


def check_variables():
    for line in lines_of("variables.txt"):
        variable, *command = line.split()
        help_text = run([*command, "--help"])
        assert any(variable + end in help_text for end in "=]"), f"{variable} is gone"


def check_columns(table, released, command):
    found = next(csv.reader(table.splitlines()), [])
    wanted = released.split(",")
    assert found[: len(wanted)] == wanted, f"{command}:\n  has {found}\n  had {wanted}"


def check_tables():
    for line in lines_of("commands.txt"):
        mark, _, rest = line.partition(" ")
        if mark == "$":
            command = rest
            if "OPERATION" in command:
                listed = run(["--server", SERVER, "--format", "json", "operation", "list"])
                command = command.replace("OPERATION", json.loads(listed)[0]["operation"])
            output = run(["--server", SERVER, "--format", "csv", *shlex.split(command)])
        elif mark == ">":
            check_columns(output, rest, command)
        else:
            assert Path(mark).is_file(), f"{command}: {mark} is not written"
            if rest:
                check_columns(Path(mark).read_text(), rest, f"{command}: {mark}")


write_inputs()
check_flags()
check_variables()
check_tables()
run(["--server", SERVER, "turbine", "show", "absent"], code=1)
