from mttrack.core.arrays import Floats, Ints

def parse(
    text: bytes, delimiter: int, point: int, slot: Ints, slots: int, words: dict[bytes, int]
) -> tuple[Floats, Ints, Ints, int]:
    """Read column c of each row that is neither blank nor a comment into `slot[c]`, unless that is negative.

    Gives the numbers (slots, rows), NaN where a cell is empty or a word; each word's code in `words`, which grows,
    or 0; for each row its line from 0, its cells up to the last one filled, and all its cells; and the count of lines.
    """

def compose(number: Floats, places: Ints, words: list[list[bytes]], literals: list[bytes]) -> bytes:
    """Write each row's values between the literals. Where `places[k]` is negative, column k indexes `words[k]`."""
