"""Which of the files' sensors are the same one, which is the main one, and how high it is."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from drivers.errors import InputError
from edge.files.options import FileOptions, Remarks
from edge.files.parsing.headings import FOOT_M
from edge.files.pipeline.scan import Scan
from edge.files.pipeline.sensors import Sensor
from edge.printable import quoted

Heights = Mapping[str, float | None]


def namesake(name: str, new: Heights, known: Heights) -> str:
    """The known name of a new sensor: its own, or that of the only one at its height."""
    level = [other for other, height_m in known.items() if height_m == new[name]]
    alone = len(level) == 1 == list(new.values()).count(new[name])
    return level[0] if alone and name not in known and level[0] not in new else name


def join_sensors(scans: Sequence[Scan], remarks: Remarks) -> dict[str, Sensor]:
    """The sensors that have data. Files that name one sensor differently are made to agree."""
    sensors: dict[str, Sensor] = {}
    for scan in scans:
        known = {name: sensor.height_m for name, sensor in sensors.items()}
        new = {sensor.name: sensor.height_m for sensor in scan.sensors if scan.speeds[sensor.name]}
        names = {name: name if scan.is_named else namesake(name, new, known) for name in new}
        scan.sensors = [replace(s, name=names[s.name]) for s in scan.sensors if s.name in names]
        scan.changes = Counter({names[name]: scan.changes[name] for name in names})
        for name, joined in names.items():
            if joined != name:
                remarks.note(f'"{name}" was joined to "{joined}" of the files before it.')
            if known.get(joined, new[name]) != new[name]:
                raise InputError(
                    f'{scan.file}: "{name}" is not at the height that it has in the files before '
                    "it; read these files apart."
                )
        sensors |= {sensor.name: sensor for sensor in scan.sensors if sensor.name not in sensors}
    return sensors


def choose_main(
    sensors: Collection[Sensor], scans: Sequence[Scan], options: FileOptions, remarks: Remarks
) -> dict[str, float | None]:
    """Each sensor's height, with the main one first.

    That is the one asked for, or else the highest (to the metre) with half as much live data
    as any.
    """
    changes = sum((scan.changes for scan in scans), Counter[str]())
    main, *others = sensors
    if options.speed_column is None:
        enough = max(changes.values()) / 2
        main, *others = sorted(
            sensors, key=lambda s: (changes[s.name] < enough, -round(s.height_m or 0))
        )
        level_m = (main.height_m or 0) - 1
        if twins := [o.name for o in others if o.height_m is None or o.height_m > level_m]:
            remarks.warn(
                f'"{main.name}" was taken as the wind speed; --speed-column can choose '
                f"{quoted(twins, 4)}."
            )
    height_m = _height(main, options.height_m, scans[0].format.usual_height_m, remarks)
    if options.height_m is None and height_m and scans[0].facts.heights_may_be_feet:
        remarks.warn(
            f"The heights have no unit and were taken as metres, but the speeds are in mph; if "
            f"they are feet, give --height {height_m * FOOT_M:.1f}."
        )
    return {main.name: height_m} | {other.name: other.height_m for other in others}


def _height(
    sensor: Sensor, given_m: float | None, usual_m: float | None, remarks: Remarks
) -> float | None:
    name, heading = sensor.name, sensor.speed.meaning
    if given_m is not None:
        if sensor.height_m not in (None, given_m):
            remarks.warn(f'The file puts "{name}" at {sensor.height_m:g} m; --height was obeyed.')
        return given_m
    if sensor.height_m is None:
        assumed = f", so the usual {usual_m:g} m was assumed" if usual_m else ""
        remarks.warn(f"The file gives no height for the anemometer{assumed}; --height gives it.")
    elif heading.height_m and not heading.height_is_stated:
        remarks.warn(f'The number in "{name}" was taken as metres of height; --height corrects it.')
    return sensor.height_m or usual_m
