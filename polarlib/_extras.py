"""Imports of optional dependencies."""

import importlib
from types import ModuleType


def require(module_name: str, extra: str) -> ModuleType:
    """Import an optional module, or say how to install it.

    Parameters
    ----------
    module_name : str
        The module, such as ``"matplotlib.figure"``.
    extra : str
        The extra of polarlib that provides it, such as ``"plot"``.

    Returns
    -------
    module
        The imported module.

    Raises
    ------
    ImportError
        If the module is missing. The message has the command that installs the extra.
    """
    try:
        return importlib.import_module(module_name)
    except ModuleNotFoundError as error:
        package = module_name.partition(".")[0]
        raise ImportError(
            f"this part of polarlib needs {package} ({error}). "
            f'In the polarlib checkout, run: pip install ".[{extra}]"',
            name=package,
        ) from error
