#!/usr/bin/env bash
# A client that has no .proto files can predict. Usage: reflection.sh BINARY, with buf on the PATH.
set -euo pipefail
gustline=$(realpath "$1")
work=$(mktemp -d)
cd "$work"

mkfifo started
"$gustline" serve --listen 127.0.0.1:0 --store store >started &
trap 'kill $!; wait; rm -r "$work"' EXIT
read -r _ url <started

"$gustline" --server "$url" turbine add T1 --rated-power-kw 2000 >/dev/null
printf 'wind_speed_ms,power_kw\n4,0\n12,2000\n' | "$gustline" --server "$url" model import T1 - --name power >/dev/null
buf curl --protocol grpc --http2-prior-knowledge \
    --data '{"batches": [{"name": "turbines/T1", "rows": {"wind_speed_ms": [6], "air_density_kgm3": [1.225]}}, {"name": "turbines/T9"}]}' \
    "$url/gustline.v1.PredictionService/Predict" | tr -d ' \n' | grep '"expected":\[500\].*"reason":"NOT_FOUND"'
