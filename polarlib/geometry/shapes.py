"""The built-in mappings."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from polarlib import _checks
from polarlib._checks import Array
from polarlib.geometry.mapping import Mapping


def disk(radius: float = 1) -> Mapping:
    """Polar coordinates on a disk about the origin.

    Parameters
    ----------
    radius : float
        The radius of the disk.
    """
    radius = _checks.number("radius", radius, above=0)
    return _named("disk", {"radius": radius}, _ellipse, _ellipse_jacobian, radius, radius, 0, 0)


def shifted_disk(shift: float) -> Mapping:
    """The unit disk with its pole off centre: x = D (1 − s²) + s cos θ, y = s sin θ.

    Parameters
    ----------
    shift : float
        The position D of the pole on the x axis, between −1/2 and 1/2.
    """
    shift = _checks.number("shift", shift, above=-0.5, below=0.5)
    return _named("shifted_disk", {"shift": shift}, _ellipse, _ellipse_jacobian, 1, 1, shift, shift)


def shafranov(elongation: float = 0.3, shift: float = 0.2) -> Mapping:
    """Shifted ellipses: x = (1 − κ) s cos θ − δ s², y = (1 + κ) s sin θ.

    Parameters
    ----------
    elongation : float
        κ, between −1 and 1. Zero gives circles.
    shift : float
        δ, smaller in size than (1 − κ)/2.
    """
    kappa = _checks.number("elongation", elongation, above=-1, below=1)
    delta = _checks.number("shift", shift, above=-(1 - kappa) / 2, below=(1 - kappa) / 2)
    arguments = {"elongation": kappa, "shift": delta}
    return _named(
        "shafranov", arguments, _ellipse, _ellipse_jacobian, 1 - kappa, 1 + kappa, delta, 0
    )


def czarny(epsilon: float = 0.3, elongation: float = 1.4) -> Mapping:
    """Czarny's D shape, which is left-handed.

    With w = √(1 + ε (ε + 2 s cos θ)), it is x = (1 − w)/ε and
    y = e s sin θ / (√(1 − ε²/4) (2 − w)).

    Parameters
    ----------
    epsilon : float
        The inverse aspect ratio ε, between 0 and 1.
    elongation : float
        The elongation e, positive.
    """
    epsilon = _checks.number("epsilon", epsilon, above=0, below=1)
    elongation = _checks.number("elongation", elongation, above=0)
    height = elongation / math.sqrt(1 - epsilon**2 / 4)
    arguments = {"epsilon": epsilon, "elongation": elongation}
    return _named("czarny", arguments, _czarny, _czarny_jacobian, epsilon, height)


def _named(
    name: str,
    arguments: dict[str, float],
    f: Callable[..., Any],
    jacobian: Callable[..., Any],
    *parameters: float,
) -> Mapping:
    mapping = Mapping(partial(f, *parameters), partial(jacobian, *parameters))
    mapping.recipe = name, arguments
    return mapping


def _ellipse(a: float, b: float, shift: float, pole: float, s: Array, theta: Array) -> Any:
    return pole - shift * s**2 + a * s * np.cos(theta), b * s * np.sin(theta)


def _ellipse_jacobian(a: float, b: float, shift: float, _: float, s: Array, theta: Array) -> Any:
    cos, sin = np.cos(theta), np.sin(theta)
    return (a * cos - 2 * shift * s, -a * s * sin), (b * sin, b * s * cos)


def _czarny(epsilon: float, height: float, s: Array, theta: Array) -> Any:
    u = epsilon + 2 * s * np.cos(theta)
    w = np.sqrt(1 + epsilon * u)
    return -u / (1 + w), height * s * np.sin(theta) / (2 - w)  # (1 − w)/ε, with no cancellation


def _czarny_jacobian(epsilon: float, height: float, s: Array, theta: Array) -> Any:
    cos, sin = np.cos(theta), np.sin(theta)
    w = np.sqrt(1 + epsilon * (epsilon + 2 * s * cos))
    x_s, x_theta = -cos / w, s * sin / w
    stretch = height / (2 - w)
    y_x = -epsilon * stretch * s * sin / (2 - w)
    return (x_s, x_theta), (stretch * sin + y_x * x_s, stretch * s * cos + y_x * x_theta)
