#!/usr/bin/env bash
# Writes a small store with one of everything, and the answers that it gives, for later builds to
# be tested on. An archive is never made again once its format is released.
# Usage: make-store.sh BINARY ARCHIVE
set -euo pipefail
binary=$(realpath "$1") archive=$(realpath "$2") sample=$(realpath "$(dirname "$0")/la-haute-borne.csv.gz")
cd "$(mktemp -d)"
gustline() { USER=fixture "$binary" --store store "$@"; }
rows() { gzip -dc "$sample" | grep -E "^Wind_turbine_name|^R80711,2014-($1)"; }

gustline turbine add R80711 --rated-power-kw 2050 --hub-altitude-m 491 --farm lhb --label model=MM82
gustline turbine add gone --rated-power-kw 1
gustline turbine remove gone
rows '04|05' | gustline upload -
gustline train R80711 --features wind_speed,air_density
gustline train R80711 --model bins --challenge 7d
gustline train R80711 --curve pitch --model bins
printf 'wind_speed_ms,power_kw\n3,0\n8,800\n13,2050\n' | gustline model import R80711 -
gustline model promote R80711 --version 1
gustline model promote R80711 --version 2 --alias candidate

# Enough small windows for packs and a snapshot. Their power is set to zero, which raises an event.
rows '06-0[1-3]' | awk -F, -v OFS=, 'NR > 1 { $4 = 0 } 1' >stopped.csv
for line in $(seq 2 261); do sed -n "1p;${line}p" stopped.csv | gustline upload - >/dev/null; done
gustline window remove R80711 5
gustline monitor R80711
gustline acknowledge R80711 1 --note seen

# A farm with a map, and a health model of a simulated bearing that then runs hot. All are in mid-watch.
printf 'turbine,x_m,y_m\nR80721,0,400\nR80736,410,0\nR80790,40,830\n' | gustline turbine import - --farm mapped --rated-power-kw 2050
gzip -dc "$sample" | grep -E '^Wind_turbine_name|^R807(21|36|90),2014-05-[01]' | awk -F, -v OFS=, '
    { print $1, $2, $4, $5, $7, NR == 1 ? "bearing" : int(20 + $7 + $4 / 60 + NR % 3 + 8 * ($2 > "2014-05-15")) }' >farm.csv
grep -v 2014-05-19 farm.csv | gustline upload -
gustline train --farm mapped --model farm-map --until 2014-05-14
gustline train R80721 --model som --features bearing --until 2014-05-14
gustline monitor --farm mapped
grep -E '^Wind_turbine_name|2014-05-19T0[0-5]' farm.csv >warm.csv
gustline store gc --grace 0s
rows '06-04T(0|1[01])' >later.csv
rows '07-01T0[0-3]' | gustline score R80711 - --state first.state >/dev/null
rows '07-01T0[4-7]' >scored.csv

while read -r words; do
    # shellcheck disable=SC2086
    printf '%s\t%s\n' "$words" "$(gustline $words --format json | tr -d '\n')"
done >answers.txt <<'END'
turbine list
window list R80711
window download R80711 9
model list R80711
model show R80711
model history R80711
model iec R80711
model export R80711
predict R80711 later.csv
predict R80711 later.csv --version candidate
predict R80711 later.csv --name pitch
predict R80711 later.csv --name warranted
score R80711 later.csv
model show --farm mapped
farm-map mapped --from 2014-05-18 --part windows
model show R80721 --name health
score R80721 warm.csv --name health
events
operation list
store history
store check
END
cp first.state copy.state
printf '%s\t%s\n' "score R80711 scored.csv --state first.state" \
    "$(gustline score R80711 scored.csv --state copy.state --format json | tr -d '\n')" >>answers.txt
tar --owner=0 --group=0 --numeric-owner -czf "$archive" store answers.txt later.csv scored.csv warm.csv first.state
rm -r "$PWD"
