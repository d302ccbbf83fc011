import gzip
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polarlib.files import read_geqdsk


def fingerprint(equilibrium):
    R, Z = np.meshgrid(np.linspace(0.9, 2.4, 9), np.linspace(-1.2, 1.2, 7))
    psi = np.linspace(0, 0.2, 5)
    parts = [equilibrium.psi(R, Z).ravel(), equilibrium.pprime(psi), equilibrium.ffprime(psi)]
    return np.concatenate([equilibrium.axis, [equilibrium.psi_boundary], *parts])


def three_digits(text):
    return re.sub(r"E([-+])(\d\d)", r"E\g<1>0\2", text)


def edit_lines(change):
    return lambda text: "\n".join(change(text.splitlines())) + "\n"


def with_header(header):
    return edit_lines(lambda lines: [header, *lines[1:]])


@pytest.fixture(scope="module")
def clean(read, geqdsk_text):
    return fingerprint(read(geqdsk_text()))


SPELLINGS = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Latin-1": lambda text: text.replace("TEST", "Güç\x85").encode("latin-1"),
    "free text": with_header("Shot 4711, t = 1.5 s (run 12 of 40) 0 33 41"),
    "text after the sizes": with_header("EFIT 3 33 41 written 2020 05 17 ! by 2 codes"),
    "sizes alone": with_header("33 41"),
    "title above the header": lambda text: "My equilibrium, version 2.0\n\n" + text,
    "D exponents": lambda text: re.sub(r"E(?=[-+])", "D", text),
    "lower case": str.lower,
    "three-digit exponents": three_digits,
    "three-digit exponents, touching": lambda text: re.sub(r" (?=\d\.)", "", three_digits(text)),
    "exponents without a letter": lambda text: re.sub(r"E([-+])(\d\d)", r"\g<1>0\2", text),
    "comment at the end": lambda text: text + "Made in 2020 with 1.5 MA\n 1.0 2.0\n&OUT1 x=1 /\n",
    "comments on lines": edit_lines(lambda lines: [f"{line} ! 1.0" for line in lines]),
    "comment lines": edit_lines(lambda lines: [*lines[:5], "# F", *lines[5:]]),
    "blank lines and padding": lambda text: text.replace("\n", "   \n\n"),
    "no last newline": str.rstrip,
    "end-of-file character": lambda text: text + "\x1a",
    "no limiter": edit_lines(lambda lines: lines[:-2]),
    "counts without contours": edit_lines(lambda lines: lines[:-5]),
    "no contours": edit_lines(lambda lines: lines[:-6]),
    "no contours, then a comment": edit_lines(lambda lines: [*lines[:-6], "the end", "of it"]),
    "infinite q": edit_lines(lambda lines: [*lines[:-7], " 1.0 NaN Infinity", *lines[-6:]]),
    "second copies left at zero": edit_lines(
        lambda lines: [*lines[:3], " 0.0" * 5, " 0.0" * 5, *lines[5:]]
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_other_spellings_give_the_same_equilibrium(name, read, geqdsk_text, clean):
    text = geqdsk_text()
    variant = SPELLINGS[name](text)
    assert variant != text
    np.testing.assert_array_equal(fingerprint(read(variant)), clean)


@pytest.mark.parametrize("spec", [" {:.10g}", "\t{:.9e}", "{:24.15E}", " {:.12f}"])
def test_free_formats(spec, read, geqdsk_text, clean):
    equilibrium = read(geqdsk_text(number=spec.format))
    np.testing.assert_allclose(fingerprint(equilibrium), clean, rtol=1e-8, atol=1e-8)


def test_a_size_of_four_digits_touches_its_neighbour(read, geqdsk_text, solovev):
    text = geqdsk_text(shape=(17, 1025))
    assert text.splitlines()[0].endswith("171025")
    assert read(text).axis == pytest.approx(solovev.axis, abs=1e-4)


@given(fraction=st.floats(0.005, 0.97))
def test_a_truncated_file_is_named_as_such(fraction, read, geqdsk_text):
    text = geqdsk_text()
    with pytest.raises(ValueError, match="it is truncated"):
        read(text[: int(fraction * len(text))])


DAMAGE = {
    "cut in the flux": (lambda text: text[:9000], "truncated.*33 × 41.*in the flux"),
    "cut in the boundary": (edit_lines(lambda lines: lines[:-4]), "truncated.*boundary"),
    "only a header": (edit_lines(lambda lines: lines[:1]), "truncated after its header"),
    "a lost line": (edit_lines(lambda lines: lines[:99] + lines[100:]), "lines are missing"),
    "a line twice": (edit_lines(lambda lines: lines[:99] + lines[98:]), "missing or repeated"),
    "wrong sizes": (with_header("EFIT 3 41 33"), "wrong sizes"),
    "no sizes": (with_header("an equilibrium"), "numbers of grid points"),
    "text in the flux": (
        edit_lines(lambda lines: [*lines[:99], "oops", *lines[100:]]),
        "line 100, in the flux.*'oops'",
    ),
    "NaN in the flux": (
        edit_lines(lambda lines: [*lines[:99], " NaN" + lines[99][16:], *lines[100:]]),
        "not finite.* at 1 of",
    ),
    "overflow in the flux": (
        edit_lines(lambda lines: [*lines[:99], "*" * 32 + lines[99][32:], *lines[100:]]),
        "not finite.* at 2 of",
    ),
    "negative width": (lambda text: text.replace(" 1.5", "-1.5", 1), "rdim = -1.5"),
    "decimal commas": (lambda text: text.replace(".", ","), "not a G-EQDSK.*line 2"),
    "empty": (lambda text: "", "empty"),
    "compressed": (lambda text: gzip.compress(text.encode()), "binary"),
    "a web page": (lambda text: "<html>\n<p>404</p>\n</html>", "not a G-EQDSK"),
    "a table": (lambda text: "R Z psi\n" + "1.0 2.0 3.0\n" * 99, "not a G-EQDSK"),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_damage_is_refused_with_its_cause(name, read, geqdsk_text):
    damage, message = DAMAGE[name]
    with pytest.raises(ValueError, match=f"g000001.00000.*{message}"):
        read(damage(geqdsk_text()))


def test_bad_paths(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        read_geqdsk(tmp_path / "absent")
    with pytest.raises(TypeError, match="path must be"):
        read_geqdsk(3)
