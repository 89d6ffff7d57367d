import pytest

from drivers.errors import InputError
from edge.config import load_checks, load_config, load_reference_path, load_study_file

MINIMAL = """[site]
id = "kano-1"

[[sensor]]
name = "cups"
height_m = 10
driver = "simulated"
"""
CUPS = '[[sensor]]\nname = "b"\nheight_m = 5\ndriver = "modbus"\naddress = 0\n'
MQTT = '[mqtt]\nurl = "mqtt://127.0.0.1"\n'


def load(folder, text, encoding="utf-8"):
    (folder / "windmast.toml").write_bytes(text.encode(encoding))
    return load_config(folder / "windmast.toml")


def test_a_site_and_a_sensor_are_enough(tmp_path):
    config = load(tmp_path, MINIMAL)
    assert (config.sample_s, config.record_s, config.commit_s) == (1, 600, 30)
    assert (config.store_path, config.mqtt) == (tmp_path / "windmast.db", None)


def test_a_relative_path_starts_at_the_files_folder(tmp_path):
    config = load(tmp_path, MINIMAL + '[store]\npath = "data/a.db"')
    assert config.store_path == tmp_path / "data/a.db"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_it_is_read_as_editors_save_it(tmp_path, encoding, line_end):
    text = MINIMAL.replace("cups", "Kübel").replace("\n", line_end)
    assert load(tmp_path, text, encoding).sensors[0].name == "Kübel"


@pytest.mark.parametrize(
    ("addition", "words"),
    [
        ("[loging]", 'unknown key "loging". Did you mean "logging"'),
        ("[logging]\nsample_sec = 1", r'\[logging\]: unknown key "sample_sec".*"sample_s"'),
        ("[logging]\nrecord_s = 7", "does not divide a day"),
        ("[logging]\nrecord_s = 1.5", "whole number"),
        ("[logging]\nsample_s = 0.01", "at least 0.05"),
        ("[logging]\nsample_s = nan", "out of range"),
        ("[logging]\nsample_s = 900", "longer than record_s"),
        ('[logging]\nsample_s = "1"', "a number with no quotes"),
        ("[logging]\nsample_s = 0,5", "not valid TOML.*line 9"),
        ("[[store]]", "single brackets"),
        ("[mqtt]", '"url" is missing'),
        ('[mqtt]\nhost = "x"', 'unknown key "host". Did you mean "url"'),
        (CUPS + 'port = "tcp://h"\nslave = 2', 'Did you mean "unit"'),
        (CUPS + 'port = "tcp://h"\ntype = "float"', 'Did you mean "float32"'),
        (CUPS + 'port = "tcp://h"\nrange = [0, 50]', "range needs .* signal"),
        (CUPS + 'port = "tcp://h"\ncalibration = "nrg-40c"\nunits = "mph"', "remove units"),
        (CUPS + 'port = "10.0.0.7:502"', "tcp://host:port"),
        ('[mqtt]\nuri = "x"\nurll = "x"', 'Did you mean "url"'),
        ('[mqtt]\nurl = "http://host"', "mqtt://host:1883"),
        ('[mqtt]\nurl = "mqtt://host:port"', "bad host or port"),
        (MQTT + 'prefix = "a/#"', "cannot begin a topic"),
        (MQTT + "live_s = true", "live_s must be a number"),
        (MQTT + 'ca_file = "ca.pem"', "mqtts://"),
        (MQTT + 'password_env = "P"', "needs a username"),
        (MQTT + "protocol = 4", '"auto", "5" or "3.1.1"'),
    ],
)
def test_a_mistake_is_named_with_its_cure(tmp_path, addition, words):
    with pytest.raises(InputError, match=rf"windmast\.toml.*{words}"):
        load(tmp_path, MINIMAL + addition)


def test_a_misspelt_site_table_is_named(tmp_path):
    with pytest.raises(InputError, match=r'no \[site\] table.*"site" for "sites"'):
        load(tmp_path, MINIMAL.replace("[site]", "[sites]"))


@pytest.mark.parametrize(
    "addition",
    [
        '[mqtt]\nurl = "mqtt://me:hunter2@host"',
        '[mqtt]\nurl = "mqtt://me:hunter2/x@host"',
        MQTT + 'password = "hunter2"',
        MQTT + 'username = "me"\npassword_env = "hunter2"',
    ],
)
def test_no_message_repeats_a_misplaced_password(tmp_path, addition):
    with pytest.raises(InputError) as raised:
        load(tmp_path, MINIMAL + addition).mqtt.broker.secrets("here")
    assert "hunter2" not in str(raised.value)


def test_a_study_needs_no_sensor(tmp_path):
    (tmp_path / "site.toml").write_text('[site]\nid = "a"\nelevation_m = 472\n' + MQTT)
    assert load_study_file(tmp_path / "site.toml").elevation_m == 472


def test_a_file_for_an_assessment_needs_no_site_but_may_not_misspell_it(tmp_path):
    path = tmp_path / "village.toml"
    path.write_text("[load]\nkwh_per_day = 24\n")
    assert load_study_file(path).site is None
    path.write_text('[sites]\nid = "kano"\n')
    with pytest.raises(InputError, match="sites"):
        load_study_file(path)


@pytest.mark.parametrize("load_part", [load_checks, load_reference_path])
def test_a_misspelt_table_is_refused_when_only_part_of_the_file_is_read(tmp_path, load_part):
    path = tmp_path / "limits.toml"
    path.write_text("[check]\nmax_speed_ms = 40\n")
    with pytest.raises(InputError, match='Did you mean "checks"'):
        load_part(path)


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"\n# K\xfcbel", "line 2: not UTF-8"), (b"#" * (2**20 + 1), "over 1 MiB")],
    ids=["code page", "too large"],
)
def test_a_file_that_is_not_settings_is_refused(tmp_path, data, words):
    (tmp_path / "windmast.toml").write_bytes(data)
    with pytest.raises(InputError, match=words):
        load_config(tmp_path / "windmast.toml")
