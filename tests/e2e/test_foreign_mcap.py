"""Recordings that have been through other programs."""

from pathlib import Path

import pytest

from support.mcap import rewrite
from support.processes import ROOT, abeld
from support.recordings import replay, summary

ORIGINAL = ROOT / "tests/released/0.1.0/chopper.mcap"


@pytest.mark.parametrize("compression", ["zstd", "lz4", "", None])
def test_a_rewritten_recording_gives_the_same_bits(compression):
    expected = replay(ORIGINAL)
    assert expected
    for checked, merged in (True, False), (False, False), (True, True):
        Path("new.mcap").write_bytes(rewrite(ORIGINAL.read_bytes(), compression, checked, merged))
        assert replay("new.mcap") == expected
        found = summary("new.mcap")
        assert found["damage"] == [] and found["shed"] == 0


@pytest.mark.parametrize("compression", ["zstd", None])
def test_damage_to_a_rewritten_recording_is_reported_and_passed(compression):
    data = bytearray(rewrite(ORIGINAL.read_bytes(), compression))
    middle = data.index(b"zstd") + 40 if compression else data.index(b'{"htype') - 60
    data[middle:middle + 60] = bytes(60)
    Path("new.mcap").write_bytes(data)
    found = summary("new.mcap")
    assert found["damage"] and found["last_frame"] == summary(ORIGINAL)["last_frame"]


def test_a_replay_that_reads_nothing_leaves_the_old_output():
    replay(ORIGINAL)
    before = Path("out.h5").read_bytes()
    Path("brotli.mcap").write_bytes(rewrite(ORIGINAL.read_bytes(), "brotli"))
    Path("torn.mcap").write_bytes(ORIGINAL.read_bytes()[:100])
    for name, cause in ("brotli.mcap", '"brotli"'), ("torn.mcap", "cut short"):
        message = abeld("replay", name, "-o", "out.h5", status=2).stderr
        assert cause in message and "no frame could be read" in message
    assert Path("out.h5").read_bytes() == before
