"""The two presets on real footage. Each floor is a little under today's figure."""

import mttrack

PETS = "pets/PETS09-S2L1"


def hota(sequence, *layers):
    tracks = mttrack.track(sequence, mttrack.load_config(*layers))
    return mttrack.evaluate(sequence, tracks, only=["HOTA"])["HOTA"]


def test_henriques_holds(data):
    assert hota(data / PETS, "henriques2010") >= 52


def test_song_holds(data):
    """A short clip, on which evolution has much to mend: without it, this seed scores 35."""
    assert hota(data / "street/TUD-Stadtmitte", "song2010") >= 43
