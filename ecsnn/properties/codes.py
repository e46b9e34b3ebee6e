"""Per-point codes of a state."""

from enum import IntEnum


class Status(IntEnum):
    """OK and EXTRAPOLATED come with values; every other status comes with NaN."""

    OK = 0
    EXTRAPOLATED = 1
    INVALID_INPUT = 2
    TOO_COLD = 3
    ABOVE_CRITICAL = 4
    NO_SOLUTION = 5
    UNSTABLE = 6
    THREE_PHASES = 7


CAUSES = {
    Status.INVALID_INPUT: "an input is NaN, infinite or out of bounds (T > 0, p >= 0, rho >= 0, 0 <= q <= 1)",
    Status.TOO_COLD: "the state is colder than the lowest temperature at which the equation can be solved",
    Status.ABOVE_CRITICAL: "no two phases coexist above the critical point",
    Status.NO_SOLUTION: "the equation has no state with these inputs, or none was found",
    Status.UNSTABLE: "the equation is unstable there (beyond the spinodal, or cv is not positive)",
    Status.THREE_PHASES: "three or more phases coexist; `phases` gives three, but not under jit or vmap",
}


class TransportStatus(IntEnum):
    """The validity of a viscosity, a thermal conductivity or a surface tension at a state."""

    OK = 0  # within the range of a published correlation, or of the measurements that it was fitted to
    EXTRAPOLATED = 1
    ESTIMATED = 2  # predicted from the equation of state, without measurements
    NO_VALUE = 3  # a failed point; two phases, or for surface tension anything but a liquid and its vapour


class Phase(IntEnum):
    """SUPERCRITICAL is at or above both Tc and pc. UNKNOWN marks a failed point."""

    UNKNOWN = 0
    LIQUID = 1
    VAPOR = 2
    SUPERCRITICAL = 3
    TWO_PHASE = 4
    THREE_PHASE = 5
