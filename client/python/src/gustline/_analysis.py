"""Questions about versions. None of them changes the store."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from . import _analysis_tables as tables
from . import _arguments as arguments
from . import _names as names
from ._arguments import Time
from ._connection import Connection
from ._errors import invalid, warn
from .v1 import analysis_pb2 as pb
from .v1 import training_pb2
from .v1.analysis_pb2_grpc import AnalysisServiceStub


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `Client.evaluate` gives.

    Attributes:
        overall: The metrics over all clean rows, such as `rmse` and `coverage`.
        bands: The same in each band of the curve's axis, from its `start` to its `end`.
        quantiles: The points of a QQ plot of the residuals.
        dropped: The number of rows left out, by reason.
        details: The API's reply, with the `version`, its `target` and the `tracked_coverage`.
    """

    overall: "pd.Series[float]"
    bands: pd.DataFrame
    quantiles: pd.DataFrame
    dropped: dict[str, int]
    details: pb.EvaluateVersionResponse = field(repr=False)


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `Client.compare` gives. A change is the candidate less the baseline.

    Attributes:
        metrics: A row for the baseline, and one for the candidate.
        differences: The change in each bin where both have data, with its confidence interval.
        energy: One row with the change in annual energy; none unless they are power curves.
        details: The API's reply, with the full names of both versions.
    """

    metrics: pd.DataFrame
    differences: pd.DataFrame
    energy: pd.DataFrame
    details: pb.CompareVersionsResponse = field(repr=False)


@dataclass(frozen=True, eq=False)
class IecReport:
    """What `Client.iec_report` gives.

    Attributes:
        bins: A row for each bin that has rows.
        aep: The annual energy in each wind.
        complete: Whether the bins hold the hours that the standard asks for; None for an imported
            curve.
        details: The API's reply, with the reference density and what `completeness` lacks.
    """

    bins: pd.DataFrame
    aep: pd.DataFrame
    complete: bool | None
    details: pb.IecReport = field(repr=False)


class AnalysisCalls(Connection):
    @cached_property
    def _analysis_service(self) -> AnalysisServiceStub:
        return AnalysisServiceStub(self.channel)

    def evaluate(
        self,
        turbine: str,
        version: int | str = "production",
        *,
        model: str = "power",
        start: Time | None = None,
        end: Time | None = None,
        rows_of: str | None = None,
        level: float | None = None,
    ) -> Evaluation:
        """Judges a version on the clean rows of a stored period.

        Args:
            turbine: The turbine's id.
            version: A number, `latest` or an alias.
            model: The line of versions.
            start: The first time to read. Without it, the training rows are judged too.
            end: The first time not to read.
            rows_of: Use this turbine's rows instead.
            level: The probability that an interval holds; by default 0.95.
        """
        request = pb.EvaluateVersionRequest(
            name=names.version(turbine, model, version),
            period=arguments.period(start, end),
            turbine="" if rows_of is None else names.turbine(rows_of),
            level=level,
        )
        reply = self.call(self._analysis_service.EvaluateVersion, request)
        return Evaluation(
            overall=tables.overall(reply.evaluation),
            bands=tables.bands(reply.evaluation),
            quantiles=tables.quantiles(reply.evaluation),
            dropped=dict(sorted(reply.rows_dropped.items())),
            details=reply,
        )

    def compare(
        self,
        turbine: str,
        version: int | str | None = None,
        *,
        model: str = "power",
        against: int | str = "production",
        against_model: str | None = None,
        against_turbine: str | None = None,
        start: Time | None = None,
        end: Time | None = None,
        rows_of: str | None = None,
        level: float | None = None,
        mean_wind_speed_ms: float | None = None,
        weibull_shape: float | None = None,
    ) -> Comparison:
        """Compares a candidate version with a baseline, on the same rows.

        It has no control for the weather: to learn whether a repair paid, use `uplift`. The
        arguments that are not below are those of `evaluate`.

        Args:
            version: The candidate; by default `latest`, or `production` against another line or
                turbine.
            against: The baseline's version.
            against_model: The baseline's line, if it is another.
            against_turbine: The baseline's turbine, if it is another.
            mean_wind_speed_ms: The annual mean wind, for energy; by default that of the rows.
            weibull_shape: That wind's shape; by default 2, which is Rayleigh's.
        """
        if version is None:
            same_line = against_model is None and against_turbine is None
            version = "latest" if same_line else "production"
        request = pb.CompareVersionsRequest(
            baseline=names.version(
                turbine if against_turbine is None else against_turbine,
                model if against_model is None else against_model,
                against,
            ),
            candidate=names.version(turbine, model, version),
            period=arguments.period(start, end),
            turbine="" if rows_of is None else names.turbine(rows_of),
            wind=next(iter(_winds(mean_wind_speed_ms, weibull_shape)), None),
            level=level,
        )
        reply = self.call(self._analysis_service.CompareVersions, request)
        if reply.baseline == reply.candidate:
            raise invalid("against", f"both sides are {reply.baseline}; choose another version")
        for warning in reply.warnings:
            warn(f"{turbine}: {warning}")
        return Comparison(
            tables.sides(reply), tables.differences(reply), tables.energy_change(reply), reply
        )

    def iec_report(
        self,
        turbine: str,
        version: int | str = "production",
        *,
        model: str = "power",
        mean_wind_speed_ms: float | Iterable[float] | None = None,
        weibull_shape: float | None = None,
    ) -> IecReport:
        """The IEC method of bins on a power curve's training rows, whatever its family.

        Args:
            mean_wind_speed_ms: The annual mean winds to give energy for; by default 4, 5, … 11.
            weibull_shape: Their shape; by default 2, which is Rayleigh's.
        """
        request = pb.GetIecReportRequest(
            name=names.version(turbine, model, version),
            winds=_winds(mean_wind_speed_ms, weibull_shape),
        )
        reply = self.call(self._analysis_service.GetIecReport, request)
        complete = reply.completeness.complete if reply.HasField("completeness") else None
        return IecReport(tables.iec_bins(reply), tables.annual_energy(reply), complete, reply)

    def export_curve(
        self, turbine: str, version: int | str = "production", *, model: str = "power"
    ) -> pd.DataFrame:
        """A version's curve at each bin's centre, with 95% intervals. `import_curve` reads it."""
        request = pb.ExportCurveRequest(name=names.version(turbine, model, version))
        return tables.curve(self.call(self._analysis_service.ExportCurve, request))

    def preview_cleaning(
        self,
        turbine: str,
        version: int | str | None = None,
        *,
        model: str | None = None,
        start: Time | None = None,
        end: Time | None = None,
        spec: training_pb2.TrainingSpec | None = None,
    ) -> pd.DataFrame:
        """Stored rows in order of time, each with the `reason` that training drops it, if it does.

        With `version` or `model`, they are the rows that a version read. Otherwise they are those
        that `train` would read with this `start`, `end` and `spec`. Nothing is trained.
        """
        period = arguments.period(start, end)
        if version is None and model is None:
            request = pb.PreviewCleaningRequest(
                name=names.turbine(turbine), spec=spec or training_pb2.TrainingSpec()
            )
            request.spec.MergeFrom(training_pb2.TrainingSpec(period=period))
        elif period is None and spec is None:
            which = "production" if version is None else version
            request = pb.PreviewCleaningRequest(name=names.version(turbine, model, which))
        else:
            raise invalid("version", "has its own period and spec; leave out start, end and spec")
        replies = self._replies(self._analysis_service.PreviewCleaning, request)
        return tables.cleaning(turbine, replies)


def _winds(means_ms: float | Iterable[float] | None, shape: float | None) -> list[pb.Wind]:
    if means_ms is None:
        if shape is not None:
            raise invalid("weibull_shape", "needs a mean; give mean_wind_speed_ms too")
        return []
    means = list(means_ms) if isinstance(means_ms, Iterable) else [means_ms]
    if not means or not all(isinstance(mean, numbers.Real) for mean in means):
        raise invalid("mean_wind_speed_ms", "must be one or more numbers, or None for the default")
    return [pb.Wind(mean_wind_speed_ms=mean, weibull_shape=shape) for mean in means]
