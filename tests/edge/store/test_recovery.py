import os
import random

import pytest

from edge.store.lock import save_recovery_data
from edge.store.maintenance import faults, summaries_agree
from edge.store.outbox import unsent
from edge.store.recovery import salvage
from edge.store.store import Store
from edge.wind.records import Record
from tests.support.clock import START


@pytest.fixture
def filled(tmp_path):
    """The path of a closed store, and its records. Only the last five are unsent."""
    path = tmp_path / "mast.db"
    records = [
        Record("cups", 10.0, START + i * 600, START + (i + 1) * 600, 1 + i % 17, sd_ms=0.5)
        for i in range(3000)
    ]
    with Store.open(path, create=True) as store:
        store.set_study({"format": 1}, "Africa/Lagos")
        for first in range(0, 2995, 599):
            store.add(records[first : first + 599], send=False)
        store.add(records[2995:])
        return path, list(store.records())


def rescued(path):
    with Store.open(path) as store:
        assert faults(store) == []
        assert summaries_agree(store)
        return list(store.records()), store.id, store.meta("alarm")


def test_a_sound_store_is_carried_over_whole_under_a_new_id(filled):
    path, records = filled
    damaged = path.read_bytes()
    salvage(path)
    kept, new_id, alarm = rescued(path)
    assert kept == records
    assert new_id != records[0].store
    assert "mast.db.damaged-1; 3000 records" in alarm
    assert path.with_name("mast.db.damaged-1").read_bytes() == damaged
    with Store.open(path) as store:
        assert (unsent(store, 100), store.timezone) == (records[2995:], "Africa/Lagos")


def test_a_lost_page_costs_only_its_own_records(filled):
    path, records = filled
    data = bytearray(path.read_bytes())
    times = (START + 1500 * 600).to_bytes(4) + (START + 1501 * 600).to_bytes(4)
    page = data.index(times) // 1024 * 1024
    data[page : page + 1024] = bytes(1024)
    path.write_bytes(data)
    salvage(path)
    kept, _, _ = rescued(path)
    assert set(kept) < set(records)
    assert len(records) - len(kept) < 30  # No more fit in a page.


def test_a_truncated_file_gives_up_its_first_part(filled):
    path, records = filled
    os.truncate(path, path.stat().st_size * 7 // 10 // 1024 * 1024)
    salvage(path)
    kept, _, _ = rescued(path)
    assert kept[:1000] == records[:1000]


def test_every_record_outlives_the_loss_of_the_header_and_the_schema(filled):
    path, records = filled
    path.write_bytes(bytes(1024) + path.read_bytes()[1024:])
    salvage(path)
    assert rescued(path)[0] == records


def test_a_lost_outbox_sends_again_only_the_recent_records(filled):
    path, records = filled
    with Store.open(path) as store:
        save_recovery_data(store)
        page = store.scalar("SELECT rootpage FROM sqlite_master WHERE name = 'outbox'")
    with path.open("r+b") as file:
        file.seek((page - 1) * 1024)
        file.write(bytes(1024))
    salvage(path)
    with Store.open(path) as store:
        assert unsent(store, 5000) == records[1999:]


@pytest.mark.parametrize("seed", range(8))
def test_any_damage_ends_in_a_sound_store(filled, seed):
    path, _ = filled
    damage, data = random.Random(seed), bytearray(path.read_bytes())
    for _ in range(2**seed):
        at = damage.randrange(len(data) if seed else 1)
        data[at : at + 40] = damage.randbytes(40)
    path.write_bytes(data)
    salvage(path)
    assert "was damaged" in rescued(path)[2]
