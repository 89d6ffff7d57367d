"""What is known of each maker's and agency's files beyond what their headings say.

A format is one entry in FORMATS. `columns` rewrites cryptic names as plain headings, which the
general reader then understands like any other; the columns that it does not list are ignored.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from edge.files.formats import loggers, rewriters
from edge.files.options import Source
from edge.files.parsing.dates import zone_name
from edge.files.parsing.preamble import Facts, legend
from edge.files.parsing.table import Table, split
from edge.files.parsing.text import Text

_SIGNATURE_LINES = 120
_MODELLED = "These winds come from a weather model and were not measured at the site."
_NO_BANNER = "(?!)"

UNREADABLE_KINDS = {
    b"%PDF": "a PDF; ask for the data as CSV or .xlsx",
    b"CDF\x01": "NetCDF; export it as CSV",
    b"CDF\x02": "NetCDF; export it as CSV",
    b"\x89HDF": "NetCDF or HDF; export it as CSV",
    b'"TOB': "a binary Campbell file; convert it to TOA5 with CardConvert",
}
"""By their first bytes."""


@dataclass(frozen=True)
class Format:
    name: str
    signature: str
    """A pattern found near the top of such a file, as it is or with commas and no quotes."""
    banner: str = ""
    """For a signature of only a heading or two, the pattern that confirms the format."""
    source: Source = "stated"
    """That of the unit, height and zone below: only "suggested" if the banner is missing."""
    rewrite: Callable[[Text], rewriters.Lines] | None = None
    """Rewrites packed or undated lines as plain columns."""
    names: Sequence[str] = ()
    """The headings, if the file has none, or too few for its fields."""
    columns: Mapping[str, str] = field(default_factory=dict)
    describe: Callable[[Table], list[str]] | None = None
    """Writes the plain headings, where a table of names cannot."""
    learn: Callable[[Table, Facts], None] | None = None
    """Corrects the facts that the general reader found."""
    zone: str | None = None
    stamp: str | None = None
    date_order: str | None = None
    unit: str | None = None
    units_vary: bool = False
    """Such files come in several units, and name none."""
    native_unit: str | None = None
    """The speeds are whole numbers of this unit, whichever one they were converted to."""
    is_exact: bool = False
    """Every value is in SI units, and is kept as it is."""
    usual_height_m: float | None = None
    missing: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """Codes for "missing" that could pass for values, by quantity."""
    caveat: str | None = None
    shares_plan: bool = False
    """Files with one header can share one plan, which saves most of the time on daily files."""

    def headings(self, table: Table) -> list[str]:
        """A plain heading for each column."""
        if self.columns:
            return [self._heading(name) for name in table.names]
        return loggers.with_vaisala_names((self.describe or own_words)(table))

    def _heading(self, name: str) -> str:
        for pattern, heading in self.columns.items():
            if match := re.fullmatch(pattern, name, re.IGNORECASE):
                return match.expand(heading)
        return ""


def own_words(table: Table) -> list[str]:
    """What the file itself says of each column: its name, the rows under it and its legend."""
    pairs = zip(table.names, table.details, strict=True)
    return [f"{name} {detail} {legend(table, name)}".strip() for name, detail in pairs]


def _solar_time(table: Table, facts: Facts) -> None:
    """NASA POWER's local solar time is that of the nearest 15 degrees of longitude."""
    solar = not re.search(r"\bin UTC", "\n".join(table.preamble))
    facts.zone = zone_name(str(round((facts.longitude or 0) / 15) if solar else 0))


def _first_line(**positions: int) -> Callable[[Table, Facts], None]:
    """Facts that stand by position in the first line."""

    def learn(table: Table, facts: Facts) -> None:
        cells = split(table.text.head[0], table.separator)
        found = {key: "".join(cells[n : n + 1]).strip() for key, n in positions.items()}
        facts.site = found.pop("site").replace(",", "")
        found = {key: text.replace(",", ".") for key, text in found.items()}
        facts.zone = zone_name(found.pop("zone"))
        for key, text in found.items():
            setattr(facts, key, float(text) if re.fullmatch(r"-?\d{1,4}(\.\d*)?", text) else None)

    return learn


def _toolkit_zone(table: Table, facts: Facts) -> None:
    match = re.search(r"Data Timezone,([-+\d.]+)", table.text.head[0])
    facts.zone = zone_name(match[1]) if match else facts.zone


_SPEED, _DIRECTION = "wind speed (m/s)", "direction"
_CELSIUS, _PRESSURE, _HUMIDITY = "temperature (C)", "pressure", "humidity"
_LCD = {"HourlyWindDirection": _DIRECTION, "HourlyStationPressure": _PRESSURE}
_LCD |= {"HourlyRelativeHumidity": _HUMIDITY}
_GSOD = {"WDSP": "wind speed (knots)", "GUST": "gust (knots)", "MXSPD": "spare (knots)"}
_GSOD |= {"TEMP": "temperature (F)"}
_ISD_LITE = r"\A\d{4} \d\d \d\d \d\d( +-?\d+){8} *$"
# Split by a spreadsheet, it is known by its pressure in tenths and its code for "missing".
_ISD_LITE += r"|\A(?=(?s:.*),-9999)\d{4}(,\d\d?){3}(,-?\d+){2},(-9999|(9|10)\d{3})(,-?\d+){5},*$"
_EPW = {"field 22": _SPEED, "field 21": _DIRECTION, "field 7": _CELSIUS, "field 9": _HUMIDITY}
_EPW |= {"field 10": _PRESSURE, "field 14": "GHI"}
_EPW_SITE = _first_line(site=1, zone=8, latitude=6, longitude=7, elevation_m=9)
_DWD = {"F|FF|FF_10|FM|WINDGESCHWINDIGKEIT": _SPEED, "FX|WINDSPITZE.*": "gust (m/s)"}
_DWD |= {"D|DD|DD_10|WINDRICHTUNG": _DIRECTION, "TMK|LUFTTEMPERATUR": _CELSIUS}
_DWD |= {"PM|LUFTDRUCK_STATIONSHOEHE": _PRESSURE, "UPM|REL_FEUCHTE": _HUMIDITY}
_METEOSTAT = {"wspd": "wind speed (km/h)", "wpgt": "gust (km/h)", "wdir": _DIRECTION}
_METEOSTAT |= {"temp|tavg": _CELSIUS, "rhum": _HUMIDITY}

# fmt: off
FORMATS = (
    Format("windmast CSV", r"\Astart,end,sensor,height_m,mean_ms,", is_exact=True,
           learn=loggers.own_height, zone="UTC", stamp="start",
           columns={"(mean|sd|min|max|gust)_ms": r"wind speed \1 (m/s)", "period length": r"\g<0>",
                    "(direction.*|air_density|temperature)_(deg|kgm3|c)": r"\1",
                    "samples|flags": r"record \g<0>"}),
    Format("NOAA ISD", r"\A(?=.*\bSTATION\b)(?=.*\bDATE\b)(?=.*\bTMP\b).*\bWND\b",
           rewrite=rewriters.isd_csv, stamp="start", usual_height_m=10),
    Format("NOAA ISD", r"\A\d{4}\w{6}\d{17}\w[-+]\d{5}[-+]\d{6}", rewrite=rewriters.isd_full,
           stamp="start", usual_height_m=10),
    Format("Campbell TOA5", r'\A"?TOA5\b', describe=loggers.campbell_headings,
           learn=loggers.campbell_facts, stamp="end", shares_plan=True),
    Format("NRG Symphonie SDR", r"\ASDR\b|-----Sensor Information-----",
           describe=loggers.nrg_headings, learn=loggers.sdr_facts, stamp="start",
           shares_plan=True),
    Format("NRG SymphoniePRO or LOGR", r"^Sensor History|\ANRG |\ASymphoniePRO",
           describe=loggers.nrg_headings, stamp="start", shares_plan=True),
    Format("NRG Wind Explorer", r"^\[Channel01\]", describe=loggers.explorer_headings,
           learn=loggers.explorer_facts, stamp="start"),
    Format("Windographer text", r"\A.*Windographer"),
    Format("Ammonit CSV", r";wind_speed;Avg\b", banner=r"^\[System\]", unit="ms"),
    Format("Davis WeatherLink", r"^\W*Date\W+Time\W+Out\W", stamp="end", native_unit="mph",
           columns={"Wind Speed": "wind speed", "Hi Speed": "gust", "Wind Dir": _DIRECTION}),
    Format("WeeWX database", r"\AdateTime\tperiod length\t", stamp="end"),
    Format("TMY3", r"^Date \(MM/DD/YYYY\),Time \(HH:MM\),.*\bETR\b", stamp="end",
           usual_height_m=10,
           learn=_first_line(site=1, zone=3, latitude=4, longitude=5, elevation_m=6)),
    Format("EnergyPlus EPW", r"\ALOCATION,(?s:.*)^DATA PERIODS, *\d+, *1 *,", stamp="end",
           usual_height_m=10, names=["year", "month", "day", "hour"], columns=_EPW,
           learn=_EPW_SITE),
    Format("EnergyPlus EPW", r"\ALOCATION,(?s:.*)^DATA PERIODS,", stamp="end", usual_height_m=10,
           names=["year", "month", "day", "hour", "minute"], columns=_EPW, learn=_EPW_SITE,
           rewrite=rewriters.epw_minutes),
    Format("NOAA ISD-Lite", _ISD_LITE, zone="UTC", stamp="start",
           usual_height_m=10, names=["year", "month", "day", "hour"],
           columns={"field 9": "wind speed (0.1 m/s)", "field 8": _DIRECTION,
                    "field 5": "temperature (0.1 C)"}),
    Format("NOAA ISD, abbreviated", r"\bYR--MODAHRMN\b", zone="UTC", stamp="start",
           rewrite=rewriters.isd_abbreviated, usual_height_m=10,
           columns={"SPD": "wind speed (mph)", "GUS": "gust (mph)", "DIR": _DIRECTION,
                    "TEMP": "temperature (F)"}),
    Format("NOAA ISD, by element", r"^USAF, *NCDC, *Date, *HrMn,", zone="UTC", stamp="start",
           unit="ms", usual_height_m=10),
    Format("NOAA GHCN-Hourly", r"\A.*\bwind_speed_Measurement_Code\b", zone="UTC", stamp="start",
           unit="ms", usual_height_m=10),
    Format("NOAA GSOD", r"\ASTN---( WBAN|.*\bTEMP\W+DEWP\b.*FRSHTT\W*$)", zone="UTC",
           stamp="start", columns=_GSOD,
           names=["STN", "WBAN", "YEARMODA", "TEMP", "n", "DEWP", "n", "SLP", "n", "STP", "n",
                  "VISIB", "n", "WDSP", "n", "MXSPD", "GUST", "MAX", "MIN", "PRCP", "SNDP",
                  "FRSHTT"]),
    Format("NOAA GSOD", r"(?i)\A(?=.*\bWDSP\b)(.*\bMX(SP|PS)D\b|STATION,(.*,)?DATE,)",
           banner="FRSHTT|WDSP_ATTRIBUTES", zone="UTC", stamp="start", columns=_GSOD),
    Format("NOAA GHCN-Daily", r"\ASTATION,.*,AWND\b", describe=loggers.ghcn_headings,
           units_vary=True),
    Format("NOAA CO-OPS", r"\ADate Time, ?Speed, ?Direction, ?Direction, ?Gust", units_vary=True),
    Format("Visual Crossing", r"\Aname,datetime,tempmax,.*,windspeed,", units_vary=True,
           columns={"windspeedmean": "wind speed"}),  # a day's "windspeed" is its highest
    Format("Visual Crossing", r"\Aname,datetime,.*,windspeed,winddir,", units_vary=True),
    Format("Weather Underground", r"\A.*[ ,_]wspdm\b", banner=_NO_BANNER,
           columns={"_?wspdm": "wind speed (km/h)", "_?wgustm": "gust (km/h)",
                    "_?wdird": _DIRECTION, "_?tempm": _CELSIUS}),
    Format("rp5", r"^[^,\n]*,T,Po?,.*\bDD,Ff,", columns={"Ff": _SPEED, "T": _CELSIUS},
           usual_height_m=10),
    Format("NOAA LCD", r'\A.*HourlyWindSpeed.*\n"?[A-Z]{2}\w{9}\b', stamp="start",
           usual_height_m=10,
           columns=_LCD | {"HourlyWindSpeed": _SPEED, "HourlyWindGustSpeed": "gust (m/s)",
                           "HourlyDryBulbTemperature": _CELSIUS}),
    Format("NOAA LCD", r"\A.*(?i:HourlyWindSpeed)", banner="REPORT_?TYPE", usual_height_m=10,
           stamp="start",
           columns=_LCD | {"HourlyWindSpeed": "wind speed (mph)",
                           "HourlyWindGustSpeed": "gust (mph)",
                           "HourlyDryBulbTemp(erature|F)": "temperature (F)"}),
    Format("NOAA NDBC", r"\A#?YY(YY)? +MM +DD +hh ", zone="UTC", stamp="start",
           columns={"WSPD|SPD": _SPEED, "GST|GSP": "gust (m/s)", "WDIR|WD|DIR": _DIRECTION,
                    "ATMP": _CELSIUS, r"WSPD(\d\d)": r"wind speed at \1 m (m/s)"},
           missing={"temperature": [99]}),
    Format("Iowa Mesonet ASOS", r"^station,(station_name,)?valid\b", stamp="start",
           usual_height_m=10,
           columns={"sknt": "wind speed (knots)", "sped": "spare (mph)", "gust": "gust (knots)",
                    "drct": _DIRECTION, "tmpf": "temperature (F)", "tmpc": _CELSIUS,
                    "relh": _HUMIDITY}),
    Format("NASA POWER", r"-BEGIN HEADER-", learn=_solar_time, stamp="start", unit="ms",
           caveat=_MODELLED),
    Format("NASA POWER", r"\A(LAT,LON,)?YEAR,(MO,DY|DOY),(.*,)?WS\d+M\b", banner=_NO_BANNER,
           stamp="start", unit="ms", caveat=_MODELLED),
    Format("Vortex", r"^VORTEX ", stamp="start", caveat=_MODELLED,
           columns={r"M\(m/s\)": _SPEED, r"D\(deg\)": _DIRECTION, r"De\(.*": "air density"}),
    Format("Open-Meteo", r"\A(location_id,)?latitude,longitude,elevation,utc_offset_seconds",
           stamp="start", caveat=_MODELLED),
    Format("NREL NSRDB", r"\ASource,Location ID,", stamp="start", unit="ms", usual_height_m=2,
           caveat=_MODELLED),
    Format("NREL WIND Toolkit", r"\ASiteID,", learn=_toolkit_zone, stamp="start", caveat=_MODELLED),
    Format("NREL SAM wind resource",
           r"(?i)\A.*\n.*\n((temperature|pressure|speed|direction),?)+\n.*m/s.*\n[\d.,]+$",
           rewrite=rewriters.sam, caveat=_MODELLED),
    Format("NORA10", r"\A *NORA10 ", zone="UTC", stamp="start", caveat=_MODELLED,
           columns={r"W(\d+)": r"wind speed at \1 m (m/s)", r"D(\d+)": r"direction at \1 m",
                    "T2m": _CELSIUS, "RH2m": _HUMIDITY}),
    Format("flux tower", r"^TIMESTAMP_START,TIMESTAMP_END,", banner="USTAR", unit="ms"),
    Format("PVGIS", r"\ALatitude \(decimal degrees\)", zone="UTC", stamp="start", unit="ms",
           caveat=_MODELLED),
    Format("ERA5", r"^(?=.*\bu100?\b)(?=.*\bv100?\b).*time", banner="valid_time|expver",
           zone="UTC", stamp="start", unit="ms", caveat=_MODELLED),
    Format("Meteostat", r"\A(?=.*\bwspd\b).*\b(wpgt|wspd_source)\b", columns=_METEOSTAT,
           banner="tsun|wspd_source", stamp="start", usual_height_m=10),
    Format("Meteostat", r"\A\d{4}-\d\d-\d\d,\d\d(,[-\d.]*){11}$", zone="UTC", stamp="start",
           banner=_NO_BANNER, usual_height_m=10, columns=_METEOSTAT,
           names=["date", "hour", "temp", "dwpt", "rhum", "prcp", "snow", "wdir", "wspd", "wpgt"]),
    Format("DWD", r"\ASTATIONS_ID;MESS_DATUM;.*_10\b.*\n *\d+;19\d{10};", zone="UTC",
           stamp="start", rewrite=rewriters.dwd_before_2000, columns=_DWD),
    Format("DWD", r"(?i)\A.*\bMESS_DATUM,(.*,)? *(F[FM]?|FF_10|WINDGESCHWINDIGKEIT)\b", zone="UTC",
           stamp="start", columns=_DWD),
    Format("KNMI hourly", r"^#? *(STN,|(?=.*\bFH\b))YYYYMMDD,(.*,)? *HH? *(,|$)", zone="UTC",
           stamp="end", usual_height_m=10,
           columns={"FH": "wind speed (0.1 m/s)", "FF": "spare (0.1 m/s)", "FX": "gust (0.1 m/s)",
                    "DD": _DIRECTION, "T": "temperature (0.1 C)", "U": _HUMIDITY},
           missing={"direction": [0]}),
    Format("KNMI daily", r"^#? *(STN,|(?=.*\bFG\b))YYYYMMDD,", zone="UTC", stamp="start",
           usual_height_m=10,
           columns={"FG": "wind speed (0.1 m/s)", "FH[XN]|FHVEC": "spare (0.1 m/s)",
                    "FXX": "gust (0.1 m/s)", "DDVEC": _DIRECTION, "TG": "temperature (0.1 C)",
                    "UG": _HUMIDITY}, missing={"direction": [0]}),
    Format("INMET", r"\AREGI.{1,2}O:,|^Codigo Estacao:", zone="UTC", stamp="start",
           date_order="dmy", usual_height_m=10),
    Format("INMET BDMEP", r"^Estacao,Data,Hora,", zone="UTC", stamp="start", date_order="dmy",
           usual_height_m=10,
           columns={"VelocidadeVento(?!M).*": _SPEED, "Velocidade.*Media": "spare (m/s)",
                    "TempBulboSeco": _CELSIUS, "PressaoAtmEstacao": _PRESSURE}),
    Format("Météo-France", r"\ANUM_POSTE,", stamp="start", usual_height_m=10,
           columns={"FFM?": _SPEED, "DD": _DIRECTION, "FXI": "gust (m/s)", "TM?": _CELSIUS,
                    "PSTAT": _PRESSURE, "UM?": _HUMIDITY}),
    Format("Météo-France SYNOP", r"\Anumer_sta,date,", zone="UTC", stamp="start", usual_height_m=10,
           columns={"ff": _SPEED, "dd": _DIRECTION, "raf10": "gust (m/s)", "t": "temperature (K)",
                    "pres": _PRESSURE, "u": _HUMIDITY}),
    Format("MET Norway", r"\A.*Tid\(norsk normaltid\)", zone="UTC+01:00", unit="ms",
           usual_height_m=10),
    Format("JMA hourly", r"^年月日時,", zone="UTC+09:00", stamp="end"),
    Format("BMKG", r"(?i)^Tanggal,.*\bff_avg\b", banner="ID WMO|ddd_car", usual_height_m=10,
           columns={"ff_avg": _SPEED, "ff_x": "maximum wind speed (m/s)", "Tavg": _CELSIUS,
                    "RH_avg": _HUMIDITY}),
    Format("MeteoSwiss", r"\b(fkl|fu3|fve)010[zhd]0\b", zone="UTC", date_order="dmy",
           usual_height_m=10,
           columns={"fkl010.0": "mean wind speed (m/s)", "fu3010.0": "wind speed (km/h)",
                    "fkl010.1": "gust (m/s)", "dkl010.0": _DIRECTION, "tre200.0": _CELSIUS,
                    "presta.0": _PRESSURE, "ure200.0": _HUMIDITY}),
    Format("Met Éireann", r"^date,ind,.*\bwdsp\b", banner="^Station Name:", stamp="start",
           unit="knots", usual_height_m=10),
    Format("Met Office MIDAS", r"\bob_(end_)?time\b.*\b(src_id|id_type|ob_hour_count)\b",
           banner="BADC-CSV", unit="knots", zone="UTC", usual_height_m=10),
    Format("AEMET", r"\bvelmedia\b", banner="indicativo", stamp="start", usual_height_m=10,
           columns={"velmedia": _SPEED, "racha": "gust (m/s)", "tmed": _CELSIUS}),
)
# fmt: on

TABLE = Format("table", "")


def recognise(head: Sequence[str]) -> Format:
    """The format of a text that starts with these lines."""
    top = "\n".join(line[:4000] for line in head[:_SIGNATURE_LINES])
    tops = top, re.sub("[;\t|]", ",", top).replace('"', "")

    def found(pattern: str) -> bool:
        return any(re.search(pattern, text, re.MULTILINE) for text in tops)

    known = next((entry for entry in FORMATS if found(entry.signature)), TABLE)
    return known if found(known.banner) else replace(known, source="suggested")
