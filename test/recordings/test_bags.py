import shutil
import sqlite3
import struct
from contextlib import closing
from functools import cache

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from swoba_ros.errors import InputError
from swoba_ros.recordings.bags import Recording
from test import publishing as made
from test.publishing import codes, write

FORMS = [
    ("mcap", None),
    ("mcap", "storage"),
    ("mcap", "file"),
    ("mcap", "message"),
    ("sqlite3", None),
    ("sqlite3", "file"),
    ("sqlite3", "message"),
    ("ros1", None),
    ("ros1", "bz2"),
    ("ros1", "lz4"),
]


@cache
def events():
    return made.in_order(made.usual_events(made.drive()))


def expected(storage="mcap"):
    kinds = made.types(ros1=storage == "ros1")
    return [(event.topic, event.raw(kinds)) for event in events()]


def read(path):
    with Recording(path) as recording:
        messages = [(topic.name, raw) for _, topic, raw in recording.messages(recording.topics)]
        assert sum(topic.count for topic in recording.topics) >= len(messages)
        return messages, codes(recording.warnings)


def data_file(bag):
    return bag if bag.is_file() else next(p for p in bag.iterdir() if p.name != "metadata.yaml")


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_every_form_gives_the_messages_as_a_folder_or_a_bare_file(tmp_path, storage, compression):
    bag = write(tmp_path / "drive", events(), storage, compression)
    assert read(bag) == (expected(storage), [])
    assert read(data_file(bag).rename(tmp_path / "odd name?#%.bin")) == (expected(storage), [])


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_a_power_loss_leaves_what_was_written_before_it(tmp_path, storage, compression):
    bag = write(tmp_path / "drive", events(), storage, compression)
    file = data_file(bag)
    file.write_bytes(file.read_bytes()[: int(0.7 * file.stat().st_size)])
    messages, warnings = read(bag)
    assert warnings == ["bag_damaged"]
    assert 0.45 * len(events()) < len(messages) < len(events())
    assert messages == expected(storage)[: len(messages)]


def test_a_ros1_recorder_killed_within_a_chunk_loses_nothing(tmp_path):
    bag = write(tmp_path / "drive.bag.active", events()[:100], "ros1")
    data = bytearray(bag.read_bytes())
    chunk = data.index(b"op=\x05") - 8
    length_at = chunk + 4 + struct.unpack_from("<I", data, chunk)[0]
    end = length_at + 4 + struct.unpack_from("<I", data, length_at)[0]
    struct.pack_into("<I", data, length_at, 0)
    bag.write_bytes(data[:end])
    assert read(bag) == (expected("ros1")[:100], ["bag_damaged"])


def test_an_mcap_file_without_chunks_or_an_index_is_read(tmp_path):
    data = data_file(write(tmp_path / "drive", events())).read_bytes()
    place, flat = 8, data[:8]
    while place < len(data) - 8:
        opcode, length = struct.unpack_from("<BQ", data, place)
        record, place = data[place : place + 9 + length], place + 9 + length
        flat += record[49:] if opcode == 6 else record if opcode in (1, 2, 3, 4) else b""
    (tmp_path / "flat.mcap").write_bytes(flat + data[-8:])
    assert read(tmp_path / "flat.mcap") == (expected(), [])


def test_messages_still_in_sqlites_log_are_read(tmp_path):
    file = data_file(write(tmp_path / "drive", events()[:1], "sqlite3"))
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO messages SELECT 2, topic_id, timestamp, data FROM messages")
        database.commit()
        copy = shutil.copytree(file.parent, tmp_path / "after the power loss")
    assert read(copy) == (expected()[:1] * 2, [])


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_split_recording_is_read_in_order_and_a_lost_part_is_named(tmp_path, storage):
    bag = tmp_path / "drive"
    bag.mkdir()
    for number in range(13):
        file = data_file(write(tmp_path / str(number), events()[100 * number :][:100], storage))
        file.rename(bag / f"drive_{number}{file.suffix}")
    assert read(bag) == (expected(), [])

    (bag / "metadata.yaml").write_text(f"relative_file_paths:\n- drive_13{file.suffix}\n")
    with Recording(bag) as recording:
        assert f"drive_13{file.suffix}" in recording.warnings[0].message


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_topics_written_one_after_the_other_come_in_receive_order(tmp_path, storage):
    by_topic = sorted(events(), key=lambda event: event.topic)
    assert read(write(tmp_path / "drive", by_topic, storage, sort=False))[0] == expected(storage)


def test_the_runs_of_a_restarted_simulator_are_not_shuffled_together(tmp_path):
    assert read(write(tmp_path / "drive", events() * 2, sort=False))[0] == expected() * 2


@pytest.mark.parametrize(("storage", "compression"), FORMS[:2] + FORMS[4:5] + FORMS[7:9])
def test_damage_anywhere_is_a_warning_or_one_line_and_never_a_crash(tmp_path, storage, compression):
    file = data_file(write(tmp_path / "drive", events()[:60], storage, compression))
    whole, random, readable = file.read_bytes(), np.random.default_rng(1), 0
    for trial in range(60):
        data = bytearray(whole)
        for place in random.integers(0, len(whole) // (1 + trial % 2 * 9), 12):
            data[place] = random.integers(256)
        file.write_bytes(data[: random.integers(len(data))] if trial % 3 == 0 else data)
        try:
            with Recording(file) as recording:
                for _, topic, raw in recording.messages(recording.topics):
                    recording.decode(topic, raw)
            readable += 1
        except InputError as error:
            assert "\n" not in str(error)
    assert readable > 0


@pytest.mark.parametrize("name", ["missing", "empty.mcap", "notes.txt", "folder"])
def test_what_is_no_recording_is_refused_with_the_forms_that_are(tmp_path, name):
    (tmp_path / "empty.mcap").touch()
    (tmp_path / "notes.txt").write_text("a drive on Monday")
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match=f"{name}.*give a rosbag2 folder"):
        Recording(tmp_path / name)


def test_a_folder_of_unrelated_bags_is_not_taken_for_one(tmp_path):
    for name in "monday.bag", "tuesday.bag":
        write(tmp_path / name, events()[:5], "ros1")
    with pytest.raises(InputError, match="several recordings"):
        Recording(tmp_path)


@pytest.mark.parametrize("name", ["husky.bag", "phone_highway"])
def test_a_real_recording_reads_as_rosbags_reads_it(name):
    path = made.real_recording(name)
    with AnyReader([path]) as reader:
        theirs = [(t / 1e9, c.topic, bytes(raw)) for c, t, raw in reader.messages()]
    with Recording(path) as recording:
        ours = [(t, topic.name, raw) for t, topic, raw in recording.messages(recording.topics)]
    assert sorted(ours) == sorted(theirs)
    assert [message[0] for message in ours] == [message[0] for message in theirs]


@pytest.mark.parametrize("type_name", [made.FIX, made.TWIST, made.NAV_PVT, made.GPS_FIX])
def test_a_ros1_message_is_converted_to_what_ros2_sends(tmp_path, type_name):
    event = made.gnss_events(made.drive(), type_name)[0]
    with Recording(write(tmp_path / "drive.bag", [event], "ros1")) as recording:
        ((_, topic, raw),) = recording.messages(recording.topics)
        assert recording.as_cdr(topic, raw) == event.raw(made.types())
        assert recording.as_cdr(topic, raw[:30]) is None
