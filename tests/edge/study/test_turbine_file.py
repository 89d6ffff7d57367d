import contextlib

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from edge.study.catalogue import catalogue_names, from_catalogue
from edge.study.turbine_file import read_turbine_file

PLAIN = "speed_ms,power_kw\n2.5,0\n4,0.85\n8,1.2\n12,2.4\n25,2.4\n"
ROWS = PLAIN.split("\n", 1)[1]


@pytest.fixture
def read(tmp_path):
    def read(text, name="mine.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_turbine_file(tmp_path / name)

    return read


def assert_plain(turbine):
    assert turbine.speeds_ms == pytest.approx((2.5, 4, 8, 12, 25))
    assert turbine.power_kw == pytest.approx((0, 0.85, 1.2, 2.4, 2.4))


def test_a_bare_curve_says_what_was_assumed(read):
    turbine = read(PLAIN)
    assert_plain(turbine)
    assert (turbine.name, turbine.rated_kw, turbine.curve) == ("mine", 2.4, "table")
    assert (turbine.cut_in_ms, turbine.rated_ms, turbine.cut_out_ms) == (2.5, 12, 25)
    assert turbine.note == (
        "no output is assumed above its curve's last point, 25 m/s; it is taken to be "
        "pitch-regulated."
    )
    assert read(PLAIN.replace("25,2.4", "25,1.9")).regulation == "stall"


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "  "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("\n", ",,\n"),
        PLAIN.replace("2.5", "\uff12\uff0e\uff15"),
        "Acme 2400\nRated power (kW),2.4\n\n" + PLAIN + "\n,\nTested in,2019\n",
        "# from the data sheet\n" + PLAIN.replace("8,", "# 6,1\n8,"),
        "Windgeschwindigkeit;Leistung\nm/s;kW\n" + ROWS.replace(",", ";"),
        "Power (kW),Wind speed (m/s)\n0,2.5\n0.85,4\n1.2,8\n2.4,12\n2.4,25",
        "Bin,Wind Speed [m/s],Cp [-],Power [kW]\n1,2.5,0,0\n2,4,.3,.85\n3,8,.3,1.2\n4,12,.2,2.4\n"
        "5,25,0,2.4",
        'speed,Power [W]\n2.5,0\n4,850\n8,"1,200"\n12,"2,400"\n25,"2,400"',
        "v,P\n2.5 m/s,0 W\n4 m/s,850 W\n8 m/s,1200 W\n12 m/s,2400 W\n25 m/s,2400 W",
        "speed_kmh,power_kw\n9,0\n14.4,0.85\n28.8,1.2\n43.2,2.4\n90,2.4",
    ],
)
def test_a_curve_as_people_save_it(read, text):
    assert_plain(read(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding(read, encoding):
    assert_plain(read("Vitesse mesurée (m/s),Puissance (kW)\n" + ROWS, encoding=encoding))


def test_a_workbook_is_told_apart(tmp_path):
    openpyxl.Workbook().save(tmp_path / "mine.xlsx")
    with pytest.raises(InputError, match="save the power curve as CSV"):
        read_turbine_file(tmp_path / "mine.xlsx")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (PLAIN.replace("8,", "3,"), "not sorted: at line 4, 3 m/s follows 4"),
        (PLAIN.replace("8,", "4,"), "not sorted"),
        ("speed_ms,power_kw\n3,0\n8,3600\n12,10900\n20,12000", "wrong unit: watts"),
        ("speed,power\n3,0\n8,1200\n12,2400", "could be W or kW"),
        ("speed_ms,power_kw\n7,0\n15,1\n27,5\n56,5", "wrong unit: mph, km/h or knots"),
        ("speed_ms,power_kw\n2,5,0\n4,0,0,85\n8,0,1,2", "line 2: more numbers than headings"),
        (PLAIN.replace("2.5,", "n/a,"), 'line 2: the wind speed "n/a"'),
        (PLAIN.replace("2.5,", "#VALUE!,"), 'line 2: the wind speed "#VALUE!"'),
        (PLAIN.replace("1.2", ""), 'line 4: the power ""'),
        (PLAIN.replace("25,2.4", "25,nan"), 'line 6: the power "nan"'),
        ("speed,Acme kW,Zenith kW\n3,0,0\n9,1,2", "cannot tell"),
        ("speed,Cp\n3,0\n9,0.4", "cannot tell"),
        ("speed_ms,power_kw\n3,0\n9,0", "no power"),
        ("speed_ms,power_kw\n9,1", "needs 2 to 1000 points"),
        ("", "no rows"),
    ],
)
def test_a_bad_curve_is_refused_with_the_reason(read, text, reason):
    with pytest.raises(InputError, match=r"mine\.csv") as error:
        read(text)
    assert reason in str(error.value)


@given(st.integers(0, len(PLAIN)), st.text(',;"\n\t .-e019#kW(', max_size=6), st.integers(0, 9))
def test_a_damaged_curve_never_crashes(tmp_path, at, noise, lost):
    (tmp_path / "c.csv").write_text(PLAIN[:at] + noise + PLAIN[at + lost :])
    with contextlib.suppress(InputError):
        speeds = read_turbine_file(tmp_path / "c.csv").speeds_ms
        assert list(speeds) == sorted(set(speeds))


def test_a_description_can_point_to_a_curve(read):
    read(PLAIN)
    text = 'name = "Acme"\npower_curve = "mine.csv"\ncut_out_ms = 30\nregulation = "stall"\n'
    turbine = read(text + "rotor_diameter_m = 4", "acme.toml")
    assert_plain(turbine)
    assert (turbine.name, turbine.swept_area_m2) == ("Acme", pytest.approx(12.566))
    assert turbine.note == "its output at 25 m/s is taken to hold to 30 m/s."


LIMITS = "cut_in_ms = 3\nrated_ms = 12\ncut_out_ms = 25\n"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (LIMITS, '"rated_kw" is missing'),
        (LIMITS + "rated_kw = 5\nhub_height = 9", 'Did you mean "hub_height_m"'),
        (LIMITS.replace("12", "2") + "rated_kw = 5", "must rise in that order"),
        ("cut_in_ms = 7\nrated_ms = 27\ncut_out_ms = 56\nrated_kw = 5", "wrong unit"),
        (LIMITS + "rated_kw = 900\nrotor_diameter_m = 2", "beyond the Betz limit"),
        (LIMITS + "rated_kw = 0.66\nrotor_diameter_m = 47", "not MW"),
        (LIMITS + 'rated_kw = 5\ncurve = "table"', "needs measured points"),
        ("speeds_ms = [3, 12]\npower_kw = [0, 900]\nrated_kw = 0.9", "wrong unit"),
        ("speeds_ms = [3, 12]\npower_kw = [0]", "pair them"),
        ("speeds_ms = [12, 3]\npower_kw = [1, 0]", "not sorted: at point 2"),
        ("speeds_ms = [3, nan]\npower_kw = [0, 1]", "out of range"),
        ('power_curve = "gone.csv"', "gone.csv: cannot be read"),
    ],
)
def test_a_bad_description_is_refused_with_the_reason(read, text, reason):
    with pytest.raises(InputError) as error:
        read(text, "mine.toml")
    assert reason in str(error.value)


def test_the_catalogue_has_the_studies_turbines_and_credits_nrels():
    turbines = {name: from_catalogue(name) for name in catalogue_names()}
    limits = {n: (t.rated_kw, t.cut_in_ms, t.rated_ms, t.cut_out_ms) for n, t in turbines.items()}
    assert limits["suzlon-s82"] == (1500, 4, 14, 20)
    assert limits["vestas-v80"] == (2000, 4, 16, 25)
    assert limits["nordex-n80"] == (2500, 3, 15, 25)
    measured = [turbine for turbine in turbines.values() if turbine.speeds_ms]
    assert sum(turbine.rated_kw <= 225 for turbine in measured) >= 12
    for turbine in measured:
        assert "NREL turbine-models" in turbine.source
        assert turbine.note or turbine.speeds_ms[-1] == turbine.cut_out_ms
    assert from_catalogue("Bergey Excel 10") == turbines["bergey-excel-10"]
