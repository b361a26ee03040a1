"""What known formats leave unsaid: their columns' names, their units, and what a stamp means."""

import re

from .sheets import Row

_SUN = ["ETR (Wh/m2)", "ETRN (Wh/m2)", "GHI (Wh/m2)", "DNI (Wh/m2)", "DHI (Wh/m2)"]
_EPW = ["Year", "Month", "Day", "Hour ending", "Minute", "Flags", "Temperature", "Dew point"]
_EPW += ["Humidity", "Pressure", *_SUN[:2], "Infrared (Wh/m2)", *_SUN[2:]]
_NOAA = ["Year", "DOY", "Month", "Day", "Hour", "Minute", "Decimal time", "Zenith"]
_SURFRAD = ["dw_solar (W/m2)", "uw_solar (W/m2)", "direct_n (W/m2)", "diffuse (W/m2)"]
_SOLRAD = ["dw_psp (W/m2)", "direct (W/m2)", "diffuse (W/m2)"]
_CRN = ["Station id", "UTC date", "UTC time", "Local date", "Local time ending", "Logger id"]
_CRN += ["Longitude", "Latitude", "Temperature"]
_CRN_SUN = {23: 10, 38: 13}  # By the number of columns: five-minute and hourly files.
_TMY2 = re.compile(r'(?m)^[ "]*' + r"(\d\d)" * 4 + r"(\d{4})" * 2 + r"(\d{4})[A-Z?]\d" * 3 + ".*")
# By the column's name, in DWD's files and in PVGIS'.
UNITS = {r"[GD]S_10|F[GD]_(LBERG|STRAHL)": "J/cm2", r"G[bdr]?\([hin]\)": "W/m2"}
# Campbell's files, and a column of Open-Meteo's means, of DWD's hourly sums or of TMY3.
CLOSED = re.compile(
    r"toa5.*|((shortwave|direct) radiation|global tilted irradiance)( w m2)?|fg lberg|etrn w m 2"
)


def tmy2_as_csv(text: str) -> str:
    """Any other text stays as it is."""
    if not (first := _TMY2.search(text, 0, 1000)):
        return text
    rows = _TMY2.sub(lambda row: ",".join(row.groups()), text[first.start() :])
    return ",".join([*_EPW[:4], *_SUN]) + "\n" + rows


def known_names(above: list[Row], first: Row) -> Row:
    """The names of a known format's leading columns, given the rows above its first data row."""
    titles, line = {row[0].strip().upper() for row in above if row}, " ".join(first)
    if {"LOCATION", "DATA PERIODS"} <= titles and len(first) >= len(_EPW):
        return _EPW
    if any(len(row) == len(first) for row in above):
        return []
    if len(first) in (22, 31, 48) and re.match(r"\d{4} \d+( \d\d?){4} \d+\.\d{3} ", line):
        sensors = _SURFRAD if len(first) == 48 else _SOLRAD
        return _NOAA + [name for sensor in sensors for name in (sensor, "flag")]
    if len(first) in _CRN_SUN and re.match(r"\d{5}( \d{8} \d{4}){2} ", line):
        return _CRN + [""] * (_CRN_SUN[len(first)] - len(_CRN)) + ["Global radiation (W/m2)"]
    return []
