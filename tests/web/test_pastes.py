"""Matrices as people paste them. NumPy's are printed by NumPy; MATLAB's are typed from its form."""
import io
import json

import numpy as np
import pytest

from control import SMALL

pytestmark = pytest.mark.xdist_group("browser")

PARSE = """
const [texts, done] = arguments;
import('./js/settings/complex.js').then(({parseRows}) => done(texts.map((text) => {
  try { return parseRows(text); } catch (error) { return `${error.name}: ${error.message}`; }
})));
"""


def matrices():
    random = np.random.default_rng(1)
    for rows, columns in [(size, size) for size in range(2, 9)] + [(3, 2), (8, 5), (1, 4)]:
        vandermonde = np.exp(2j * np.pi * np.outer(np.arange(rows), np.arange(columns)) / 4)
        normal = random.normal(size=(rows, columns, 2)) @ [1, 1j]
        yield from (vandermonde, vandermonde.round(), -1j * vandermonde.round(),
                    vandermonde.round() / 2 + np.eye(rows, columns) / 8, normal, normal.round(2),
                    normal.astype(np.complex64), normal * 1e-6, normal.real, 100 * normal.round(1),
                    np.sign(normal.real).astype(int))


def prints(matrix):
    saved = io.StringIO()
    np.savetxt(saved, matrix)
    yield from (repr(matrix), str(matrix), repr(matrix.tolist()), saved.getvalue(),
                f"Out[7]: \n{matrix!r}\n".replace("\n", "\r\n"), f"a = np.{matrix!r}",
                "\n".join(map(str, matrix)) if len(matrix) > 1 else str(matrix),
                np.array2string(matrix, max_line_width=30, sign=" ", suppress_small=False))


MATLAB = {
    """A =

   0.5000 + 0.0000i   0.0000 - 0.5000i
  -0.5000 + 0.2500i  -0.0000 + 1.0000i
""": [[0.5, -0.5j], [-0.5 + 0.25j, 1j]],
    """ans =

  Columns 1 through 3

   1.0000 + 0.0000i   2.0000 - 1.0000i   3.0000 + 0.0000i
   5.0000 + 0.0000i  -6.0000 + 0.0000i   7.0000 + 0.0000i

  Column 4

   4.0000 + 0.0000i
   0.0000 - 8.0000i
""": [[1, 2 - 1j, 3, 4], [5, -6, 7, -8j]],
    "A =\n\n  2×2 single matrix\n\n   1.0e+03 *\n\n    1.0000   -0.0020\n         0    0.5000\n":
        [[1000, -2], [0, 500]],
    "A =\n Columns 1 and 2:\n\n 1 + 0i 0 - 1i\n 2 + 0i -0 + 1i\n\n Column 3:\n\n 3 + 0i\n 4 + 0i":
        [[1, -1j, 3], [2, 1j, 4]],
    ">> A = [1 -1i ...\n 3; 1, 2 + 1i, -3];": [[1, -1j, 3], [1, 2 + 1j, -3]],
    "\ufeff1\u00a0−2j\n1\t1@90": [[1, -2j], [1, 1j]],
    "[[1 -2j], [1 2j]]": [[1, -2j], [1, 2j]],
    "[[np.complex128(1+0j), np.float64(-2.0)], [1, 2]]": [[1, -2], [1, 2]],
    json.dumps([[[1, 0], [0, -1]], [1, [0, 1]]]): [[1, -1j], [1, 1j]],
}
REFUSED = {
    str(np.ones((40, 40))): "left entries out",
    "Columns 1 and 2\n1 2\n3 4\nColumn 3\n5": "2 rows, and another 1",
    "[[1, 2], 3, [4, 5]]": "“3” is outside",
    "A =\n": "one row for each",
    str(np.array([[1, np.nan], [1, 1]])): "row 1: “nan”",
}


def test_a_pasted_matrix_is_read_as_it_was_printed_or_refused(bed, page, browser):
    browser.get(f"http://127.0.0.1:{bed(SMALL)[1].port}/")
    cases = [(text, matrix) for matrix in matrices() for text in prints(matrix)]
    cases += MATLAB.items()
    parsed = browser.execute_async_script(PARSE, [text for text, _ in cases])
    for (text, matrix), rows in zip(cases, parsed):
        assert not isinstance(rows, str), f"{rows}\n{text}"
        read = np.array(rows) @ [1, 1j]
        assert read.shape == np.shape(matrix), text
        assert np.abs(read - matrix).max() < 1e-6 * np.abs(matrix).max(), text
    for words, message in zip(REFUSED.values(), browser.execute_async_script(PARSE, list(REFUSED))):
        assert message.startswith("SyntaxError") and words in message
