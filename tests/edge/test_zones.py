from datetime import datetime

import pytest

from drivers.errors import InputError
from edge.zones import offset_name, parse_zone


@pytest.mark.parametrize(
    ("text", "hours"),
    [("UTC", 0), ("+1", 1), ("UTC+05:30", 5.5), ("gmt-0330", -3.5), ("africa/lagos", 1)],
)
def test_a_zone_and_its_name_mean_the_same(text, hours):
    for name in (text, str(parse_zone(text)), offset_name(hours * 3600)):
        assert (
            datetime(2024, 1, 1, tzinfo=parse_zone(name)).utcoffset().total_seconds()
            == hours * 3600
        )


@pytest.mark.parametrize("text", ["", "Africa", "+15", "../../x", "a\0b", "x" * 5000])
def test_what_is_no_zone(text):
    with pytest.raises(InputError, match="time zone"):
        parse_zone(text)


def test_a_misspelt_zone_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "Africa/Lagos"'):
        parse_zone("Africa/Lagoss")
