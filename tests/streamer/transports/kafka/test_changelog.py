from itertools import chain
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.support.errors import UserError
from streamer.transports.kafka.changelog import CHUNK_BYTES, Anchor, Decoder, Part, Position, encode


def decode(pairs):
    records = (SimpleNamespace(topic="state", partition=3, offset=7, key=k, value=v) for k, v in pairs)
    return list(filter(None, map(Decoder().decode, records)))


def compact(records):
    """As the broker does: the last record of each key, in their order."""
    last = {key: index for index, (key, _) in enumerate(records)}
    return [records[index] for index in sorted(last.values())]


sizes = st.sampled_from([1, CHUNK_BYTES - 1, CHUNK_BYTES, CHUNK_BYTES + 1, 3 * CHUNK_BYTES])
regions = st.sampled_from(["A", "A/ledger", 'quote", "', "Côte d\N{RIGHT SINGLE QUOTATION MARK}Ivoire\n\0"])
contents = st.builds(lambda byte, size: bytes([byte]) * size, st.integers(0, 255), sizes)
entries = st.one_of(
    st.builds(Part, regions, st.sampled_from(["header", "ledger/0"]), st.binary()),
    st.builds(Anchor, regions, st.sampled_from(["anchor-0", "anchor-1"]), contents),
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(entries, max_size=12))
def test_compaction_leaves_the_latest_of_every_part_and_anchor(entries):
    records = [record for entry in entries for record in encode(entry)]
    assert decode(records) == entries
    assert sorted(decode(compact(records))) == sorted({entry[:2]: entry for entry in entries}.values())


def test_an_anchor_without_one_of_its_chunks_is_passed_over():
    first, _, third = encode(Anchor("A", "anchor-0", bytes(3 * CHUNK_BYTES)))
    position = Position(5, "id", 12, "group")
    assert decode([first, third, *encode(position)]) == [position]


def test_the_chunks_of_anchors_from_two_partitions_may_come_in_turns():
    anchors = [Anchor(region, "anchor-0", region.encode() * 3 * CHUNK_BYTES) for region in "AB"]
    assert decode(chain(*zip(*map(encode, anchors), strict=True))) == anchors


def test_a_tombstone_removes_its_part_and_is_otherwise_passed_over():
    keys = [b'[1,"part","A","header"]', b'[1,"anchor","A","anchor-0",0]', b'[1,"position"]', b"A", None]
    assert decode([(key, None) for key in keys]) == [Part("A", "header", b"")]


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        (b'[2,"part","A","header"]', b"", "newer rtstream"),
        (b'[1,"position"]', b'{"offset": 1}', "did not write it"),
        (b'[1,"anchor","A","../slot",0]', b"\0\0\0\1x", "did not write it"),
        (b"A", b"{}", "did not write it"),
        (None, b"{}", "did not write it"),
    ],
)
def test_a_foreign_or_newer_record_is_an_error(key, value, reason):
    with pytest.raises(UserError, match=f"state partition 3, offset 7: .*{reason}"):
        decode([(key, value)])
