"""A parser returns finite numbers or raises InputError. For more cases: --hypothesis-profile thorough."""

import contextlib

import numpy as np
import pytest
from helpers import SMALL_CASE, write_small_case
from hypothesis import given
from hypothesis import strategies as st

import fenics_fracinv as fi
from fenics_fracinv.model.expressions import Expression
from fenics_fracinv.workflow.commands import run_check

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PIECES = [
    *'\n\r\t ,;|"#/*-.%()[]\0',
    "--",
    "1",
    "0",
    "2.5",
    "1e999",
    "9" * 30,
    "nan",
    "3*",
    "t",
    "x",
    "PERMX",
    "²",
    "٣",
    "\ufeff",
]


@st.composite
def mutated(draw, *samples):
    text = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(0, 5))):
        start = draw(st.integers(0, len(text)))
        text = (
            text[:start]
            + draw(st.sampled_from(["", *PIECES]) | st.text(max_size=3))
            + text[start + draw(st.integers(0, 6)) :]
        )
    return text


def contents(*samples):
    encodings = st.sampled_from(["utf-8", "utf-8", "utf-16", "latin-1"])
    garbage = st.builds(bytes.__add__, st.sampled_from([b"", b"PK\x03\x04", b"\x93NUMPY\x01\x00"]), st.binary())
    return st.builds(lambda text, encoding: text.encode(encoding, "replace"), mutated(*samples), encodings) | garbage


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return write_small_case(tmp_path_factory.mktemp("fuzz")).with_name("fuzzed")


@given(mutated("1 + x * sin(3 * t)", "where(x < 1 and y > 2, 9**9**9, -max(z, 1e-3))") | st.text())
def test_expressions(text):
    with contextlib.suppress(fi.InputError):
        assert Expression(text)(np.ones((3, 2)), 0.5).shape in [(), (2,)]


@given(
    contents("kind,t,x,value\nflux,1,0,2.5\nvalue,2,1,3\n", "a\nt;x;kind;noise;name\n1,5;2;flux;1;b\n", "1 2\n3 4\n"),
    st.booleans(),
)
def test_tables(path, content, series):
    path.write_bytes(content)
    with contextlib.suppress(fi.InputError):
        data = fi.read_observations(path, at=[1.0] if series else None)
        assert np.isfinite(data.points).all() and (data.t > 0).all()


@given(
    contents("-- c\nPERMX\n2*1.5 3 4 /\nPORO\n4*1 /\n", "title\n2\nPERMX\nb\n1 2\n3 4\n5 6\n7 8\n", "1.5,2\n3,4\n"),
    st.sampled_from([None, "PERMX"]),
)
def test_fields(path, content, keyword):
    path.write_bytes(content)
    with contextlib.suppress(fi.InputError):
        values = fi.read_field(path, cells=4, keyword=keyword)
        assert values.size == 4 and np.isfinite(values).all()


KEYS = """mesh mesh.cells mesh.size mesh.file equation.orders equation.weights equation.diffusivity equation.source
equation.initial boundary.all boundary.top.flux wells time.step time.solver observations.noise observations.at
observations.series observations.kind observations.time_scale unknowns.order_1 unknowns.order_1.low
unknowns.order_1.prior
unknowns.reaction unknowns.noise reduction.method reduction.basis sampling.samples sampling.start format title
parallel.ranks_per_mesh""".split()  # noqa: SIM905
VALUES = """0 -1 2 1e308 1e-320 nan inf true x 1/0 [] [1]
 [0.5,0.5] [[1],[2,3]] ["a"] [{}] {} {a=1} {file="data.csv"} 1979-05-27
{times=[1],values=[]} {prior="field",modes=2,length=[],std=1} {prior="field",modes=2,length=[[1],2],std=1}
{prior="lognormal",median="a",std=1} [{at=[],rate=1}] [{at=[0.5,0.5],rate=[1]}] 99999999999999999999""".split()  # noqa: SIM905


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(st.sampled_from(KEYS), st.sampled_from(VALUES))
def test_case_files(path, key, value):
    path.write_text(SMALL_CASE)
    with contextlib.suppress(fi.InputError):
        assert "is valid" in run_check(path, [f"{key}={value}"])
