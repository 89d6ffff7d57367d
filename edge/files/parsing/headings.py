"""What a column's heading says, in the languages and shorthands that wind files use."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

FOOT_M = 0.3048

SPEED_UNITS = {
    "ms": 1.0,
    "knots": 1852 / 3600,
    "kmh": 1 / 3.6,
    "mph": 0.44704,
    "cm/s": 0.01,
    "ft/s": FOOT_M,
    "ft/min": FOOT_M / 60,
    "m/min": 1 / 60,
    "km/day": 1 / 86.4,
    "miles/day": 0.44704 / 24,
}
"""Metres a second in one of each."""

WIND_RUN = re.compile(r"\bwind ?run\b")
RUN_ADVICE = "A wind run is a distance, not a speed: for a day's, give --unit km/day or miles/day."

_LOOKALIKES = str.maketrans("\N{MINUS SIGN}÷\N{LATIN SMALL LETTER DOTLESS I}đ", "-/id")


def fold(text: str) -> str:
    """Lower case with no accents, ligatures or full-width forms."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text).translate(_LOOKALIKES)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", plain).lower()


def _any(patterns: str) -> re.Pattern[str]:
    """Any of these whole words. `*` is the rest of a word, and `_` the space between two."""
    choices = "|".join(patterns.split()).replace("*", r"\w*").replace("_", " ")
    return re.compile(rf"\b(?:{choices})\b")


_UNITS = {
    unit: re.compile(rf"(?:(?<![a-z])|(?<=speed)|(?<=gust)|(?<=spd))(?:{pattern})(?![a-z])")
    for unit, pattern in {
        "km/day": r"km ?(/|per) ?(d|day|dia)",
        "miles/day": r"mi(les)? ?(/|per) ?day",
        "kmh": r"km ?[/_ .p]? ?(h|hrs?|hour|hora|t|u|jam|sa|saat|godz)(-1)?|k\.?p\.?h|км/ч"
        r"|kilomet\w+[ _/]+(per[ _])?hour",
        "mph": r"mp/?h|m\.p\.h|mi ?/ ?hr?|miles?[ _/]+(per[ _])?(hour|hr)|(?<=speed)miles",
        "knots": r"kts?|kn|knts?|knots?|knoten|knopen|n(oe|œ)uds|nudos|nodi|knop|(?<=\()nos(?=\))"
        r"|wez(ły|łach|łow)|узл(ы|ов|ах)|nmi? ?/ ?hr?",  # noqa: RUF001
        "cm/s": r"(cm|centimet(er|re)s?)[ _]?(/|per)[ _]?s(ec|econd)?",
        "ft/s": r"(ft|feet)[ _]?(/|per)[ _]?s(ec|econd)?|fps",
        "ft/min": r"(ft|feet)[ _]?(/|per)[ _]?min(ute)?|fpm",
        "m/min": r"(m|met(er|re)s?)[ _]?(/|per)[ _]?min(ute)?",
        "ms": r"m ?/ ?s(ec|eg|n)?|m[ ._]?s ?[*^]{0,2}-1|(?<!\d)(ms|m_s|m\.s|m\.?p\.?s)|м/с|米/秒"  # noqa: RUF001
        r"|met(er|re|ro)s?[ _]?(/|per|por)[ _]?se\w*",
    }.items()
}
_CONVERSION = re.compile(
    r"\b1 ?[a-z/.]{1,8} ?= ?[\d.,]{1,12} ?[a-z/]*|\b(?:from|originally in) [a-z/]+"
    r"|\b(?:to (?:convert|get|obtain)|multiply|divide)\b[^|)]*"
)
"""Names a unit that the values are not in."""
_OTHER_UNIT = re.compile(
    r"(?<![a-z\d])([km]wh?|gwh|w ?/ ?m|wm-?2|mv|volts?)(?![a-z])|(?<!\d)%|\^ ?3"
    r"|[(\[] ?(v|gw|mm|km|p\.?u\.?) ?[)\]]"
)
"""With one of these and no unit of speed, a column is no speed, whatever it is called."""
_DEGREES = re.compile(r"[(\[] ?(°|deg|degrees?) ?[)\]]")
_VANE = re.compile(r"([\d.]+ ?m\W)?(wind|wv)\W([\d.]+ ?m\W)?[(\[]?(°|deg)")
_TENTHS = re.compile(
    r"(?<![\d.±-])(?<![±-] )0[.,]1(?![\d.])"
    r"|\b(tenths?|10ths|dixiemes?|decim[ao]s|zehntel|tienden|1/10)\b|/s ?[x*] ?10\b"
)
_RUN_TOGETHER = re.compile(r"(?i)\b(w[sd])(?=(?:avg|mean|min|max|std)(?![a-z]))")
_WORD_EDGE = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_TOKEN = re.compile(r"\d+(?:\.\d+)?|[\u3040-\ud7af]+|[^\W\d_\u3040-\ud7af]+")
_DURATION = re.compile(r"(?<![\d.])(?:1|2|3|5|10|15|30|60)[ -]?min(?:s|ut\w*)?(?![a-z])", re.I)
_SERIAL = re.compile(r"(LGR|SEN) S/N: ?\d+|MERRA-2|ERA-?5", re.I)
_HEIGHT = re.compile(r"\b(\d+(?:\.\d+)?) (c?m|m[nsew]{1,2}|met(?:er|re|ro)s?|м|米\w*|ft|feet)\b")
_ALTITUDE = re.compile(
    r"(?i)\b(?:alt|altitude?|elev|elevation|elevaci[oó]n|station height)\W{0,4}(?:of |de )?"
    r"[\d.,]{1,8} ?(?:m|ft|feet|met(?:er|re|ro)s)\b(?! ?(?:agl|above ground))"
    r"|[\d.,]{1,8} ?(?:m|ft|feet|met(?:er|re|ro)s)[ .(]{0,2}"
    r"(?:above (?:mean )?sea level|(?:above |a\.?)?m\.?s\.?l|a\.?s\.?l|s\.?n\.?m)\b"
)
_PER_SECOND = re.compile(
    r"(?i)(0[.,]1 ?)?(?<![a-z])(c?m|met(er|re|ro)s?|ft|feet)"
    r"([ _]?(/|per|por)[ _]?(s[a-z]*|min(ute)?)|[ .]?s ?\^?-1)( ?[x*] ?10\b)?"
    r"|(0\.1 ?)?米/秒"
)
"""A unit of speed, which would make a height of any number before it."""
_POINT_IN_HEIGHT = re.compile(r"(?<=\d)[,p](?=\d\d? ?m)|(?<=\D\d\d)_(?=\dm(?![a-z]))")
"""As in 58,5 m, 58p5m and 58_5m."""
_BARE_HEIGHT = re.compile(
    r"(?:\b(?:w[sd]|w?spd|(?:wind)?(?:speed|direction)|w?dir|[uv]|vel)"
    r"|^(?:[ad]|anem\w*|cup|thies|vane)(?= [\d.]+ (?:\w )?wind )) (\d{2,3})\b"
)

_WIND = r"wind* wnd vent vento viento vind* tuul* wiatr* vetr* ветр* ветер вітр* ruzgar angin szel*"
_SPEED = r"speed velocity vel veloc* vitesse *geschw* *snelheid *hastighe* *styrke *nopeus"
_SPEED += r" predkosc rychlost скорость hiz* kecepatan *sebesseg viteza rapidez intensidad*"

_EXCLUDED = _any(
    """flag* quality qual qc qa qn kvalitet source uncert* attributes status diag* code ind index
    error count counts cnt samp n_obs availability recovery *chill* window* tot shear veer run range
    rotor rotation* generator gen shaft rpm fan pump sound sos vertical vert upward w_component
    wave* swell ship vessel sog friction ustar stress power energy force beaufort bft hz
    freq* var variance time_of hora_(?:de_la_)?racha horaracha tmx tmn smm yaw
    nacelle_(?:position|dir*) forecast predicted anomaly cross* head_?wind cubed? weibull
    turbine_speed [xyz]_wind radial generation production capacity inflow misalign*
    cut_?(?:in|out) set_?point tip rated dir*_rel*\\b(?!_to) rel*_(?:wind_)?dir* *品質* *均質*
    (?<!wind_)current(?!_wind)"""
)
_NOT_AIR = _any(
    """dew* *dew wet* soil* ground grass road surface_temp* sea water indoor inside in_temp* in_hum*
    in_air panel p_temp ptemp logger internal cpu batt* module cell feels apparent sonic virtual
    potential bearing gear* oil nacelle(?!_amb) hub_temp* stator motor delta diff* orvalho
    taupunkt* kastepiste* suelo solo boden* specific absolute_hum* vapou?r vap msl mslp slp sealevel
    qnh qff altimeter rel_press* relative_press* reduced tendency trend change deficit mar mer
    rocio rosee zeeniveau inv inverter converter *trafo transformer winding nac refcell globe
    int_temp*"""
)
_QUANTITIES = {
    "irradiance": _any(
        r"(?<!sky_)ghi global_horizontal(?!_illum) allsky_sfc_sw_dwn shortwave_radiation"
    ),
    "direction": _any(
        """dir wd wdir wddir winddir* wnddir drct dd direction* direcc* direca* direz* vane veleta
        *richtung *richting *riktning *retning suunta kierunek smer rumbo направление yonu? arah
        *irany huong wind_bearing wind_deg* d_1_wvt du_wvt sd_1_wvt sdu_wvt *风向* *風向* *풍향*"""
    ),
    "turbulence": _any("ti turbulence_intensity"),
    "east": re.compile(r"^u (10|100|\d+ m)\b|\bu component|\beastward|^u ?wi?nd|^wind u\b|^u$"),
    "north": re.compile(r"^v (10|100|\d+ m)\b|\bv component|\bnorthward|^v ?wi?nd|^wind v\b|^v$"),
    "density": _any("air_density airdensity density rho luftdichte"),
    "temperature": _any(
        """temp temps? tempe* *temperatur* tair t_air ta tmp tmp[cf] air_t air_tc air_tf t_2_m
        t_(?:deg_?)?c dry_bulb drybulb tavg tmed lampotila температура
        sicaklik suhu *温度* *气温* *気温* *기온*"""
    ),
    "pressure": _any(
        """press* pres presion bp baro* *druck *druk *tryck *trykk patm p_2_m p_mbar p_h_?pa ps
        (?<!wind_)sp pbaro basinc *气压* *現地気圧*"""
    ),
    "humidity": _any(
        """rh rhum relh hum humid* humed* umi umid* *feuchte *vochtigheid *fuktighet kosteus nem
        *湿度*"""
    ),
}
_SURELY_SPEED = _any(
    """ws wspd wspm wdsp middelvind medelvind wsp wnd_?spd windsp* spd anem* awnd sknt ff ffm vv
    velmedia velviento wvel windvel* sfc_wind wind(?:geschw|snelheid)* vind(?:hastighe|styrke)*
    wind_sp winspd toc_do_gio keskituul* szelsebesseg s_wvt *风速* *風速* *풍속*"""
)
_DERIVED = _any(
    """vec vect vector* resultant lag* rolling median percentile p_\\d\\d normali* scaled estimated
    est extrapol* adjusted long_term apparent log diff sin cos"""
)
"""A plain mean is preferred to these. A vector mean understates the wind."""
_WIND_WORD, _SPEED_WORD = _any(_WIND), _any(_SPEED)
_STATISTICS = {
    "sd": _any(
        """sd std stdv stdev stddev sdev dev deviation sigma sig desv* dispersion
        *abweichung ecart sdu *标准*差* *標準偏差*"""
    ),
    "gust": _any(
        """*gust(?:s|mph|kmh)? gust* gst raj wpgt wg peak rafale* racha* rafaga* rajada* raffica
        *boe *boen *spitze *stoot rukwind* puuska* byvind* *kast poryw* порыв*
        *瞬間* *极大* *阵风* *순간*"""
    ),
    "max": _any(
        """max* *max mx hi high highest fastest extreme maks* hochst* hoogste hogsta høyeste макс*
        *最大* *최대*"""
    ),
    "min": _any("min minim* wsmin lo low lowest lull laveste мин* *最小*"),
    "mean": _any(
        "avg ave average* mean med medi[ao] moy* mittel* gem* medel* middel* prom* s_wvt *平均*"
    ),
}


@dataclass(frozen=True)
class Meaning:
    """A parsed heading. `quantity` is None for a column that the reader does not use."""

    quantity: str | None
    statistic: str | None
    unit: str | None
    """A key of SPEED_UNITS."""
    unit_is_disputed: bool
    """Whether the heading names another unit too."""
    scale: float
    height_m: float | None
    height_is_stated: bool
    in_degrees: bool
    certainty: int
    """How surely a speed is the wind's: 3 says so, 2 says speed or wind, 1 has only the unit."""
    words: str
    instrument: str
    """The words that are left without the statistic, which an instrument's columns share."""


def speed_units(text: str) -> list[str]:
    """The units that the text gives speeds in. One alone in brackets leads, or else the last."""
    folded = _CONVERSION.sub(" ", fold(text))
    ranks = {
        unit: (not re.search(rf"[(\[]{re.escape(match[0])}[)\]]", folded), -match.start())
        for unit, pattern in _UNITS.items()
        if (match := pattern.search(folded))
    }
    return sorted(ranks, key=ranks.__getitem__)


def without_altitude(title: str) -> str:
    """A title without the station's height above the sea, which would pass for the mast's."""
    return " ".join(_ALTITUDE.sub("", title).split())


def metres_in(unit: str | None) -> float:
    return {"ft": FOOT_M, "feet": FOOT_M, "cm": 0.01}.get(unit or "", 1)


def words_of(text: str) -> str:
    """The text as lower-case words and numbers: "WindSpd80m" gives "wind spd 80 m"."""
    return " ".join(_TOKEN.findall(fold(_WORD_EDGE.sub(" ", text))))


def stated_height(words: str) -> float | None:
    if match := _HEIGHT.search(words):
        height_m = float(match[1]) * metres_in(match[2])
        return round(height_m, 4) if 0 < height_m <= 1000 else None
    return None


@lru_cache(maxsize=1024)
def meaning(heading: str, *, min_is_minutes: bool = True) -> Meaning:
    """Read a heading, with any unit and legend that go with it."""
    text = _POINT_IN_HEIGHT.sub(".", _SERIAL.sub(" ", heading[:300]))
    text = _RUN_TOGETHER.sub(r"\1 ", text)
    if min_is_minutes:
        text = _DURATION.sub(" ", text)
    units = speed_units(text) or speed_units(re.sub(r"(?<=[a-z])(?=[A-Z][a-zP])", " ", text))
    scale = 0.1 if _TENTHS.search(fold(text)) else 1.0
    words = words_of(_PER_SECOND.sub(" ", text))
    statistic = next((name for name, found in _STATISTICS.items() if found.search(words)), None)
    other_unit, degrees = _OTHER_UNIT.search(fold(text)), _DEGREES.search(fold(text))
    foreign = not units and (other_unit or degrees)
    certainty = 0 if foreign else _certainty(words, has_unit=bool(units))
    quantity = _quantity(words, certainty, has_unit=bool(units))
    if _VANE.match(fold(text)):
        quantity = "direction"
    elif quantity == "direction" and other_unit and not degrees:
        quantity = None
    if statistic in ("gust", "sd") and not (quantity or foreign or _EXCLUDED.search(words)):
        alone = statistic == "gust" or len(words.split()) <= 2
        quantity = "speed" if alone and not _NOT_AIR.search(words) else None
    height_m = stated_height(words)
    bare = _BARE_HEIGHT.search(words)
    instrument = words
    for found in _STATISTICS.values():
        instrument = found.sub("", instrument)
    return Meaning(
        quantity=quantity,
        statistic=statistic,
        unit=units[0] if units else None,
        unit_is_disputed=len(units) > 1,
        scale=scale,
        height_m=height_m or (float(bare[1]) if bare and 10 <= int(bare[1]) <= 300 else None),
        height_is_stated=height_m is not None,
        in_degrees="°" in text or "deg" in words,
        certainty=certainty,
        words=words,
        instrument=" ".join(instrument.split()),
    )


def _certainty(words: str, *, has_unit: bool) -> int:
    wind, speed = bool(_WIND_WORD.search(words)), bool(_SPEED_WORD.search(words))
    if words == "vv" and not has_unit:  # visibility, in the synoptic code
        return 0
    if _SURELY_SPEED.search(words) or wind + speed + has_unit >= 2:
        return 2 if _DERIVED.search(words) else 3
    return 2 if wind or speed else int(has_unit)


def _quantity(words: str, certainty: int, *, has_unit: bool) -> str | None:
    if _EXCLUDED.search(words) and not re.search(r"\bwind run\b.*\b(km|mi|miles) (per )?d", words):
        return None
    for quantity, found in _QUANTITIES.items():
        if not found.search(words):
            continue
        if quantity in ("east", "north", "turbulence"):
            return quantity
        if quantity == "direction" and not (has_unit and _SPEED_WORD.search(words)):
            return quantity
        if not has_unit:
            return None if _NOT_AIR.search(words) else quantity
    return "speed" if certainty else None
