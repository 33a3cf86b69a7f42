"""Colours that stay apart under colour blindness: Okabe and Ito's, without their faint yellow."""

BLUE, VERMILION, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY = "#e69f00", "#56b4e9"
INK, GREY, PALE = "#222222", "#767676", "#e4e4e4"

_SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)

# The opacity of the 90% band, and of the 68% band that lies over it.
BAND_OPACITY = 0.18


def color(index: int) -> str:
    """The colour of the `index`th series of a figure."""
    return _SERIES[index % len(_SERIES)]
