"""Where a leg is cut into the pieces that become volumes.

A volume is held for its whole piece's time and height, so a long piece wastes airspace, and many
short ones make a large answer. The cuts depend on nothing but the leg, so a planner can test one
leg at a time. Planners compile `cut_leg`, so it keeps to plain arithmetic.
"""

import math

from app.airspace.arrays import Floats

# No leg is cut into more pieces than this.
MOST_PIECES = 64
# A leg that moves less than this over the ground has no heading of its own.
STILL_M = 0.01
_MOST_IN_THE_MIDDLE, _MOST_IN_A_COLUMN = 48, 16
# The first pieces' lengths, in shortest pieces. A zero ends the list.
_AT_A_FOOT, _AT_LEVEL_ENDS = (1.0, 1.0, 1.0, 1.0, 1.0, 2.0), (2.0, 3.0, 7.0, 0.0, 0.0, 0.0)
# Keeps the count of pieces off the round numbers, where a rounding error would change it.
_OFF_ROUND = 0.0137


def cut_leg(
    span_s: float, climb_m: float, moves: bool, time_s: float, coarseness: float, shares: Floats
) -> int:
    """Write the shares of the leg at which its pieces meet, from 0 to 1; return how many pieces.

    Pieces are short in columns and at the feet of slopes, which is where pads are, and in climbs,
    which cross other flights' levels. Their lengths follow the time tolerance, `time_s`, since
    they add to it.
    """
    shares[0] = 0.0
    climbs = abs(climb_m) >= 0.5
    shortest_s, longest_s = max(time_s / 16, 1.25) * coarseness, max(time_s, 10.0) * coarseness
    if not moves:
        count = min(
            math.ceil(span_s / shortest_s - _OFF_ROUND), int(_MOST_IN_A_COLUMN / coarseness)
        )
        count = max(count, 1) if climbs else 1
        for piece in range(count):
            shares[piece + 1] = (piece + 1) / count
        return count

    # A slope is graded from its foot, and a level leg from both ends.
    sides, grades = (1, _AT_A_FOOT) if climbs else (2, _AT_LEVEL_ENDS)
    if climbs:
        longest_s = min(longest_s, max(12 * span_s / abs(climb_m) * coarseness, shortest_s))
    graded, graded_s = 0, 0.0
    for grade in grades:
        piece_s = grade * shortest_s
        if not 0 < piece_s < longest_s:
            break
        if span_s - sides * graded_s < (sides + 0.6 + _OFF_ROUND) * piece_s:
            longest_s = (1.6 + _OFF_ROUND) * piece_s
            break
        graded, graded_s = graded + 1, graded_s + piece_s
        shares[graded] = graded_s / span_s
    middle_s = span_s - sides * graded_s
    middle = min(
        math.ceil(middle_s / longest_s - _OFF_ROUND), int(_MOST_IN_THE_MIDDLE / coarseness)
    )
    middle = max(middle, 1)
    count = sides * graded + middle
    for piece in range(1, middle):
        shares[graded + piece] = (graded_s + middle_s * piece / middle) / span_s
    for piece in range(1 if climbs else graded + 1):
        shares[count - piece] = 1.0 - shares[piece]
    # A descent has its foot at the end.
    for piece in range(count // 2 + 1 if climbs and climb_m < 0 else 0):
        shares[piece], shares[count - piece] = 1.0 - shares[count - piece], 1.0 - shares[piece]
    return count


def longest_piece_s(span_s: float, time_s: float) -> float:
    """No piece of a leg that moves and lasts this long is longer, at the usual coarseness."""
    return max((1.6 + _OFF_ROUND) * max(time_s, 10.0), span_s / _MOST_IN_THE_MIDDLE)
