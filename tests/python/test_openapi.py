"""`/openapi.json`: it is valid, a client made from it works, and the replies fit it."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import httpx
import numpy as np
import pytest
from conftest import SAMPLE, Server
from openapi_spec_validator import validate

TOOLS = Path(sys.executable).parent


@pytest.fixture(scope="module")
def description(server):
    return httpx.get(f"{server.url}/openapi.json", trust_env=False).json()


def test_it_is_valid_and_explains_every_call_and_field(description):
    validate(description)
    for path, verbs in description["paths"].items():
        for operation in verbs.values():
            assert operation["summary"], path
            assert all(own["description"] for own in operation.get("parameters", [])), path
    schemas = description["components"]["schemas"]
    assert schemas["Turbine"]["properties"]["ratedPowerKw"]["description"] == "Rated power, kW."
    for name in schemas.keys() - {"Error", "TypedMessage"}:
        assert all(own["description"] for own in schemas[name].get("properties", {}).values()), name


def test_a_generated_client_registers_uploads_trains_and_predicts(
    description, sample, rows, tmp_path, monkeypatch
):
    (tmp_path / "openapi.json").write_text(json.dumps(description))
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    generate = "generate --path openapi.json --config config.json --meta none --fail-on-warning"
    subprocess.run([TOOLS / "openapi-python-client", *generate.split()], cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    package = importlib.import_module("gustline_client")
    models = importlib.import_module("gustline_client.models")

    def columns(rows):
        return models.Rows(
            time_unix_ms=rows.time.dt.as_unit("ms").astype("int64").astype(str).tolist(),
            **{
                name: rows[name].tolist() for name in ("wind_speed_ms", "power_kw", "temperature_c")
            },
        )

    past = sample[(sample.turbine == "R80711") & (sample.time < "2014-06-01")]
    with Server("--store", "memory:///") as server:
        client = package.Client(server.url, httpx_args={"trust_env": False})

        def call(name, *ids, **options):
            module = importlib.import_module(f"gustline_client.api.{name}")
            reply = module.sync_detailed(*ids, client=client, **options)
            assert reply.status_code == 200, reply.content
            return reply.parsed

        sheet = models.Turbine(rated_power_kw=2050)
        call("turbine_service.create_turbine", turbine_id="R80711", body=sheet)
        upload = models.UploadWindowRequest(rows=columns(past))
        call("window_service.upload_window", "R80711", body=upload)
        training = call("model_service.train_model", "R80711", body=models.TrainModelRequest())
        wait = models.WaitOperationRequest()
        while not training.done:
            training = call("operations.wait_operation", training.name.split("/")[1], body=wait)
        version = call("model_service.get_version", "R80711", "power", "production")
        batch = models.PredictBatch(name="turbines/R80711", rows=columns(rows))
        batch.rows.wind_speed_ms[-1] = "NaN"
        reply = call("prediction_service.predict", body=models.PredictRequest(batches=[batch]))
        wanted = server.table("predict", rows).expected_kw
    (result,) = reply.results
    assert result.version == version.name == training.response["name"]
    np.testing.assert_allclose(result.predictions.expected[:-1], wanted[:-1], atol=0.01)
    assert result.predictions.expected[-1] == "NaN"


# Most calls name what exists, so that they get further than "not found".
SETTINGS = """
[dictionaries]
turbines = { values = ["R80711"] }
names = { values = ["turbines/R80711"] }
lines = { values = ["power"] }
numbers = { values = ["1"] }

[parameters]
"path.turbine" = { dictionary = "turbines", probability = 0.9 }
"path.model" = { dictionary = "lines", probability = 0.9 }
"path.version" = { dictionary = "numbers", probability = 0.9 }
"path.window" = { dictionary = "numbers", probability = 0.9 }
"path.event" = { dictionary = "numbers", probability = 0.9 }
"query.baseline" = { dictionary = "names", probability = 0.9 }
"query.candidate" = { dictionary = "names", probability = 0.9 }
"""
CHECKS = (
    "not_a_server_error,status_code_conformance,"
    "content_type_conformance,response_schema_conformance"
)


def test_no_generated_request_gets_a_500_or_a_reply_outside_its_schema(tmp_path):
    (tmp_path / "schemathesis.toml").write_text(SETTINGS)
    with Server("--store", "memory:///") as server:
        server.run("turbine", "add", "R80711", "--rated-power-kw", 2050)
        server.run("upload", SAMPLE, "--turbine", "R80711")
        server.run("train", "R80711", "--until", "2014-06-01", "--model", "bins")
        server.run("monitor", "R80711")
        # Deletions come last, so that there is something to ask about.
        for part in ("--exclude-method", "--include-method"):
            command = [
                *(TOOLS / "schemathesis", "run", f"{server.url}/openapi.json", part, "DELETE"),
                *("--checks", CHECKS, "--phases", "fuzzing", "--seed", "1", "--max-examples", "12"),
                *("--generation-database", "none", "--suppress-health-check", "all"),
                # A webhook that it has made up could point anywhere.
                *("--exclude-operation-id", "CreateWebhook"),
            ]
            run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert run.returncode == 0, run.stdout[-20_000:] + run.stderr
