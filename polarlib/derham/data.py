"""Data given as numbers, functions or fields, and their values on a grid."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polarlib import _checks
from polarlib._checks import Array
from polarlib.geometry import Mapping


@dataclass(frozen=True)
class Logical:
    """A function of the logical coordinates; see `logical`."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        """The function itself."""
        return self.function(*arguments)


def logical(function: Callable[..., Any]) -> Logical:
    """Mark data as a function of ``(s, theta)`` instead of ``(x, y)``.

    The values are still physical: a vector is ``(vx, vy)``. A current takes ``(t, s, theta)``.

    Parameters
    ----------
    function : callable
        A vectorised function. `logical` also works as a decorator.

    Examples
    --------
    >>> diffusion = logical(lambda s, theta: np.exp(-s**2))
    """
    if not callable(function):
        raise TypeError(f"logical takes a function of (s, theta), got {_checks.brief(function)}")
    return Logical(function)


class Grid:
    """A column of radii and a row of angles, with the geometry there, computed on demand."""

    def __init__(self, domain: Mapping, s: Array, theta: Array) -> None:
        self.domain, self.s, self.theta = domain, s, theta
        self.shape = (s.size, theta.size)

    @cached_property
    def position(self) -> tuple[Array, Array]:
        """(x, y)."""
        return self.domain(self.s, self.theta)

    @cached_property
    def jacobian(self) -> Array:
        """J, of shape (2, 2, radii, angles)."""
        return self.domain.jacobian(self.s, self.theta)

    def describe(self, mask: Array) -> str:
        """The first point at which a mask holds, for a message."""
        x, y = (coordinate[mask][0] for coordinate in self.position)
        return f"(x, y) = ({x:.6g}, {y:.6g})"


class Sampled:
    """Data that know their own values on a grid: the fields."""

    form: int

    def on_grid(self, grid: Grid) -> Array:
        """The physical components, of shape (components, radii, angles). Internal."""
        raise NotImplementedError


def sample(
    name: str,
    data: Any,
    grid: Grid,
    *,
    vector: bool = False,
    real: bool = False,
    time: float | None = None,
) -> Array:
    """The checked values of data, of shape (components, radii, angles)."""
    wanted = "a vector (vx, vy)" if vector else "a scalar"
    if isinstance(data, Sampled):
        if (data.form == 1) != vector:
            raise ValueError(f"{name} must be {wanted}, got a field that is a {data.form}-form")
        parts = list(data.on_grid(grid))
    elif callable(data):
        points = grid.position if not isinstance(data, Logical) else (grid.s, grid.theta)
        # Copies, because the function may work in place.
        arguments = [np.array(np.broadcast_to(point, grid.shape)) for point in points]
        result = _checks.call(name, data, *([] if time is None else [time]), *arguments)
        if isinstance(result, Sampled):
            return sample(name, result, grid, vector=vector, real=real)
        is_array_of_pairs = isinstance(result, np.ndarray) and result.ndim == 2
        if vector and (is_array_of_pairs or not _checks.is_sequence(result)) and np.any(result):
            raise ValueError(f"{name} must return {wanted}, got shape {np.shape(result)}")
        if not vector:
            parts = [result]
        elif _checks.is_sequence(result) and not is_array_of_pairs:
            parts = list(_checks.pair(f"the result of {name}", result, "(vx, vy)"))
        else:
            parts = [result, result]
    elif vector and _checks.is_sequence(data):
        items = _checks.pair(name, data, "(vx, vy)")
        parts = [sample(name, item, grid, time=time)[0] for item in items]
    elif _checks.is_number(data) and (not vector or data == 0):
        parts = [data] * (2 if vector else 1)
    else:
        raise TypeError(
            f"{name} must be {wanted}, given by numbers, a function of (x, y) or a field; "
            f"got {_checks.brief(data)}"
        )

    parts = [_checks.sampled(name, part, grid.shape, real=real) for part in parts]
    values = np.stack(parts) if vector else parts[0][None]
    if not np.isfinite(values).all():
        advice = " on this domain" if isinstance(data, Sampled) else ""
        raise ValueError(
            f"{name} is NaN or infinite at {grid.describe(~np.isfinite(values).all(axis=0))}; "
            f"it must be finite{advice}"
        )
    return values
