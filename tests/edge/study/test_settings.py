import contextlib
import json
import tomllib
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.options import Options
from edge.assessment.published import assess_published
from edge.study.settings import default_study, dump_study, load_study, read_study
from edge.wind.weibull import Weibull

SITE = '[site]\nid = "kano-1"\n'
EVERYTHING = (
    SITE
    + """
elevation_m = 472
timezone = "Africa/Lagos"
latitude_deg = 12.05

[assessment]
method = "wasp"
shear = "log-law"
roughness_m = 0.1
losses = 0.1

[cost]
model = "present-value"
currency = "NGN"
price_per_kw = 2e6
tower_per_m = 9e4
lifetime_years = 15

[seasons]
rainy = [5, 6, 7, 8, 9]
dry = [10, 11, 12, 1, 2, 3, 4]

[atlas]
k = 2.459
c_ms = 5.5
height_m = 10

[[turbine]]
model = "jacobs-29-20"

[[turbine]]
model = "own.csv"
hub_height_m = [18, 24]
price = 5e6
curve = "linear"
"""
)


@pytest.fixture
def read(tmp_path):
    (tmp_path / "own.csv").write_text("speed_ms,power_kw\n3,0\n12,2.4\n20,2\n")

    def read(text):
        root = Options(tomllib.loads(text), "windmast.toml", tmp_path)
        study = read_study(root)
        root.finish()
        return study

    return read


def test_every_table_is_read(read):
    study = read(EVERYTHING)
    assert (study.site, study.zone, study.elevation_m) == ("kano-1", ZoneInfo("Africa/Lagos"), 472)
    assert (study.method, study.shear, study.roughness_m) == ("wasp", "log-law", 0.1)
    assert study.seasons[0] == ("rainy", (5, 6, 7, 8, 9))
    assert study.atlas == (2.459, 5.5, 10)
    assert [
        (one.turbine.name, one.hub_height_m, study.price_of(one), study.curve_of(one))
        for one in study.candidates
    ] == [
        ("jacobs-29-20", 50, 4e7, "cubic"),
        ("own", 18, 5e6, "linear"),
        ("own", 24, 5e6, "linear"),
    ]


def test_a_dump_needs_no_files_and_holds_each_curve_once(read, tmp_path):
    study = read(EVERYTHING)
    text = json.dumps(dump_study(study))
    (tmp_path / "own.csv").unlink()
    assert load_study(json.loads(text)) == study
    assert text.count("speeds_ms") == 1


def test_defaults_are_not_dumped(read):
    assert dump_study(read(SITE)) == {"format": 1, "site": {"id": "kano-1"}}
    assert load_study(dump_study(default_study())) == default_study()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[site]", '"id" is missing'),
        ('[site]\nid = "a/b"', "only letters, digits"),
        (SITE + "elevation = 4", 'Did you mean "elevation_m"'),
        (SITE + 'timezone = "Africa/Lago"', 'Did you mean "Africa/Lagos"'),
        (SITE + "[assessment]\nlosses = 15", "losses = 15 is out of range"),
        (SITE + '[assessment]\nmethod = "mle"', 'Did you mean "mlm"'),
        (SITE + "[cost]\ndiscount = 11", "discount = 11 is out of range"),
        (SITE + "[cost]\nscrap = 0.5\ninflation = 0.3", "scrap is worth more"),
        (SITE + "[seasons]\nrainy = [5, 13]", "out of range"),
        (SITE + "[seasons]\nrainy = [5, 5]", "once each"),
        (SITE + "[seasons]\nrainy = []", "empty list"),
        (SITE + "[seasons]\n" + "".join(f"s{n} = 1\n" for n in range(25)), "over 24 seasons"),
        (SITE + "[atlas]\nk = 2", '"c_ms" is missing'),
        (SITE + '[[turbine]]\nmodel = "jacobs-2920"', 'Did you mean "jacobs-29-20"'),
        (SITE + '[[turbine]]\nmodel = "gone.csv"', "gone.csv: cannot be read"),
        (SITE + '[[turbine]]\nmodel = "sd6"\nhub_height_m = 0', "out of range"),
        (SITE + '[[turbine]]\nmodel = "sd6"\nhub_height = 9', 'Did you mean "hub_height_m"'),
        (SITE + '[[turbine]]\nmodel = "jacobs-29-20"\ncurve = "betz"', "rotor's size"),
    ],
)
def test_a_wrong_setting_is_named_with_its_cure(read, text, message):
    with pytest.raises(InputError, match=r"^windmast\.toml") as error:
        read(text)
    assert message in str(error.value)


def test_a_dump_cannot_name_a_file(read, tmp_path):
    path = str(tmp_path / "own.csv")
    for model, message in ((path, "neither a file nor"), ({"power_curve": path}, "rated_kw")):
        with pytest.raises(InputError, match=message):
            load_study({"format": 1, "turbine": [{"model": model}]})


def test_a_dump_from_a_newer_version_says_so():
    with pytest.raises(InputError, match="newer windmast"):
        load_study({"format": 2})


def places(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@settings(max_examples=200)
@given(st.data())
def test_a_damaged_dump_is_refused_or_usable(read, data):
    dump = dump_study(read(EVERYTHING))
    table, key = data.draw(st.sampled_from(list(places(dump))))
    odd = st.sampled_from([None, True, [], {}, [[]], [{}], 0, 10**400, "\x1b[2J", "../x"])
    table[key] = data.draw(odd | st.floats() | st.floats(0, 30) | st.text(max_size=5))
    with contextlib.suppress(InputError):
        result = assess_published(Weibull(2, 6), 10, load_study(dump))
        assert "\\u001b" not in json.dumps(result, allow_nan=False)
