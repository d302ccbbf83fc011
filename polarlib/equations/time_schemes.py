"""Time stepping for Maxwell's equations."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from polarlib._checks import Array
from polarlib.derham import Field
from polarlib.equations.maxwell_operators import MaxwellOperators, Solve
from polarlib.splines.quadrature import gauss

_JUMP = 1 / (2 - 2 ** (1 / 3))
#: The leap-frog steps that make one step of each explicit scheme, as parts of it.
SUBSTEPS = {"leapfrog": (1.0,), "yoshida": (_JUMP, 1 - 2 * _JUMP, _JUMP)}
# Gauss's law holds as exactly as the current is integrated over a step.
_TIME_POINTS = 4


def relative_limit(scheme: str) -> float:
    """The stability limit of an explicit scheme, over that of leap-frog."""
    # Advance an oscillator by one step, as polynomials in z = ω Δt.
    z, one = np.polynomial.Polynomial([0, 1]), np.polynomial.Polynomial([1])
    E, B = one, 0 * one
    for part in SUBSTEPS[scheme]:
        B -= part * z / 2 * E
        E += part * z * B
        B -= part * z / 2 * E
    # The step is symmetric, so E is half its trace: it is stable until E leaves [−1, 1].
    roots = np.r_[((E - 1) // z**2).roots(), (E + 1).roots()]
    return float(roots.real[(roots.imag == 0) & (roots.real > 0)].min()) / 2


@dataclass(frozen=True)
class State:
    """The fields at one time.

    Attributes
    ----------
    t : float
        The time.
    E : Field
        The electric field, a 1-form.
    B : Field
        The magnetic field, a 2-form.
    energy : float
        (‖E‖² + ‖B‖²)/2.
    """

    t: float
    E: Field
    B: Field
    energy: float


class Stepper:
    """Conforming coefficients of E and B, which a subclass advances."""

    def __init__(self, operators: MaxwellOperators, E: Array, B: Array, current: Any) -> None:
        self.operators, self.E, self.B, self._current = operators, E, B, current

    def step(self, t: float, dt: float) -> None:
        """Advance from `t` to ``t + dt``."""
        raise NotImplementedError

    def charge_moved(self, t: float, dt: float) -> Array | float:
        """The integral over the step of the moments of the current."""
        if self._current is None:
            return 0.0
        return self.operators.current_moments(
            self._current, *gauss(np.array([t, t + dt]), _TIME_POINTS)
        )

    def run(self, times: Array, dt: float, progress: bool) -> Iterator[State]:
        """Yield the state at each time, reached by equal steps of at most `dt`."""
        rham, starts = self.operators.rham, np.r_[0, times][:-1]
        counts = [math.ceil(span / dt * (1 - 1e-9)) for span in times - starts]
        # Not disable=False, which would override the variable TQDM_DISABLE.
        options: dict[str, Any] = {} if progress else {"disable": True}
        with tqdm(total=sum(counts), unit="step", delay=3, leave=False, **options) as bar:
            for start, end, count in zip(starts, times, counts, strict=True):
                for index in range(count):
                    self.step(start + (end - start) * index / count, (end - start) / count)
                    bar.update()
                # P changes only round-off, which evaluation at the pole would divide by s.
                E, B = self.operators.P @ self.E, rham.projection(2) @ self.B
                yield State(
                    float(end), rham.field(1, E), rham.field(2, B), self.operators.energy(E, B)
                )


class Explicit(Stepper):
    """The paper's leap-frog scheme, or a composition of its steps."""

    def __init__(
        self, operators: MaxwellOperators, E: Array, B: Array, current: Any, scheme: str
    ) -> None:
        super().__init__(operators, E, B, current)
        self._substeps = SUBSTEPS[scheme]
        # Advancing M¹E itself keeps the solver's error out of Gauss's law: it does not add up.
        self._weak_E = operators.weak_field(E)

    def step(self, t: float, dt: float) -> None:
        """Advance from `t` to ``t + dt``."""
        operators = self.operators
        for part in self._substeps:
            tau = part * dt
            B = self.B - tau / 2 * (operators.curl @ self.E)
            self._weak_E = self._weak_E + tau * operators.weak_curl(B) - self.charge_moved(t, tau)
            E = operators.solve_mass(self._weak_E)
            self.E, self.B = E, B - tau / 2 * (operators.curl @ E)
            t += tau


class Midpoint(Stepper):
    """The implicit midpoint rule, with B eliminated."""

    def __init__(self, operators: MaxwellOperators, E: Array, B: Array, current: Any) -> None:
        super().__init__(operators, E, B, current)
        self._solvers: list[tuple[float, Solve]] = []

    def step(self, t: float, dt: float) -> None:
        """Advance from `t` to ``t + dt``."""
        operators = self.operators
        dt_of_solver, solve = self._solver(dt)
        drive = dt_of_solver * operators.weak_curl(self.B) - self.charge_moved(t, dt)
        middle = solve(operators.weak_field(self.E) + drive / 2)
        self.E, self.B = 2 * middle - self.E, self.B - dt_of_solver * (operators.curl @ middle)

    def _solver(self, dt: float) -> tuple[float, Solve]:
        """The solver for a step. Only the first step size is factorised; others are iterated."""
        for known, solve in self._solvers:
            if abs(dt - known) <= 1e-11 * dt:  # equally spaced times differ by round-off
                return known, solve
        solve = self.operators.solver(dt**2 / 4, may_factorise=not self._solvers)
        self._solvers[1:] = [(dt, solve)]
        return dt, solve
