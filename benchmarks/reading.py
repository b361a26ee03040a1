"""Reading a solar file and resampling it to hours: ten times the rows cost ten times as much."""

import json
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import openpyxl

from benchmarks._measure import Cost, Row, in_new_process
from eh_gym.solar import load_site

_SETUP = "import eh_gym.solar.reading, python_calamine; from eh_gym.solar import as_sunlight"


def _days(years: int, minutes: int) -> Iterator[tuple[list[str], list[float]]]:
    """Each day's times and readings: Greensboro's year, again and again, under passing clouds."""
    year, random = load_site("greensboro").values.reshape(365, 24), np.random.default_rng(0)
    clock = [f"{at // 60:02}:{at % 60:02}:00" for at in range(0, 1440, minutes)]
    dates = np.arange(np.datetime64("2010-01-01"), np.datetime64(f"{2010 + years}-01-01"))
    for at, date in enumerate(map(str, dates)):
        values = year[at % 365].repeat(60 // minutes) * random.uniform(0.5, 1, len(clock))
        yield [f"{date} {time}" for time in clock], values.round(1).tolist()


def _csv(path: Path, years: int) -> None:
    with path.open("w") as file:
        file.write("time,Temperature (C),Clearsky GHI (W/m2),GHI (W/m2)\n")
        for times, values in _days(years, 1):
            file.writelines(f"{t},12.5,{v},{v}\n" for t, v in zip(times, values, strict=True))


def _json(path: Path, years: int) -> None:
    days = list(_days(years, 5))
    times, values = ([cell for day in days for cell in day[part]] for part in (0, 1))
    path.write_text(json.dumps({"time": times, "ghi": values}))


def _xlsx(path: Path, years: int) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["time", "GHI (W/m2)"])
    for times, values in _days(years, 60):
        for row in zip(np.array(times, "datetime64[s]").tolist(), values, strict=True):
            sheet.append(row)
    book.save(path)


def _cost(path: Path, years: int) -> Cost:
    return in_new_process(
        f"assert as_sunlight({str(path)!r}).values.size >= {years * 8760}", _SETUP
    )


def _costs(write: Callable[[Path, int], None]) -> list[Cost]:
    """The median runs of one year and of ten. They take turns, so that noise falls on both."""
    with tempfile.TemporaryDirectory() as folder:
        paths = {years: Path(folder, str(years)) for years in (1, 10)}
        for years, path in paths.items():
            write(path, years)
        runs = [[_cost(path, years) for years, path in paths.items()] for _ in range(5)]
    return [sorted(column, key=lambda cost: cost.seconds)[2] for column in zip(*runs, strict=True)]


def rows() -> Iterator[Row]:
    kinds = {"one-minute CSV": _csv, "five-minute JSON": _json, "hourly .xlsx": _xlsx}
    for kind, write in kinds.items():
        one, ten = _costs(write)
        yield Row(f"{kind}, ten years", ten.seconds, "s", "one year", one.seconds, at_most=12)
        small, large = (cost.peak_mb - cost.setup_mb for cost in (one, ten))
        yield Row(f"{kind}, ten years, added memory", large, "MB", "one year", small, at_most=12)
