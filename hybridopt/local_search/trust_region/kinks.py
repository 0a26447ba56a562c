"""Whether a descent ended at a smooth minimum, or on something that models cannot describe."""

from hybridopt.local_search.trust_region.state import Attempt

_FADED = 1e-4  # the share of the first slope that counts as none
_STEEP = 0.03  # the share of it down which short steps do not fail on a smooth function
_SHORT = 1e-2  # such a step's radius, against the first
_CLOSE = 1e-3  # the radius, against the first, within which good models confirm a minimum
_ROUNDING = 1e-13  # relative to the objective


class KinkDetector:
    """Watches the forecast slope, which fades at a smooth minimum and stays on a kink.

    Attributes:
        failures: How many short, steep steps have failed, as they do on a kink.
    """

    def __init__(self, first_radius: float) -> None:
        self._first_radius = first_radius
        self._first_slope = 0.0
        self._faded = False
        self.failures = self._tame = self._wild = 0
        self._confirmed = float("inf")

    @property
    def blind(self) -> bool:
        """Whether most steps had no models to go by."""
        return self._wild > self._tame

    def settled(self, value: float) -> bool:
        """Say whether the descent, ending with the objective at `value`, found a smooth minimum."""
        # At the smallest radii, rounding can make a smooth minimum look like a kink.
        return self._faded or abs(self._confirmed - value) < _ROUNDING * abs(value)

    def note_step(self, attempt: Attempt, poor: bool, radius: float, value: float) -> None:
        """Take note of a step."""
        if attempt.wild:
            self._wild += 1
            return
        self._tame += 1
        self._first_slope = self._first_slope or attempt.forecast / attempt.length
        at_first = self._first_slope * attempt.length
        self._faded = attempt.forecast < _FADED * at_first + _ROUNDING * abs(value)
        if poor and attempt.forecast > _STEEP * at_first and radius < _SHORT * self._first_radius:
            self.failures += 1

    def note_rest(self, trusted: bool, radius: float, value: float) -> None:
        """Take note that the models, `trusted` or not, saw nothing to gain."""
        self._faded = True
        if trusted and radius < _CLOSE * self._first_radius:
            self._confirmed = value
