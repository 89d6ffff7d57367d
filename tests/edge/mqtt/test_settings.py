import pytest

from drivers.errors import InputError
from drivers.options import Options
from edge.mqtt.settings import read_mqtt


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"client_id": "x" * 129}, "at most 128 printable"),
        ({"username": "me", "password_file": "a", "password_env": "B"}, "not both"),
        ({"key_file": "key.pem"}, "needs its cert_file"),
    ],
)
def test_credentials_that_cannot_work_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        read_mqtt(Options({"url": "mqtts://127.0.0.1", **keys}, "[mqtt]"))
