"""The replies of `AnalysisService` as DataFrames, under the command line's column names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from . import _tables as tables
from ._tables import arranged, columns_of
from .v1 import analysis_pb2 as pb
from .v1 import metrics_pb2


def _unit(target: str) -> str:
    return target.rpartition("_")[2]


def _metrics(labels: tables.Columns, found: Sequence[metrics_pb2.Metrics]) -> pd.DataFrame:
    columns = labels | columns_of(metrics_pb2.Metrics, found)
    return arranged(columns, " ".join([*labels, "rows rmse mae bias"]), row_count="rows")


def overall(found: metrics_pb2.Evaluation) -> "pd.Series[float]":
    return _metrics({}, [found.overall]).iloc[0].rename(None)


def bands(found: metrics_pb2.Evaluation) -> pd.DataFrame:
    edges = columns_of(metrics_pb2.BandMetrics, found.bands)
    return _metrics(edges, [band.metrics for band in found.bands])


def quantiles(found: metrics_pb2.Evaluation) -> pd.DataFrame:
    return pd.DataFrame(columns_of(metrics_pb2.ResidualQuantile, found.residual_quantiles))


def sides(found: pb.CompareVersionsResponse) -> pd.DataFrame:
    both = [found.baseline_evaluation.overall, found.candidate_evaluation.overall]
    return _metrics({"side": ["baseline", "candidate"]}, both)


def differences(found: pb.CompareVersionsResponse) -> pd.DataFrame:
    columns = columns_of(pb.CurveDifference, found.differences)
    columns |= columns_of(pb.Change, [one.change for one in found.differences])
    unit = _unit(found.target)
    renamed = {name: f"{name}_{unit}" for name in ("baseline", "lower", "upper")}
    return arranged(
        columns, "", input=found.axis, row_count="rows", value=f"change_{unit}", **renamed
    )


def energy_change(found: pb.CompareVersionsResponse) -> pd.DataFrame:
    energies = [found.energy] if found.HasField("energy") else []
    columns = columns_of(pb.Wind, [one.wind for one in energies])
    columns |= columns_of(pb.EnergyChange, energies)
    columns |= columns_of(pb.Change, [one.change_mwh for one in energies])
    return arranged(columns, "", value="change_mwh", lower="lower_mwh", upper="upper_mwh")


def iec_bins(found: pb.IecReport) -> pd.DataFrame:
    return arranged(columns_of(pb.IecBin, found.bins), "", centre_ms="bin_ms", row_count="rows")


def annual_energy(found: pb.IecReport) -> pd.DataFrame:
    winds = columns_of(pb.Wind, [one.wind for one in found.annual_energy])
    return pd.DataFrame(winds | columns_of(pb.AnnualEnergy, found.annual_energy))


def curve(found: pb.ExportCurveResponse) -> pd.DataFrame:
    columns = columns_of(pb.CurvePoint, found.points)
    columns["air_density_kgm3"] = found.reference_density_kgm3
    bounds = ("lower", "upper", "curve_lower", "curve_upper")
    renamed = {name: f"{name}_{_unit(found.target)}" for name in bounds}
    return arranged(columns, "", input=found.axis, expected=found.target, **renamed)


def cleaning(turbine: str, replies: Sequence[pb.PreviewCleaningResponse]) -> pd.DataFrame:
    table = tables.rows(turbine, [reply.rows for reply in replies])
    numbers = np.array([number for reply in replies for number in reply.reason_numbers], dtype=int)
    reasons = pd.Index(replies[0].reasons[:] if replies else [], dtype="str")
    table["reason"] = pd.Categorical.from_codes((numbers - 1).tolist(), reasons)
    return table
