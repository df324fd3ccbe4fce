"""The Open Inference Protocol over REST, through KServe's client."""

import asyncio

import httpx
import numpy as np
import pytest
from kserve import InferenceRESTClient, InferInput, InferRequest, RESTConfig


def ask(call, *arguments, **options):
    async def run():
        client = InferenceRESTClient(RESTConfig(protocol="v2", retries=0))
        try:
            return await getattr(client, call)(*arguments, **options)
        finally:
            await client.close()

    return asyncio.run(run())


def request(rows, binary):
    inputs = []
    for name in ("wind_speed_ms", "temperature_c"):
        tensor = InferInput(name, [len(rows)], "FP64")
        tensor.set_data_from_numpy(rows[name].to_numpy(), binary_data=binary)
        inputs.append(tensor)
    return InferRequest("R80711", inputs, "a", parameters={"binary_data_output": binary})


def test_health(server):
    assert ask("is_server_live", server.url) and ask("is_server_ready", server.url)
    assert ask("is_model_ready", server.url, "R80711")


@pytest.mark.parametrize("binary", [False, True])
def test_it_gets_what_the_command_line_gets(server, rows, binary):
    reply = ask("infer", server.url, request(rows, binary), model_name="R80711")
    found = reply.get_output_by_name("expected_kw").as_numpy()
    np.testing.assert_allclose(found, server.table("predict", rows).expected_kw, atol=0.01)
    assert reply.id == "a"


def test_an_error_reaches_its_caller_with_the_cause(server, rows):
    with pytest.raises(httpx.HTTPStatusError, match="turbines/T9 does not exist"):
        ask("infer", server.url, request(rows, False), model_name="T9")
