"""The weather services that supply a reference: what to ask each, and how to read its answer."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

_HOUR = timedelta(hours=1)


class ReferenceHour(NamedTuple):
    """The weather in one hour, with the wind at 10 m. None is missing."""

    start: datetime
    speed_ms: float | None
    direction_deg: float | None
    irradiance_wm2: float | None


@dataclass(frozen=True)
class WeatherService:
    title: str
    url: str
    licence: str
    first_day: date
    delay_days: int
    """How long after a day all its hours can be expected."""
    query: Callable[[date, date], dict[str, str]]
    """The parameters, other than the position, that ask for a first and a last day in UTC."""
    parse: Callable[[Any], list[ReferenceHour]]
    """Reads the decoded JSON. Raises ValueError if its units or clock are not those asked for."""


def _hour(start: datetime, speed: Any, direction: Any, irradiance: Any) -> ReferenceHour:
    """Null is missing, and so is an impossible value, such as NASA POWER's -999."""

    def within(value: Any, maximum: float) -> float | None:
        return float(value) if value is not None and 0 <= value <= maximum else None

    return ReferenceHour(
        start, within(speed, 120), within(direction, 360), within(irradiance, 1500)
    )


def _expect(what: str, found: Any, *accepted: Any) -> None:
    if found not in accepted:
        raise ValueError(f"its {what} is {found}, not {accepted[0]}")


def _open_meteo_query(first: date, last: date) -> dict[str, str]:
    return {
        "start_date": first.isoformat(),
        # The irradiance of a day's last hour is stamped with the next midnight.
        "end_date": (last + timedelta(days=1)).isoformat(),
        "hourly": "wind_speed_10m,wind_direction_10m,shortwave_radiation",
        # The default blends models, which would put steps in a long series.
        "models": "era5",
        "wind_speed_unit": "ms",
        "timezone": "GMT",
    }


def _open_meteo_hours(answer: Any) -> list[ReferenceHour]:
    units, hourly = answer["hourly_units"], answer["hourly"]
    _expect("unit of speed", units["wind_speed_10m"], "m/s")
    _expect("unit of irradiance", units["shortwave_radiation"], "W/m²")
    _expect("offset from UTC", answer["utc_offset_seconds"], 0)
    times = [datetime.fromisoformat(time).replace(tzinfo=UTC) for time in hourly["time"]]
    preceding_hour = dict(zip(times, hourly["shortwave_radiation"], strict=True))
    winds = zip(times, hourly["wind_speed_10m"], hourly["wind_direction_10m"], strict=True)
    return [
        _hour(time, speed, direction, preceding_hour.get(time + _HOUR))
        for time, speed, direction in winds
    ]


def _nasa_power_query(first: date, last: date) -> dict[str, str]:
    return {
        "start": f"{first:%Y%m%d}",
        "end": f"{last:%Y%m%d}",
        "parameters": "WS10M,WD10M,ALLSKY_SFC_SW_DWN",
        # The community decides the unit of irradiance.
        "community": "RE",
        # The default is local solar time.
        "time-standard": "UTC",
        "format": "JSON",
    }


def _nasa_power_hours(answer: Any) -> list[ReferenceHour]:
    about, values = answer["parameters"], answer["properties"]["parameter"]
    _expect("unit of speed", about["WS10M"]["units"], "m/s")
    _expect("unit of irradiance", about["ALLSKY_SFC_SW_DWN"]["units"], "Wh/m^2", "W/m^2")
    _expect("time standard", answer["header"]["time_standard"], "UTC")
    directions, irradiances = values["WD10M"], values["ALLSKY_SFC_SW_DWN"]
    return [
        _hour(
            datetime.fromisoformat(f"{key[:8]}T{key[8:]}Z"),
            speed,
            directions.get(key),
            irradiances.get(key),
        )
        for key, speed in values["WS10M"].items()
    ]


SERVICES = {
    "open-meteo": WeatherService(
        title="ERA5 reanalysis (Copernicus Climate Change Service) from Open-Meteo.com",
        url="https://archive-api.open-meteo.com/v1/archive",
        licence="CC BY 4.0. The free service is for non-commercial use only.",
        first_day=date(1940, 1, 1),
        delay_days=6,
        query=_open_meteo_query,
        parse=_open_meteo_hours,
    ),
    "nasa-power": WeatherService(
        title="MERRA-2 reanalysis from the POWER project of NASA Langley Research Center",
        url="https://power.larc.nasa.gov/api/temporal/hourly/point",
        licence="NASA asks for credit: see https://power.larc.nasa.gov/docs/referencing/",
        first_day=date(2001, 1, 1),
        delay_days=3,
        query=_nasa_power_query,
        parse=_nasa_power_hours,
    ),
}
