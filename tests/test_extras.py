import json

import pytest

from polarlib._extras import require


def test_installed_module_is_returned():
    assert require("json.decoder", "plot") is json.decoder


def test_missing_module_names_the_install_command():
    with pytest.raises(ImportError, match=r'needs absent_package .*pip install "\.\[files\]"'):
        require("absent_package.reader", "files")
