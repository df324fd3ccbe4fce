"""Predicting and scoring any number of rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from . import _arguments as arguments
from . import _frames as frames
from . import _limits as limits
from . import _names as names
from . import _split as split
from ._answers import Answers, Progress, Result
from ._arguments import Detector
from ._errors import OnError, invalid, report, warn
from ._models import ModelCalls
from ._turbines import TurbineCalls
from .v1 import predictions_pb2 as pb
from .v1.events_pb2 import Detection
from .v1.predictions_pb2_grpc import PredictionServiceStub
from .v1.rows_pb2 import Rows

Send = Callable[[list[tuple[Progress, Rows]]], Sequence[Result]]


@dataclass(frozen=True, eq=False)
class Scored:
    """What `Client.score` gives.

    Attributes:
        rows: A row for each of the frame's, with its index.
        events: Those that these rows ended, and those still open. An open one is given again by
            the next call; `turbine`, `watcher` and `raised` identify it.
        state: Each turbine's token, to pass in with the next rows. A turbine that had no rows, or
            that failed, keeps the one that was passed in.
        neighbours: For each turbine scored, the most others that were a reference for one row.
    """

    rows: pd.DataFrame
    events: pd.DataFrame
    state: dict[str, bytes]
    neighbours: dict[str, int]


class PredictionCalls(ModelCalls, TurbineCalls):
    @cached_property
    def _prediction_service(self) -> PredictionServiceStub:
        return PredictionServiceStub(self.channel)

    def predict(
        self,
        frame: pd.DataFrame,
        turbine: str | None = None,
        *,
        model: str = "power",
        version: int | str = "production",
        level: float | None = None,
        on_error: OnError | None = None,
    ) -> pd.DataFrame:
        """What each row should read, and how sure that is, with the frame's index and order.

        One version answers all of a turbine's rows, even if another is promoted meanwhile.

        Args:
            frame: Rows with the model's inputs. If the wind is a forecast, give the standard
                deviation of its error in a column `wind_speed_error_ms`.
            turbine: Whose rows they are, if the frame has no `turbine` column.
            model: The line of versions.
            version: A number, `latest` or an alias.
            level: The probability that an interval holds; by default 0.95.
            on_error: Given the error of each turbine that fails, whose rows then have no answer.
                Without it, the first is raised.
        """
        ask = partial(self.call, self._prediction_service.Predict)
        return self._predict(ask, frame, turbine, model, version, level, on_error)

    def score(
        self,
        frame: pd.DataFrame,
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
    ) -> Scored:
        """As `predict`, also judging what each row did read. The service stores nothing.

        Turbines of one farm serve as each other's reference, in the rows whose times they share.

        Args:
            frame: Rows with the model's inputs and its target. Without times they raise no events.
            state: The `state` of the previous result. Without it, scoring starts afresh.
            detector: How alarms are raised; by default `cusum`.
            threshold: The level of its statistic that raises one; by default the version's.
            losses_only: Raise no alarm for an excess.
            weather_only: Raise alarms from a curve that reads neither rotor speed nor pitch.
        """
        detection = arguments.detection(detector, threshold, losses_only, weather_only)
        ask = partial(self.call, self._prediction_service.Score)
        tokens = checked_state(state)
        return self._score(ask, frame, turbine, tokens, model, version, level, detection, on_error)

    def _predict(
        self,
        ask: Callable[[pb.PredictRequest], pb.PredictResponse],
        frame: pd.DataFrame,
        turbine: str | None,
        model: str,
        version: int | str,
        level: float | None,
        on_error: OnError | None,
    ) -> pd.DataFrame:
        def send(pieces: list[tuple[Progress, Rows]]) -> Sequence[Result]:
            batches = (pb.PredictBatch(name=one.name, rows=rows) for one, rows in pieces)
            return ask(pb.PredictRequest(batches=batches, level=level)).results

        readings = frames.read(frame, turbine, signals=False)
        readings.columns.update(frames.named(frame, _forecast_errors(frame)))
        answers = Answers(readings, _start(readings, model, version, {}), scored=False)
        for group in split.groups(readings.turbines, {}, limits.BATCHES_PER_REQUEST):
            _in_pieces(answers, group, send, limits.HISTORY_ROWS)
        return self._table(answers, frame.index, on_error)

    def _score(
        self,
        ask: Callable[[pb.ScoreRequest], pb.ScoreResponse],
        frame: pd.DataFrame,
        turbine: str | None,
        tokens: dict[str, bytes],
        model: str,
        version: int | str,
        level: float | None,
        detection: Detection,
        on_error: OnError | None,
    ) -> Scored:
        def send(pieces: list[tuple[Progress, Rows]]) -> Sequence[Result]:
            batches = (
                pb.ScoreBatch(name=one.name, rows=rows, state_token=one.token)
                for one, rows in pieces
            )
            return ask(pb.ScoreRequest(batches=batches, level=level, detection=detection)).results

        readings = frames.read(frame, turbine, signals=False)
        readings.columns.update(frames.named(frame, _forecast_errors(frame)))
        if readings.times_ms is None and len(readings) > 0:
            warn('the frame has no "time" column and no index of times, so it raises no events')
        answers = Answers(readings, _start(readings, model, version, tokens), scored=True)
        for group in self._farms_together(readings.turbines, limits.BATCHES_PER_REQUEST):
            _in_pieces(answers, group, send)
        answered = answers.answered()
        return Scored(
            rows=self._table(answers, frame.index, on_error),
            events=answers.events(),
            state=tokens | {id: one.token for id, one in answered.items()},
            neighbours={id: one.neighbours for id, one in answered.items()},
        )

    def _table(self, answers: Answers, index: pd.Index, on_error: OnError | None) -> pd.DataFrame:
        report(answers.failures(), on_error)
        for warning in answers.warnings():
            warn(warning)
        answered = list(answers.answered().values())
        targets = {one.target for one in answered if one.target}
        if answered:
            # A reply names no axis, but a curve along a speed of rotation needs that column.
            if not {"rotor_speed_rpm", "generator_speed_rpm"} & answers.readings.columns.keys():
                return answers.table(index, "wind_speed_ms", targets)
            name = answered[0].name
        elif len(index) == 0 and answers.turbines:
            name = next(iter(answers.turbines.values())).name
        else:
            return answers.table(index, "wind_speed_ms", ["power_kw"])
        found = self._version_named(name).report
        axis = next(column for column in frames.COLUMNS if column.startswith(found.features[0]))
        return answers.table(index, axis, targets or [found.target])


def checked_state(state: Mapping[str, bytes] | None) -> dict[str, bytes]:
    if state is None:
        return {}
    if not isinstance(state, Mapping) or not all(
        isinstance(id, str) and isinstance(token, bytes) for id, token in state.items()
    ):
        raise invalid("state", "must map turbines' ids to bytes, as the `state` of a result does")
    return dict(state)


def _forecast_errors(frame: pd.DataFrame) -> list[str]:
    """`wind_speed_error_ms`, and any numbers under a name like it, of which the service warns."""
    words = ("wind", "speed", "error")
    numeric = [name for name in frame.select_dtypes("number") if isinstance(name, str)]
    alike = (name for name in numeric if all(word in name.lower() for word in words))
    return list({"wind_speed_error_ms", *alike})


def _start(
    readings: frames.Readings, model: str, version: int | str, tokens: Mapping[str, bytes]
) -> dict[str, Progress]:
    return {
        id: Progress(names.version(id, model, version), tokens.get(id, b""))
        for id in readings.turbines
    }


def _in_pieces(answers: Answers, group: list[str], send: Send, lead_in: int = 0) -> None:
    """Sends a group's rows in order of time, so that scoring sees what it would see uncut.

    A piece begins with the `lead_in` rows before it, unless those would take over half a request.
    """
    readings, turbines = answers.readings, answers.turbines
    (places, times), start = readings.by_time(group), 0
    leads = dict.fromkeys(group, places[:0])
    while start < len(places):
        # Names and tokens take their share of a message, at eight bytes to a value.
        taken = sum(len(turbines[id].name.encode()) + len(turbines[id].token) for id in group) // 8
        fitting = max(limits.VALUES_PER_MESSAGE - taken, 0) // readings.width
        most = min(max(fitting, len(group)), limits.ROWS_PER_REQUEST)
        kept = min(lead_in, most // 2 // len(group))
        leads = {id: lead[max(len(lead) - kept, 0) :] for id, lead in leads.items()}
        end = split.cut(times, start, most - sum(map(len, leads.values())))
        shares = {
            id: np.concatenate([leads[id], share])
            for id, share in readings.by_turbine(places[start:end]).items()
            if turbines[id].error is None
        }
        if shares:
            results = send([(turbines[id], readings.rows(share)) for id, share in shares.items()])
            for (id, share), result in zip(shares.items(), results, strict=True):
                answers.take_in(id, share, result, len(leads[id]))
        leads |= shares
        start = end
