"""How a trust region grows and shrinks."""

import attrs

from hybridopt.toolkit import Component, number


@attrs.frozen(kw_only=True)
class RadiusRule(Component):
    """Sets the trust radius by the share of a step's forecast gain that came true.

    Args:
        good: Above this share (`eta_2`), the radius becomes `grow` times the step's length.
        poor: Up to this share (`eta_1`), it becomes `shrink` times that length, and the models are
            mended. In between, it becomes the length.
        grow: See `good`.
        shrink: See `poor`. It is also the most that the radius falls after any other step.
        most_shrink: The most that it falls after a poor step, however short.
    """

    good: float = attrs.field(default=0.7, validator=number(0, 1, "()"))
    poor: float = attrs.field(default=0.1, validator=number(0, 1, "[)"))
    grow: float = attrs.field(default=2.5, validator=number(1))
    shrink: float = attrs.field(default=0.5, validator=number(0, 1, "()"))
    most_shrink: float = attrs.field(default=0.1, validator=number(0, 1, "()"))

    def __attrs_post_init__(self) -> None:
        if self.poor > self.good:
            raise ValueError(f"RadiusRule: poor ({self.poor}) must not exceed good ({self.good}).")

    def next_radius(self, radius: float, length: float, ratio: float) -> float:
        """Return the radius after a step of `length` that made `ratio` of its forecast gain."""
        if ratio > self.good:
            return max(self.shrink * radius, self.grow * length)
        if ratio > self.poor:
            return max(self.shrink * radius, length)
        return max(self.most_shrink * radius, self.shrink * length)
