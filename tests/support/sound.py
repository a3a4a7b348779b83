"""Whether the beeps of `make_clip` are in step with its pictures."""

import statistics

MOST_SKEW = 0.08


def skew(pictures, beep_times):
    """How much later than its picture the median beep starts. `pictures` holds times and numbers."""
    skews = []
    for beep in beep_times:
        if near := [time - number % 25 / 25 for time, number in pictures if 0.3 < time - beep < 0.7]:
            skews.append(beep - statistics.median(near))
    assert len(skews) >= 2, (beep_times, pictures)
    return statistics.median(skews)
