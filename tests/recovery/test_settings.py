"""What the user may choose about a recovery."""

import math

import pytest

from orbsparse.errors import InputError
from orbsparse.recovery.settings import RecoverSettings


def test_by_default_the_segments_are_chosen_and_the_seed_is_zero():
    assert (RecoverSettings().segment_s, RecoverSettings().seed) == (None, 0)


def test_a_segment_may_be_as_short_as_a_minute():
    assert RecoverSettings(segment_s=60.0).segment_s == 60


@pytest.mark.parametrize("segment_s", [59.9, math.inf, math.nan])
def test_other_lengths_of_a_segment_are_refused(segment_s):
    with pytest.raises(InputError, match="`segment_s` must be at least 60 seconds"):
        RecoverSettings(segment_s=segment_s)


def test_a_negative_seed_is_refused():
    with pytest.raises(InputError, match="must not be negative, and is -1"):
        RecoverSettings(seed=-1)
