"""The Open Inference Protocol over REST, through Triton's client."""

import numpy as np
import pytest
import tritonclient.grpc
import tritonclient.http as triton
from tritonclient.utils import InferenceServerException, np_to_triton_dtype


@pytest.fixture
def client(server):
    with triton.InferenceServerClient(server.address) as client:
        yield client


def tensor(name, values, binary=True):
    values = np.asarray(values)
    made = triton.InferInput(name, list(values.shape), np_to_triton_dtype(values.dtype))
    return made.set_data_from_numpy(values, binary_data=binary)


def test_health_and_metadata(client):
    assert client.is_server_live() and client.is_server_ready()
    assert client.get_server_metadata()["extensions"] == ["binary_tensor_data"]
    assert client.is_model_ready("R80711") and client.is_model_ready("R80711/power", "2")
    assert not client.is_model_ready("T9") and not client.is_model_ready("R80711", "3")
    model = client.get_model_metadata("R80711/power", "1")
    assert model["versions"] == ["1", "2"]
    assert model["inputs"][0] == {"name": "wind_speed_ms", "datatype": "FP64", "shape": [-1]}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("binary", [(True, True), (True, False), (False, False)])
def test_any_mix_of_bytes_and_json_gets_what_the_command_line_gets(
    server, client, rows, dtype, binary
):
    rows = rows.assign(wind_speed_ms=rows.wind_speed_ms.mask(rows.index == 3))
    names = ["wind_speed_ms", "temperature_c"]
    answers = ["upper_kw", "expected_kw"]
    reply = client.infer(
        "R80711",
        [tensor(n, rows[n].to_numpy(dtype), b) for n, b in zip(names, binary, strict=True)],
        outputs=[triton.InferRequestedOutput(n, b) for n, b in zip(answers, binary, strict=True)],
        parameters={"level": 0.8},
    )
    wanted = server.table("predict", rows, "--level", 0.8)
    for name, is_binary in zip(answers, binary, strict=True):
        assert ("data" not in reply.get_output(name)) == is_binary
        assert reply.as_numpy(name).dtype == dtype and np.isnan(reply.as_numpy(name)[3])
        np.testing.assert_allclose(reply.as_numpy(name), wanted[name], atol=0.01)


def test_the_token_carries_on(server, client, rows):
    token, found = "", []
    for part in (rows[:100], rows[100:]):
        inputs = [tensor(name, part[name], False) for name in part.columns.drop("time")]
        inputs.append(tensor("time_unix_ms", part.time.dt.as_unit("ms").astype("int64"), False))
        reply = client.infer("R80711", inputs, parameters={"state_token": token})
        token = reply.get_response()["parameters"]["state_token"]
        found.extend(reply.as_numpy("anomaly_score"))
    np.testing.assert_allclose(found, server.table("score", rows).anomaly_score, atol=1e-5)


def test_a_flag_is_read_on_both_transports(server, client):
    columns = {
        "wind_speed_ms": np.array([8.0, 8.0]),
        "power_kw": np.array([850.0, 0.0]),
        "time_unix_ms": np.array([0, 600_000]) + 1_420_070_400_000,
    }

    def states(make, client, available):
        inputs = [make(*column) for column in {**columns, "available": available}.items()]
        return client.infer("R80711", inputs).as_numpy("operating_state").tolist()

    def over_grpc(name, values):
        made = tritonclient.grpc.InferInput(name, [2], np_to_triton_dtype(values.dtype))
        return made.set_data_from_numpy(values)

    flags = np.array([True, False])
    wanted = states(tensor, client, np.array([1.0, 0.0]))
    assert wanted != states(tensor, client, np.array([1.0, 1.0]))
    assert states(tensor, client, flags) == wanted
    assert states(lambda *column: tensor(*column, False), client, flags) == wanted
    with tritonclient.grpc.InferenceServerClient(server.address) as other:
        assert states(over_grpc, other, flags) == wanted


def test_an_error_has_the_protocols_own_shape(client):
    for call in (
        lambda: client.get_model_config("R80711"),
        lambda: client.load_model("R80711"),
        client.get_model_repository_index,
        client.get_inference_statistics,
    ):
        with pytest.raises(InferenceServerException, match="does not offer this call"):
            call()
    with pytest.raises(InferenceServerException, match="turbines/T9 does not exist"):
        client.infer("T9", [tensor("wind_speed_ms", [8.0])])
