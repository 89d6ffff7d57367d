"""The headings and facts of formats that explain their columns and clocks in their own ways."""

import re

from edge.files.parsing.dates import ORDERS, read_date, zone_in_heading, zone_name
from edge.files.parsing.headings import meaning, speed_units
from edge.files.parsing.numbers import number
from edge.files.parsing.preamble import Facts
from edge.files.parsing.table import Table, split

_WIND_VECTOR = {
    2: ("mean wind speed", "direction"),
    3: ("mean wind speed", "direction", "direction sd"),
    4: ("mean wind speed", "", "direction", "direction sd"),
}
"""The outputs of CRBasic's WindVector, by how many there are."""
_VAISALA = {"Sn": "minimum wind speed", "Sm": "mean wind speed", "Sx": "maximum wind speed"}
_VAISALA |= {"Dn": "minimum direction", "Dm": "mean direction", "Dx": "maximum direction"}
_NRG_UNITS = {"hpa": "pressure", "kpa": "pressure", "deg_c": "temperature", "deg_f": "temperature"}


def campbell_headings(table: Table) -> list[str]:
    """Name, unit and processing. WindVector's outputs all carry the unit of the first."""
    headings = []
    pairs = list(zip(table.names, table.details, strict=True))
    vane = any("WVc" in how and meaning(name).quantity == "direction" for name, how in pairs)
    for name, detail in pairs:
        heading = f"{name} {detail}"
        if match := re.fullmatch(r"(.*_WVc)\(([1-4])\)", name):
            outputs = _WIND_VECTOR.get(sum(other.startswith(match[1]) for other in table.names), ())
            output = "".join(outputs[int(match[2]) - 1 : int(match[2])])
            height_m = meaning(name).height_m
            place = f"at {height_m} m" if height_m else ""
            heading = f"{output} {heading if 'speed' in output else place}" if output else ""
        elif re.search(r"_S_WVT|^mean_wind_speed", name):
            heading = f"mean {heading}"
        elif re.search(r"_U_WVT|^rslt_wnd_spd", name):  # the vector mean, which understates
            heading = f"spare {' '.join(speed_units(heading))}"
        elif re.search(r"_(SD1|SDU)_WVT", name):
            heading = f"sd {name}"
        elif vane and detail.endswith("Avg") and meaning(heading).quantity == "direction":
            heading = ""  # the plain average of 359 and 1 degrees is south
        headings.append(heading)
    return headings


def campbell_facts(table: Table, facts: Facts) -> None:
    """The first line names the station; in our own exports its table's name gives the zone."""
    cells = split(table.text.head[0], table.separator)
    facts.site = "".join(cells[1:2]) or None
    facts.zone = zone_in_heading("".join(cells[7:8]))


def _nrg_channels(table: Table) -> dict[int, dict[str, str]]:
    """Each channel's block of settings, by its number."""
    channels: dict[int, dict[str, str]] = {}
    settings: dict[str, str] = {}
    for line in table.preamble:
        if match := re.match(r"\[?Channel[ #:\t,;]*(\d{1,4})\b", line):
            settings = channels.setdefault(int(match[1]), {})
        key, *values = split(line, table.separator) or [""]
        settings[key.strip(": ").lower()] = "".join(values[:1]).strip()
    return channels


def _nrg_heading(settings: dict[str, str], statistic: str, length_unit: str) -> str:
    unit = settings.get("units", "")
    label = " ".join(settings.get(key, "") for key in ("type", "description", "measurand"))
    if re.search(r"(?i)vert|prop.*27106|gust_?dir|notused", f"{label} {statistic}"):
        return ""
    if speed_units(unit):
        quantity = "wind speed"
    else:
        quantity = meaning(label).quantity or _NRG_UNITS.get(unit.lower(), "")
        if quantity == "speed" or (quantity == "direction" and statistic.lower() in ("max", "min")):
            return ""
    height = re.match(r"([\d.,]+) *(m|ft)?", settings.get("height", ""))
    if not (height and number(height[1])):  # installers often leave it at 0, and name it instead
        height = re.search(r"[ _]([\d.]+) ?(m|ft)\s*$", settings.get("description", ""))
    place = f"at {number(height[1])} {height[2] or length_unit}" if height else ""
    return f"{quantity} {statistic} {place} ({unit})" if quantity else ""


def nrg_headings(table: Table) -> list[str]:
    """CH1Avg and Ch2_Anem_85.00m_S_SD_m/s take their sense from their channel's block."""
    channels, headings = _nrg_channels(table), []
    for name in table.names:
        channel = re.match(r"(?i)ch ?(\d{1,4})", name)
        statistic = re.search(r"(?i)avg|sd|max|min|gust_?dir|gust|notused", name)
        settings = channels.get(int(channel[1])) if channel else None
        feet = re.search(r"\dft", name)
        headings.append(
            _nrg_heading(settings, statistic[0] if statistic else "", "ft" if feet else "m")
            if settings
            else name
        )
    return headings


def sdr_facts(table: Table, facts: Facts) -> None:
    """A logger that is set to mph most often has its heights in feet, and does not say so."""
    facts.heights_may_be_feet = any(
        "mph" in speed_units(settings.get("units", "")) and number(settings.get("height", ""))
        for settings in _nrg_channels(table).values()
    )


def explorer_facts(table: Table, facts: Facts) -> None:
    """The header's dates are written as the rows' are, and one may fit only one order."""
    dates = re.findall(r"\b\d\d?/\d\d?/\d{2,4}\b", "\n".join(table.preamble))
    orders = [order for order in ORDERS if all(order in read_date(date) for date in dates)]
    facts.date_order = orders[0] if len(orders) == 1 else None


def explorer_headings(table: Table) -> list[str]:
    """Channel 1 is the anemometer. Its height is in feet when the units are English."""
    settings = _nrg_channels(table).get(1, {})
    feet = any(re.match(r"Units\W+English", line) for line in table.preamble)
    speeds = [name for name in table.names if meaning(name).quantity == "speed"]
    unit = "ft" if feet else "m"
    return [_nrg_heading(settings, name, unit) if name in speeds else name for name in table.names]


def with_vaisala_names(headings: list[str]) -> list[str]:
    """Vaisala's transmitters call their outputs Sn, Sm, Sx, Dn, Dm and Dx, in any logger's file."""
    codes = [re.split(r"[\W_]", heading)[0] for heading in headings]
    if "Sm" not in codes or not {"Sx", "Dm"} & set(codes):
        return headings
    return [
        _VAISALA.get(code, code) + heading[len(code) :]
        for code, heading in zip(codes, headings, strict=True)
    ]


def ghcn_headings(table: Table) -> list[str]:
    """GHCN-Daily names no unit. Raw values are whole tenths, and mph go with inches of rain."""
    cells = {name: " ".join(table.sample_column(n)) for n, name in enumerate(table.names)}
    wind, rain = cells.get("AWND", ""), cells.get("PRCP", "")
    signs = {
        "mph": re.search(r"\.\d\d", f"{wind} {rain}"),
        "0.1 m/s": re.search(r"\d", wind) and not re.search(r"\.[1-9]", wind),
        "m/s": re.search(r"\.[1-9]", rain),
    }
    unit = next((unit for unit, sign in signs.items() if sign), "")
    return [f"wind speed {unit}" if name == "AWND" else "" for name in table.names]


def own_height(table: Table, facts: Facts) -> None:
    facts.height_m = number(table.sample_column(3)[-1])


def power_facts(table: Table, facts: Facts) -> None:
    """NASA POWER's local solar time is that of the nearest 15 degrees of longitude."""
    solar = not re.search(r"\bin UTC", "\n".join(table.preamble))
    facts.zone = zone_name(str(round((facts.longitude or 0) / 15) if solar else 0))


def toolkit_facts(table: Table, facts: Facts) -> None:
    if match := re.search(r"Data Timezone,([-+\d.]+)", table.text.head[0]):
        facts.zone = zone_name(match[1])
