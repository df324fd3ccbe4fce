"""The Open Inference Protocol, through Triton's own client and its own generated messages."""

import grpc
import numpy as np
import pytest
import tritonclient.grpc as triton
from tritonclient.grpc import service_pb2, service_pb2_grpc
from tritonclient.utils import InferenceServerException, np_to_triton_dtype

INPUTS = ["wind_speed_ms", "temperature_c"]
ANSWERS = ["expected_kw", "lower_kw", "upper_kw", "curve_lower_kw", "curve_upper_kw"]


@pytest.fixture
def client(server):
    with triton.InferenceServerClient(server.address) as client:
        yield client


def tensor(name, values):
    values = np.asarray(values)
    made = triton.InferInput(name, values.shape, np_to_triton_dtype(values.dtype))
    return made.set_data_from_numpy(values)


def tensors(rows, names=INPUTS, dtype=np.float64):
    return [tensor(name, rows[name].to_numpy(dtype)) for name in names]


def test_health_and_metadata(client):
    assert client.is_server_live() and client.is_server_ready()
    assert client.get_server_metadata().name == "gustline"
    for name, version in [("R80711", ""), ("R80711/power", "2"), ("R80711", "latest")]:
        assert client.is_model_ready(name, version)
    for name, version in [("T9", ""), ("R80711/pitch", ""), ("R80711", "3")]:
        assert not client.is_model_ready(name, version)
    model = client.get_model_metadata("R80711")
    assert list(model.versions) == ["1", "2"]
    assert [(t.name, t.datatype, list(t.shape)) for t in model.inputs] == [
        ("wind_speed_ms", "FP64", [-1]),
        ("air_density_kgm3", "FP64", [-1]),
    ]
    assert [t.name for t in model.outputs] == [*ANSWERS, "status"]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_raw_tensors_get_what_the_command_line_gets(server, client, rows, dtype):
    reply = client.infer(
        "R80711", tensors(rows, dtype=dtype), request_id="a", parameters={"level": 0.8}
    )
    wanted = server.table("predict", rows, "--level", 0.8)
    assert (reply.get_response().id, reply.get_response().model_version) == ("a", "1")
    for name in ANSWERS:
        assert reply.as_numpy(name).dtype == dtype
        np.testing.assert_allclose(reply.as_numpy(name), wanted[name], atol=0.01)
    assert (reply.as_numpy("status") == 1).tolist() == (wanted.status == "ok").tolist()


@pytest.mark.parametrize(
    ("datatype", "field"), [("FP32", "fp32_contents"), ("FP64", "fp64_contents")]
)
def test_typed_tensors_get_typed_answers(server, rows, datatype, field):
    request = service_pb2.ModelInferRequest(model_name="R80711/power", model_version="latest")
    request.outputs.add(name="upper_kw")
    for name in INPUTS:
        column = request.inputs.add(name=name, datatype=datatype, shape=[len(rows), 1])
        getattr(column.contents, field).extend(rows[name])
    with grpc.insecure_channel(server.address) as channel:
        reply = service_pb2_grpc.GRPCInferenceServiceStub(channel).ModelInfer(request)
    (upper,) = reply.outputs
    assert (reply.model_version, upper.datatype, list(upper.shape)) == ("2", datatype, [len(rows)])
    assert not reply.raw_output_contents
    wanted = server.table("predict", rows, "--version", "2").upper_kw
    np.testing.assert_allclose(getattr(upper.contents, field), wanted, atol=0.01)


def test_rows_with_power_are_scored_and_the_token_carries_on(server, client, rows):
    token, found = "", []
    for part in (rows[:100], rows[100:]):
        times = tensor("time_unix_ms", part.time.dt.as_unit("ms").astype("int64"))
        inputs = [*tensors(part, [*INPUTS, "power_kw"]), times]
        reply = client.infer("R80711", inputs, parameters={"state_token": token})
        token = reply.get_response().parameters["state_token"].string_param
        found.extend(reply.as_numpy("anomaly_score"))
    np.testing.assert_allclose(found, server.table("score", rows).anomaly_score, atol=1e-5)


def test_a_bad_row_and_an_unknown_column_fail_nothing(client):
    reply = client.infer("R80711", [tensor("wind_speed_ms", [8.0, np.nan]), tensor("rho", [1, 1])])
    assert np.isnan(reply.as_numpy("expected_kw")).tolist() == [False, True]
    warnings = reply.get_response().parameters["warnings"].string_param
    assert '"rho"' in warnings and "air_density" in warnings


WIND = ("wind_speed_ms", [8.0])


@pytest.mark.parametrize(
    ("model", "columns", "options", "cause"),
    [
        ("T9", [WIND], {}, "turbines/T9 does not exist"),
        ("R80711/power/1", [WIND], {}, "TURBINE/MODEL"),
        ("R80711", [("input-0", [[8.0, 1.2]])], {}, "a tensor of its own"),
        ("R80711", [("temperature_c", [8.0])], {}, "inputs.wind_speed_ms: is absent"),
        ("R80711", [("wind_speed_ms", np.ones((2, 2)))], {}, r"shape \[2, 2\]"),
        ("R80711", [("wind_speed_ms", np.ones(20_001))], {}, "the limit is 20000"),
        ("R80711", [("wind_speed_ms", np.ones(1, np.float16))], {}, "FP16"),
        (
            "R80711",
            [WIND, ("temperature_c", [1.0, 2.0])],
            {},
            "has 2 values but wind_speed_ms has 1",
        ),
        ("R80711", [WIND, WIND], {}, "given twice"),
        ("R80711", [WIND, ("time_unix_ms", [1.0])], {}, "give times as INT64"),
        ("R80711", [WIND], {"parameters": {"level": 95}}, "parameters.level"),
        ("R80711", [WIND], {"parameters": {"state_token": "?"}}, "parameters.state_token"),
        (
            "R80711",
            [WIND],
            {"outputs": [triton.InferRequestedOutput("p_value")]},
            "need a power_kw",
        ),
    ],
)
def test_bad_input_is_refused_by_its_cause(client, model, columns, options, cause):
    with pytest.raises(InferenceServerException, match=cause):
        client.infer(model, [tensor(*column) for column in columns], **options)
