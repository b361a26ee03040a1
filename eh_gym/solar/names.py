"""What a column's name says: the quantity that it measures, or the part of the time."""

import re
from enum import IntEnum
from typing import NamedTuple

from .units import folded, is_unit, unit_in


class Quantity(IntEnum):
    """Best first."""

    OUTPUT = 0  # Of a solar plant.
    GLOBAL = 1
    TILTED = 2
    IRRADIANCE = 3  # On an unnamed plane.
    POWER = 4  # Or energy, of an unnamed source.
    COMPONENT = 5  # Direct, diffuse or visible.
    UNKNOWN = 6
    OTHER = 7  # Never taken unasked.


class Rank(NamedTuple):
    quantity: Quantity
    lesser: bool = False  # A maximum, a forecast, the DC side or one string.
    unsure: bool = False  # Any source has power and output: neither name nor unit says sun.


def _any(whole: str, inside: str = "") -> re.Pattern[str]:
    """Matches whole words, and stems that may stand inside a compound. "_" is a space."""
    patterns = [rf"\b({'|'.join(whole.split())})\b", *inside.split()]
    return re.compile("|".join(patterns).replace("_", " "))


# These may come in watts too.
_LOOK_ALIKE = _any(
    "clear clr cs csky extra etrn? toa top_of flags? qc qf source std sd stdev sigma ir lw lwd"
    " pir netto uw_(solar|ir|psp) up out_?going sw_out uv[abi]? par ppfd load used feed_?in self"
    r" home swu grid(?!_ms_tot_w\b) ^nr ^rn g_?flux atmo gcs ghics rso ra house wind limit rated"
    " nominal installed loss(es)? heat(ing)? hp ev (?<!production_)usage net(?!_gen|_prod)",
    "clearsky clrsky terrestr uncert quality infrared long_?wave thermal upwell reflect albedo"
    " pyrgeo consum conso import export purchas batt charg verbrauch bezug einspeis verbruik"
    " reactive apparent capacity eingespeist bezog grenze mcclear cloudless wolkenlos ciel_clair"
    r" cielo_(claro|despejado|sereno) ceu_claro ineichen haurwitz clr\b theor possible",
)
_MONEY = _any(
    "coste?s? c[ou]stos? couts? prix euros? cents? fees? tax bill(ed|ing)? zł ore eur usd"
    " gbp chf aud cad nzd cny rmb jpy krw inr brl mxn zar sek nok dkk pln czk huf ron try pence",
    r"price tarif revenue saving earning income profit money credit payment cash costs?\b dollar"
    " remunera incentiv subsid rebate preis kosten vergut erlos einnahm ersparn gutschrift umsatz"
    " prijs bedrag precio prezz preco ricav ingreso montant 收益 电价 料金 金额",
)
# Every currency's sign. In capitals or before a word, FR, KR and RS are countries.
_PRICED = re.compile(
    r"[$¢-¥₠-₿]|(?i:(/ ?|per[ _])[km]wh)|\b(Fr|Rs|[Kk]r)\b(?! [^\W\d])|\b(fr|rs)\."
)
# These count only where no unit of power or energy is given.
_FOREIGN = _any(
    "status state_of soc temp tmp t2m rh ws wd dew rain snow cloud[a-z]* volts? amps? factor qn"
    " [vui]_?(ac|dc|pv) co2 ratio angle tilt height lat lon long id serial record index type sza ct"
    " rate spot lmp sales fit benefit compensation"
    " count code error mode sunshine pr kt hz va k?var ext strom current(?!_power) m[va] (?<=_)v$",
    "temperat humid pressure precip voltage spannung tension freq efficien zenith azimuth elevation"
    " altitude latitude longitude duration speed direction visib clearness",
)
_LIGHT = _any(
    "ghi gti poa dni dhi bhi bni irr rad slr[a-z]? sw swd ssrd srad psp g_[hi] g[bdr]_[hin] gs_10"
    " lberg plane_of_array swgdn rsds",
    "irradia radia insol strahl straling rayonn irragg pyrano short_?wave glob ensoleill 辐照 日射",
)
_GLOBAL = _any(
    "ghi swd swgdn rsds ssrd slr[a-z]? gs_10 fg_lberg g_h sw_(dwn|in|down) dw_(solar|psp)",
    "glob short_?wave",
)
_TILTED = _any("poa gti g_i glob_?(inc|eff) plane array module", "tilt inclin geneigt")
_COMPONENT = _any(
    "dni dhi bhi bni dn dh dif diff dir g[bdr]_[hin] ds_10 fd_lberg gni global_normal",
    "direct direkt diffus beam",
)
_OUTPUT = _any(
    "ac pac eac output grid_ms_tot_w gesamtanlage",
    "produc produk produz prodott generat generac gerac yield erzeug ertrag opwek opbrengst"
    " 发电 発電",
)
_SOLAR = _any("pv solar[a-z]* harvest[a-z]* inverter panel", "photovolt fotovolt")
_POWER = _any(
    "p pdc ppv pac_?[123rst] dc e electricity",
    "power energ leistung puissance potenc potenza vermogen watt 功率",
)
_LESSER = _any(
    "min max minimum maximum peak dc pdc p?pv_?[1-9] mppt_?[0-9]* string phase l_?[123] instant"
    " ppv pac_?[123rst] total_input no_corr uncorrected dcms"
    " specific pot lx lux illum[a-z]*",
    "forecast predict expect estimat prognos modell?ed simulat potential",
)
COUNTER = _any("cum lifetime odometer meter_reading", "cumul kumul acumul zahlerstand 累计")
MAYBE_COUNTER = _any("e?total tot sum e?today e?day daily counter meter", "gesamt tages 当日")
_TIME_NAME = re.compile(
    r"\b(date|time|datetime|timestamps?|stamp|epoch|unix|unixtime|datum|zeit\w*|uhrzeit|fecha"
    r"|horodat\w+|tijd\w*|period|hhmm|yyyymmdd\w*|last changed)\b"
    r"|^(t|ts|dt|data|utc|gmt|lst|[ecmph]st|t (m?s|sec|min|h)|millis)$|时间|日時"
)
SUMS = {  # Components that add up to a global irradiance, in PVGIS and in Open-Meteo.
    ("gb i", "gd i", "gr i"): Quantity.TILTED,
    ("direct radiation", "diffuse radiation"): Quantity.GLOBAL,
}
_PARTS = {
    "year": r"year|yr|yy|yyyy|jahr|annee|ano|anno|jaar",
    "month": r"month|mo|mon|mm|monat|mois|mes|mese|maand",
    "day": r"day( of month)?|dy|dd|tag|jour|dia|giorno|dag",
    "doy": r"doy|day of (the )?year|dayofyear|julian day|j ?day|yday",
    "hour": r"hours?( of (the )?(day|year))?|hr|hh|h|he|stunde|heure|hora|ora|uur",
    "minute": r"minutes?|mins?|mi|mn|minuto|minuten",
    "second": r"seconds?|secs?|ss",
}
_ASIDE = re.compile(r"\b(utc|gmt|lst|local|end(ing)?|start(ing)?|beginning|[ecmp]st|\d+)\b")
_SECONDS = {
    "s|secs?|seconds?": 1,
    "ms|millis": 1e-3,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days": 86_400,
}
STARTS = re.compile(r"\b(start|begin|(from|von|van|debut|inicio|inizio)\b)|(beginn|anfang)\b")
ENDS = re.compile(
    r"(\b|period|interval)(ei?nd(ing|ti\w+|dat\w+|zeit)?|to$|until|bis|fi[nm]e?|hasta|he)\b|ende$|结束"
)
_SPAN = r"(\w*interva+l+[eso]?|period\w*|hour|time ?step|minutes)"
_SIDE = r"(start|beginn?|ende?|fine?|anfang)(ing)?"
ENDS_IN_PROSE = re.compile(  # "End of the interval" or "hour ending", unless denied or dated.
    rf"(\b(?<!not the )(?<!until the )(?<!until ){_SIDE}(/end)?.(of|des?|del?l?)\b[-\w ']{{0,30}}?"
    rf"{_SPAN}|({_SPAN}|stamps?|time.(reference|label))('s|.(position|label))?[-_ :=]*{_SIDE}"
    rf"|(preceding|previous|the [lp]ast) (\d+.)?{_SPAN}|ending at the|label\W+right"
    rf"|{_SPAN} (preceding|before|prior to|up to) (the|each) (\w+ )?(time\w*|stamp))"
    r"\b(?![^\w\n]*([\w:]+ )?\d\d?[^\w\n:]+(\w+\W+)?\d|[^\w\n]*\d{4})"
)
_BRACKET = re.compile(r"[(\[]([^()\[\]]+)[)\]]$")


def words(name: str) -> str:
    """Lower-case words without accents: "SlrW_Avg" gives "slr w avg"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name[:200])
    return " ".join(re.findall(r"[^\W_]+", folded(spaced)))


def is_time_name(name: str) -> bool:
    return _TIME_NAME.search(words(name)) is not None and not unit_in(name)


def time_part(names: list[str], at: int) -> str:
    bare = words(_ASIDE.sub("", words(re.sub(r"[(\[].*", "", names[at]))))
    if bare == "mm" and any(re.fullmatch(_PARTS["hour"], words(other)) for other in names[:at]):
        return "minute"
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, bare)), "")


def time_unit(heading: str) -> float:
    """In seconds, or 0 where none is named."""
    last = words(heading).rpartition(" ")[2]
    named = (seconds for pattern, seconds in _SECONDS.items() if re.fullmatch(pattern, last))
    return next(named, 3600 * (time_part([heading], 0) == "hour"))


def rank_of(heading: str, unit: str = "") -> Rank:
    name = words(heading)
    light = bool(_LIGHT.search(name)) or "/" in unit or unit.endswith("lx")
    bracket = _BRACKET.search(heading)
    measure = bracket[1] if bracket and not light and bracket[1] not in ("-", "h") else ""
    foreign = _FOREIGN.search(name) or is_unit(measure)
    money = _MONEY.search(name) or _PRICED.search(heading)
    if money or _LOOK_ALIKE.search(name) or (foreign and not unit):
        return Rank(Quantity.OTHER)
    if unit.endswith("lx") or (light and _COMPONENT.search(name)):
        quantity = Quantity.COMPONENT
    elif light and _TILTED.search(name):
        quantity = Quantity.TILTED
    elif light:
        quantity = Quantity.GLOBAL if _GLOBAL.search(name) else Quantity.IRRADIANCE
    elif _OUTPUT.search(name) or _SOLAR.search(name):
        quantity = Quantity.OUTPUT
    else:
        quantity = Quantity.POWER if unit or _POWER.search(name) else Quantity.UNKNOWN
    lesser = bool(_LESSER.search(name))
    if lesser and quantity == Quantity.OUTPUT:
        quantity = Quantity.POWER  # "PV1 power" must not beat plain "Power".
    return Rank(quantity, lesser, not (light or _SOLAR.search(name)))


def without_unit(name: str) -> str:
    """In lower case. The brackets of "G(h)" hold no unit."""
    bracket = re.search(r"\s*[(\[][^()\[\]]*[)\]]$", name)
    unit = bracket[0] if bracket and (unit_in(bracket[0]) or bracket[0][0] == " ") else ""
    return name.removesuffix(unit).casefold()
