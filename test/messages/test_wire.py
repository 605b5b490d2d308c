from dataclasses import astuple

import numpy as np
import pytest

from swoba_ros.messages.drivers import MESSAGE_TYPES
from test import publishing as made

KINDS = [kind for kind in MESSAGE_TYPES if kind.read_cdr]


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: f"{kind.stream.name}:{kind.name}")
@pytest.mark.parametrize("length", range(9))
def test_reading_the_bytes_equals_reading_rosbags_object(kind, length):
    fields = made.gnss_events(made.drive(), kind.name)[length].fields
    fields |= {"header": made.header(12.5, "f" * length), "child_frame_id": "c" * (length // 2)}
    fields |= {"status": {"status": length % 4 - 1}, "position_covariance_type": length % 3}
    fields["twist"]["twist"]["angular"] = {"z": 0.3}
    raw = made.types().serialize(kind.name, fields)
    theirs = kind.read(made.types().store.deserialize_cdr(raw, kind.name))
    np.testing.assert_equal(astuple(kind.from_cdr(raw)), astuple(theirs))
    assert kind.from_cdr(raw[:-9]) is None
