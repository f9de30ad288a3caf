"""`load`: a report from any file or folder that a comparison, a sweep or the suite wrote."""

import csv
import json
from pathlib import Path

from aoi_bench.comparing.report import BenchmarkReport
from aoi_bench.curves.report import CurveReport
from aoi_bench.reports.files import PathLike, read_csv
from aoi_bench.reports.report import Report
from aoi_bench.reports.rows import SETTINGS, Row, reference_of
from aoi_bench.suites.report import SuiteReport
from aoi_bench.sweeps.folder import DESCRIPTION, SweepFolder
from aoi_bench.sweeps.report import SweepReport
from aoi_gym import AoIError
from aoi_gym.support import checks
from aoi_gym.support.files import check_version

_KINDS = {kind.FORMAT: kind for kind in (BenchmarkReport, SweepReport, SuiteReport, CurveReport)}
_ALLOWED = "the JSON or CSV file of a benchmark, a sweep, the suite or curves, or a sweep's folder"


def load(path: PathLike) -> Report:
    """Read stored figures. A sweep's folder gives the points that are finished so far."""
    path = Path(path)
    try:
        report = _read(path)
        repr(report)  # which finds a missing column now, and not on first use
    except OSError as error:
        raise AoIError(f"cannot read {path}: {error.strerror}") from None
    except AoIError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error) as error:
        raise AoIError(f"{path} is damaged, or is not {_ALLOWED}: {error!r}") from None
    return report


def _read(path: Path) -> Report:
    if (path / DESCRIPTION).is_file() or (path.name == DESCRIPTION and _is_description(path)):
        return SweepFolder(path if path.is_dir() else path.parent).report()
    if path.is_dir():
        checks.refuse("the path", str(path), _ALLOWED)
    with path.open("rb") as file:
        is_json = file.read(64).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")
    if not is_json:
        return _from_rows(path, read_csv(path))
    content = json.loads(path.read_bytes())
    kind = _kind(path, content.pop("format", None), content.pop("version", None))
    return kind(content.pop("results"), content)


def _is_description(path: Path) -> bool:
    return "results" not in json.loads(path.read_bytes())


def _kind(path: Path, name: str | None, version: object) -> type[Report]:
    if name not in _KINDS:
        checks.refuse("the path", str(path), _ALLOWED)
    check_version(path, version, _KINDS[name].VERSION)
    return _KINDS[name]


def _from_rows(path: Path, rows: list[Row]) -> Report:
    """A sweep's varied fields stand before `policy`; the others' `about` stands after `format`."""
    columns = list(rows[0])
    fields = columns[: columns.index("policy")]
    kind = _kind(path, rows[0].get("format", SweepReport.FORMAT), rows[0].get("version"))
    more = columns[columns.index("format" if "format" in columns else "version") :]
    about = {name: rows[0][name] for name in more[2:]}
    if kind is SweepReport:
        grid = {k: list({repr(row[k]): row[k] for row in rows}.values()) for k in fields}
        about = {"scenario_name": path.stem, "grid": grid}
    elif kind is BenchmarkReport:
        reference = {row["policy"]: row for row in rows}[reference_of(rows[0])]
        about |= {name: reference[name] for name in SETTINGS}
    return kind([{k: value for k, value in row.items() if k not in more} for row in rows], about)
