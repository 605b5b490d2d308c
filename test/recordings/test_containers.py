"""Our readers against the `mcap` and `rosbags` libraries: any writer option, any damage."""

import io
import struct
import tracemalloc
import zlib
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mcap.reader import NonSeekingReader
from mcap.writer import CompressionType, IndexType, Writer
from rosbags.highlevel import AnyReader

from swoba_ros.errors import InputError
from test import publishing as made
from test.recordings.test_bags import FORMS, data_file, events, expected, read

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=120)
MCAP_OPTIONS = st.fixed_dictionaries(
    {
        "chunk_size": st.sampled_from([1, 2000, 10**6]),
        "compression": st.sampled_from(CompressionType),
        "index_types": st.sampled_from([IndexType.NONE, IndexType.CHUNK, IndexType.ALL]),
        **dict.fromkeys(
            ("repeat_channels", "repeat_schemas", "use_chunking", "use_statistics"), st.booleans()
        ),
        **dict.fromkeys(("use_summary_offsets", "enable_crcs", "enable_data_crcs"), st.booleans()),
    }
)
# Where, as a share of the file; and the bits that flip there, or None for a cut.
DAMAGE = st.tuples(
    st.integers(0, 2**32).map(lambda n: n * 0.618034 % 1), st.none() | st.integers(1, 255)
)
COUNT = 50


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("containers")


def by_mcap(options):
    writer = Writer(output := io.BytesIO(), **options)
    writer.start(profile="ros2")
    writer.add_metadata("robot", {"name": "rover"})
    channels = {}
    for event in events()[:COUNT]:
        if event.topic not in channels:
            text = made.types().store.generate_msgdef(event.type, ros_version=2)[0]
            schema = writer.register_schema(event.type, "ros2msg", text.encode())
            channels[event.topic] = writer.register_channel(event.topic, "cdr", schema)
        time = made.nanoseconds(event.received)
        writer.add_message(channels[event.topic], time, event.raw(made.types()), time)
    writer.add_attachment(0, 0, "map", "image/png", bytes(100))
    writer.finish()
    return output.getvalue()


@SEEDED
@given(MCAP_OPTIONS)
def test_whatever_mcap_writes_reads_as_mcap_reads_it(folder, options):
    (file := folder / "whole.mcap").write_bytes(data := by_mcap(options))
    theirs = [(c.topic, m.data) for _, c, m in NonSeekingReader(io.BytesIO(data)).iter_messages()]
    assert read(file) == (theirs, [])
    assert len(theirs) == COUNT


def assert_survives(file, data, damage, true, is_checked, is_counted=True):
    """All messages, some with a warning, or one line. Without a checksum, one may be altered.

    Where nothing counts them, one whose opcode is hit passes for a record of another kind.
    """
    (share, bits), data = damage, bytearray(data)
    place = int(share * len(data))
    if bits:
        data[place] ^= bits
    file.write_bytes(data if bits else data[:place])
    tracemalloc.start()
    try:
        messages, warnings = read(file)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    except InputError as error:
        assert "\n" not in str(error)
        return
    finally:
        tracemalloc.stop()
    ours, theirs = (Counter(raw for _, raw in each) for each in (messages, true))
    assert warnings == ["bag_damaged"] or len(true) - len(messages) in (0, int(not is_counted))
    if not bits or is_checked:
        assert ours <= theirs


@SEEDED
@given(MCAP_OPTIONS, DAMAGE)
def test_a_damaged_mcap_file_gives_what_is_left(folder, options, damage):
    is_checked = options["use_chunking"] and options["enable_crcs"]
    has_index = options["use_chunking"] and options["index_types"] == IndexType.ALL
    is_counted = is_checked or has_index or options["use_statistics"]
    file, true = folder / "hurt.mcap", expected()[:COUNT]
    assert_survives(file, by_mcap(options), damage, true, is_checked, is_counted)


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_a_damaged_bag_by_rosbags_gives_what_is_left(tmp_path, storage, compression):
    bag = made.write(
        tmp_path / ("a.bag" if storage == "ros1" else "a"), events()[:COUNT], storage, compression
    )
    with AnyReader([bag]) as reader:
        theirs = [(connection.topic, bytes(raw)) for connection, _, raw in reader.messages()]
    assert read(bag) == (theirs, [])

    @settings(SEEDED, max_examples=40)
    @given(DAMAGE)
    def check(damage):
        assert_survives(tmp_path / "hurt", data_file(bag).read_bytes(), damage, theirs, False)

    check()


def test_a_private_record_inside_a_chunk_is_skipped(tmp_path):
    options = {"compression": CompressionType.NONE, "index_types": IndexType.NONE}
    data, place = by_mcap(options | {"use_summary_offsets": False}), 8
    while data[place] != 6:
        place += 9 + struct.unpack_from("<Q", data, place + 1)[0]
    end = place + 9 + struct.unpack_from("<Q", data, place + 1)[0]
    records = struct.pack("<BQ", 0x80, 5) + b"hello" + data[place + 49 : end]
    sizes = struct.pack("<QIIQ", len(records), zlib.crc32(records), 0, len(records))
    chunk = struct.pack("<BQ", 6, 40 + len(records)) + data[place + 9 : place + 25] + sizes
    (tmp_path / "a.mcap").write_bytes(data[:place] + chunk + records + data[end:])
    assert read(tmp_path / "a.mcap") == (expected()[:COUNT], [])


@pytest.mark.parametrize("has_metadata", [False, True])
def test_parts_with_rosbag2s_new_names_are_read_in_order(tmp_path, has_metadata):
    (bag := tmp_path / "drive").mkdir()
    names = [f"{number}_drive_2026_03_01-10_00_{number:02}.mcap" for number in range(13)]
    for number, name in enumerate(names):
        part = made.write(tmp_path / str(number), events()[100 * number :][:100])
        data_file(part).rename(bag / name)
    if has_metadata:
        (bag / "metadata.yaml").write_text("relative_file_paths:\n- " + "\n- ".join(names))
    assert read(bag) == (expected(), [])


def test_ros1_parts_that_are_named_by_date_are_one_recording(tmp_path):
    for number in range(3):
        name = f"drive_2026-03-01-10-00-{7 * number:02}_{number}.bag"
        made.write(tmp_path / name, events()[500 * number :][:500], "ros1")
    assert read(tmp_path) == (expected("ros1"), [])
