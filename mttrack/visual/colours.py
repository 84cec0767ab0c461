"""One colour for each track, the same in videos and reports."""

import colorsys

_GOLDEN = 0.6180339887498949  # steps of this much of the hue circle keep neighbouring ids far apart


def track_rgb(identity: int) -> tuple[int, int, int]:
    saturation, value = ((0.75, 1.0), (0.9, 0.92), (0.6, 0.98))[identity % 3]
    red, green, blue = (round(255 * part) for part in colorsys.hsv_to_rgb(identity * _GOLDEN % 1, saturation, value))
    return red, green, blue


def track_hex(identity: int) -> str:
    return "#{:02x}{:02x}{:02x}".format(*track_rgb(identity))
