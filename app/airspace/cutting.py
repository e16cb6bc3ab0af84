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
# Keeps the count of pieces off the round numbers, where a rounding error would change it.
_OFF_ROUND = 0.0137


def cut_leg(
    span_s: float, climb_m: float, moves: bool, time_s: float, coarseness: float, shares: Floats
) -> int:
    """Write the shares of the leg at which its pieces meet, from 0 to 1; return how many pieces.

    Pieces are short near a leg's ends, which is where pads are, and in climbs, which cross other
    flights' levels. Their lengths follow the time tolerance, `time_s`, since they add to it.
    """
    shares[0] = 0.0
    if not moves and abs(climb_m) < 0.5:
        shares[1] = 1.0
        return 1
    shortest_s = max(time_s / 16, 1.25) * coarseness
    longest_s = max(0.75 * time_s, 10.0) * coarseness
    if abs(climb_m) >= 0.5:
        climbs_12_m_s = 12 * span_s / abs(climb_m) * coarseness
        longest_s = min(longest_s, max(climbs_12_m_s, shortest_s))
    if not moves:
        longest_s = shortest_s

    graded, graded_s, piece_s = 0, 0.0, shortest_s
    while graded < 8 and 1.2 * piece_s < longest_s:
        if span_s - 2 * graded_s < (3 + _OFF_ROUND) * piece_s:
            longest_s = 1.5 * piece_s
            break
        graded, graded_s, piece_s = graded + 1, graded_s + piece_s, 2.3 * piece_s
        shares[graded] = graded_s / span_s
    middle_s = span_s - 2 * graded_s
    most = max(int((_MOST_IN_THE_MIDDLE if moves else _MOST_IN_A_COLUMN) / coarseness), 1)
    middle = min(max(math.ceil(middle_s / longest_s - _OFF_ROUND), 1), most)
    count = 2 * graded + middle
    for piece in range(1, middle):
        shares[graded + piece] = (graded_s + middle_s * piece / middle) / span_s
    for piece in range(graded + 1):
        shares[count - piece] = 1.0 - shares[piece]
    return count
