"""Predicting and scoring frame after frame, on one stream."""

import contextlib
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from . import _arguments as arguments
from ._arguments import Detector
from ._errors import OnError, invalid
from ._exchange import Exchange
from ._predictions import PredictionCalls, Scored, checked_state


class StreamCalls(PredictionCalls):
    def stream_predict(
        self,
        frames: Iterable[pd.DataFrame],
        turbine: str | None = None,
        *,
        model: str = "power",
        version: int | str = "production",
        level: float | None = None,
        on_error: OnError | None = None,
    ) -> Generator[pd.DataFrame, None, None]:
        """What `predict` gives for each frame. The other arguments are those of `predict`.

        A frame is read only when its answer is asked for, so `frames` may be endless. A stream that
        breaks is opened again, and the client's `timeout_s` applies to each reply. To stop early,
        close the generator.
        """
        _check(frames)

        def answers() -> Generator[pd.DataFrame, None, None]:
            with self._stream(self._prediction_service.StreamPredict) as ask:
                for frame in frames:
                    yield self._predict(ask, frame, turbine, model, version, level, on_error)

        return answers()

    def stream_score(
        self,
        frames: Iterable[pd.DataFrame],
        turbine: str | None = None,
        *,
        state: Mapping[str, bytes] | None = None,
        model: str = "power",
        version: int | str = "production",
        level: float | None = None,
        detector: Detector | None = None,
        threshold: float | None = None,
        losses_only: bool = False,
        weather_only: bool = False,
        on_error: OnError | None = None,
    ) -> Generator[Scored, None, None]:
        """As `stream_predict`, giving what `score` does, with each state carried to the next frame.

        The state survives a broken stream. To go on in a later call, pass the last result's.
        """
        _check(frames)
        detection = arguments.detection(detector, threshold, losses_only, weather_only)

        def answers(tokens: dict[str, bytes]) -> Generator[Scored, None, None]:
            with self._stream(self._prediction_service.StreamScore) as ask:
                for frame in frames:
                    # The service could carry the tokens, but would lose them with the stream.
                    scored = self._score(
                        ask, frame, turbine, tokens, model, version, level, detection, on_error
                    )
                    tokens = dict(scored.state)
                    yield scored

        return answers(checked_state(state))

    @contextlib.contextmanager
    def _stream(self, method: Any) -> Iterator[Callable[[Any], Any]]:
        with contextlib.closing(Exchange(method, self._timeout_s)) as exchange:
            yield lambda request: self._retrying(lambda: exchange.ask(request))


def _check(frames: object) -> None:
    if isinstance(frames, pd.DataFrame) or not isinstance(frames, Iterable):
        problem = f"must be an iterable of DataFrames, not {type(frames).__name__}"
        raise invalid("frames", f"{problem}; put a single frame in a list")
