from mttrack.core.arrays import Floats, Ints

def overlaps(frame_a: Ints, a: Floats, frame_b: Ints, b: Floats) -> tuple[Ints, Ints, Floats]:
    """Every pair of boxes that share a frame and some area, in order of `a`, and its IoU. Both are in frame order."""

def count_under(ascending: Floats, values: Floats) -> Ints:
    """`searchsorted` on the right, several times faster for a short table since it never branches."""

def crowding(frame: Ints, box: Floats, score: Floats, least: Floats) -> Floats: ...
def number_pairs(a: Ints, b: Ints, count_a: int, count_b: int) -> tuple[Ints, Ints]:
    """Number the distinct pairs `(a[k], b[k])` from 0; gives each k's number, and each number's first k."""

def match_in_order(
    bounds: Ints, first: Ints, column: Ints, iou: Floats, target: Ints, track: Ints, targets: int
) -> tuple[Ints, int]:
    """CLEAR's matching, in steps that start at the true rows `bounds`; row i has the edges `first[i]:first[i + 1]`.

    Gives each true row's edge, or -1, and the number of unbroken runs of matches.
    """
