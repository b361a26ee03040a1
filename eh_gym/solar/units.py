"""Units as files spell them."""

import re
import unicodedata

_UNIT = re.compile(
    r"(?<![^\W_])(?P<prefix>[kmguμ]?)"
    r"(?P<base>w(?:att)?[-_ *·]?h(?:ou)?r?s?|w(?:atts?)?|j|lux|lx)"
    r"(?P<area>(?:\s*/\s*|[ _.·]|[ _]per[ _])?"
    r"(?:c?m\s*(?:\^|\*\*|Â|\W)?-?2|sqm|/m(?:\?|[^\x00-\x7f]{1,2})))?"
    r"(?P<daily>/d(?:ay)?)?(?![^\W_])",
    re.IGNORECASE,
)
_OTHER_UNIT = re.compile(
    r"[\[(].*[\])]|\S{0,3}[%°º€$£¥] ?\S{0,3}|[\w^]{1,6}/[\w^/]{1,8}|deg(rees?)? ?[cf]?"
    r"|[cfkpvam-]|mv|ma|volts?|amps?|eur|usd"
    r"|[hk]?pa|mbar|mb|mm|hz|ts|rn|utc|iso8601|unixtime|[dmyhs]{2,4}([-./: ]+[dmyhs]{1,4})+",
    re.IGNORECASE,
)
PREFIXES = {"u": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}


def plain(text: str) -> str:
    """Fold superscripts, odd spaces and minus signs, and drop invisible characters."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
        text = re.sub("[\u200b-\u200f\u202a-\u202e\u2060\ufeff]", "", text)
    return text.strip()


def folded(text: str) -> str:
    """Lower case, without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def unit_in(text: str) -> str:
    """The last unit of power, energy or light that `text` names, in one spelling; else ""."""
    matches = list(_UNIT.finditer(plain(text)))
    if not matches:
        return ""
    prefix, base, area, daily = matches[-1].groups("")
    # "mj", "mw" and "mJ/m2" are careless megas, but a sensor node does harvest mJ and mW.
    mega = base.lower() == "j" if area else base in ("j", "w", "wh")
    base = base.lower()
    base = "lx" if base[0] == "l" else "J" if base == "j" else "Wh" if "h" in base else "W"
    prefix = {"K": "k", "g": "G", "m": "M" if mega else "m", "μ": "u", "U": "u"}.get(prefix, prefix)
    per_area = area and ("/cm2" if "c" in area.lower() else "/m2")
    return prefix + base + per_area + (daily and "/day")


def is_unit(text: str) -> bool:
    """Whether a cell holds only a unit, of any quantity, or a date pattern."""
    text = plain(text)
    return bool(_UNIT.fullmatch(text) or _OTHER_UNIT.fullmatch(text))
