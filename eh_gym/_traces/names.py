"""What a column's name says that it measures."""

import re
from enum import IntEnum
from typing import NamedTuple

from eh_gym._traces.units import folded, is_unit, unit_in


class Quantity(IntEnum):
    """Best first."""

    OUTPUT = 0  # Of a solar plant.
    GLOBAL = 1
    TILTED = 2
    IRRADIANCE = 3  # On an unnamed plane.
    POWER = 4  # Or energy, of an unnamed source.
    COMPONENT = 5  # Direct or diffuse.
    UNKNOWN = 6
    OTHER = 7  # Never taken unasked.


class Rank(NamedTuple):
    quantity: Quantity
    lesser: bool  # A maximum, a forecast, the DC side or one string.


def _any(whole: str, inside: str = "") -> re.Pattern[str]:
    """Matches whole words, and stems that may stand inside a compound."""
    return re.compile("|".join([rf"\b({'|'.join(whole.split())})\b", *inside.split()]))


_OTHER = _any(
    "clear cs csky etrn? toa ext top.of flags? qc qn qf source status state.of std sd stdev sigma"
    " ir lw lwd pir pyrgeometer net netto uw up out.?going sw.out uv[abi]? par ppfd load used usage"
    " grid feed.?in self home house soc temp tmp t2m rh wind ws wd dew rain snow cloud[a-z]* volts?"
    " amps? [vui].?(ac|dc|pv) factor price cost co2 ratio angle tilt height lat lon long id serial"
    " record index count code error mode limit rated nominal installed sunshine pr kt hz va k?var",
    "clearsky clrsky terrestr uncert quality infrared long.?wave thermal upwell reflect albedo"
    " consum conso import export purchas batt charg verbrauch bezug einspeis verbruik temperat"
    " humid pressure precip voltage spannung tension freq reactive apparent capacity efficien"
    " zenith azimuth elevation altitude latitude longitude duration speed direction revenue"
    " saving visib clearness",
)
_LIGHT = _any(
    "ghi gti poa dni dhi bhi bni irr rad slr sw swd ssrd srad psp g.[hi] g[bdr].[hin] gs.10 lberg",
    "irradia radia insol strahl straling rayonn irragg pyrano short.?wave glob ensoleill 辐照 日射",
)
_GLOBAL = _any(
    "ghi swd ssrd gs.10 fg.lberg g.h sw.(dwn|in|down) dw.(solar|psp)", "glob short.?wave"
)
_TILTED = _any("poa gti g.i glob.?(inc|eff) plane array module", "tilt inclin geneigt")
_COMPONENT = _any(
    "dni dhi bhi bni dn dh dif diff dir g[bdr].[hin] ds.10 fd.lberg", "direct direkt diffus beam"
)
_OUTPUT = _any(
    "pv ppv ac pac eac solar[a-z]* output harvest[a-z]* inverter panel",
    "produc produk produz prodott generat generac gerac yield erzeug ertrag opwek opbrengst"
    " photovolt fotovolt 发电 発電",
)
_POWER = _any("p pdc dc e", "power energ leistung puissance potenc potenza vermogen watt 功率")
_LESSER = _any(
    "min max minimum maximum peak dc pdc p?pv.?[1-9] mppt.?[0-9]* string phase l.?[123] instant"
    " specific lx lux illum[a-z]*",
    "forecast predict expect estimat prognos",
)
_ALWAYS_COUNTER = _any("cum lifetime odometer meter.reading", "cumul kumul acumul zahlerstand 累计")
_MAYBE_COUNTER = _any("e?total tot sum e?today e?day daily counter meter", "gesamt tages 当日")
_FOREIGN_UNIT = re.compile(r"[(\[]([^()\[\]]+)[)\]]$")


def words(name: str) -> str:
    """Lower-case words without accents: "SlrW_Avg" gives "slr w avg"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name[:200])
    return " ".join(re.findall(r"[^\W_]+", folded(spaced)))


def rank_of(heading: str, unit: str) -> Rank:
    name = words(heading)
    light = bool(_LIGHT.search(name)) or "/" in unit or unit.endswith("lx")
    if light:  # These words only describe the sensor there.
        name = re.sub(r"\btilt\b", "tilted", name)
    bracket = _FOREIGN_UNIT.search(heading)
    foreign = bracket and not unit_in(bracket[1]) and bracket[1] not in ("-", "h")
    if foreign and bracket and is_unit(bracket[1]) and not light:
        return Rank(Quantity.OTHER, False)
    if _OTHER.search(name) or (not unit and re.search(r"\b(current|strom)\b(?! power)", name)):
        return Rank(Quantity.OTHER, False)
    if light and _COMPONENT.search(name):
        quantity = Quantity.COMPONENT
    elif light and _TILTED.search(name):
        quantity = Quantity.TILTED
    elif light:
        quantity = Quantity.GLOBAL if _GLOBAL.search(name) else Quantity.IRRADIANCE
    elif _OUTPUT.search(name) or heading == "P":
        quantity = Quantity.OUTPUT
    else:
        quantity = Quantity.POWER if unit or _POWER.search(name) else Quantity.UNKNOWN
    lesser = bool(_LESSER.search(name))
    if lesser and quantity == Quantity.OUTPUT:
        quantity = Quantity.POWER  # "PV1 power" must not beat plain "Power".
    return Rank(quantity, lesser)


def named_counter(heading: str, surely: bool = False) -> bool:
    name = words(heading)
    return bool(_ALWAYS_COUNTER.search(name) or (not surely and _MAYBE_COUNTER.search(name)))
