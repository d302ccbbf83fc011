"""The geometric projection Π_W."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from polarlib._checks import Array
from polarlib.derham.data import Grid, sample
from polarlib.derham.field import Field
from polarlib.geometry.jacobians import pullback
from polarlib.splines.tensor import geometric_projection

if TYPE_CHECKING:
    from polarlib.derham.sequence import DeRham


def interpolate(rham: "DeRham", form: int, name: str, data: Any) -> Field:
    """Pull the data back, and match their degrees of freedom on the Greville grid."""
    if isinstance(data, Field) and data.form == form and rham.same_grid(data.rham):
        return Field(rham, form, data.coefficients)

    def logical_component(component: int, s: Array, theta: Array) -> Array:
        grid = Grid(rham.domain, s, theta)
        values = sample(name, data, grid, vector=form == 1)
        return (values if form == 0 else pullback(form, grid.jacobian, values))[component]

    spaces = rham.radial, rham.angular
    parts = [
        geometric_projection(spaces, bases, functools.partial(logical_component, component))
        for component, bases in enumerate(rham.bases(form))
    ]
    return Field(rham, form, np.concatenate(parts).ravel())
