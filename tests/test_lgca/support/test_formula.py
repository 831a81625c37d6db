import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lgca
import meanfield
from lgca._support.formula import parse, symbol


def value(text, rho=0.3):
    return float(parse("F", text, ["rho"]).subs(symbol("rho"), rho))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-ρ^2", -0.09),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1/2*rho", 0.15),
        ("1 − 2·ρ²", 0.82),
        ("\ufeff1e-1\u00a0+ .5", 0.6),
        ("max(rho, 0.5) + abs(-1) + heaviside(rho)", 2.5),
        ("ln(exp(pi))", math.pi),
    ],
)
def test_reads_mathematics(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rh0", "unknown name 'rh0'.*did you mean 'rho'"),
        ("__import__('os')", "unknown name '__import__'"),
        ("rho.real", "expected"),
        ("2 rho", r"products need a \*"),
        ("(rho", "found the end"),
        ("", "found the end"),
        ("9^9^9^9", "exponent"),
        ("((9^99)^99)^99", "constant"),
        ("((rho^99)^99)^99", "exponent"),
        ("exp(999999999*log(9))", "exponent"),
        ("(rho + 9)^((rho + 99)^9)", "exponent"),
        ("exp(exp(exp(9)))", "constant"),
        ("1e999", "above"),
        ("rho/0", "constant"),
        ("sqrt(-1)", "constant"),
        ("(" * 50 + "rho" + ")" * 50, "nested"),
        ("-" * 500 + "rho", "nested"),
        ("rho+" * 300 + "1", "at most 1000"),
    ],
)
def test_refuses(text, message):
    with pytest.raises(ValueError, match=message):
        value(text)


def test_text_is_never_run(tmp_path):
    code = f"__import__('pathlib').Path({str(tmp_path / 'x')!r}).touch()"
    for build in (
        lambda: lgca.Model(switch=code),
        lambda: meanfield.custom(code),
        lambda: meanfield.custom("rho", code),
    ):
        with pytest.raises(ValueError, match="unknown name"):
            build()
    assert not any(tmp_path.iterdir())


def test_parameters_may_have_any_name():
    theory = meanfield.custom("lambda*rho*(1 - rho/array)", **{"lambda": 2, "array": 3})
    assert theory.F(1.5) == pytest.approx(1.5)


def combine(parts):
    operations = {"+": float.__add__, "-": float.__sub__, "*": float.__mul__}
    binary = st.builds(
        lambda op, a, b: (f"({a[0]} {op} {b[0]})", operations[op](a[1], b[1])),
        st.sampled_from(list(operations)),
        parts,
        parts,
    )
    return binary | parts.map(lambda a: (f"tanh({a[0]})^2", math.tanh(a[1]) ** 2))


@given(
    st.recursive(st.just(("ρ", 0.3)) | st.integers(0, 30).map(lambda n: (str(n / 10), n / 10)), combine, max_leaves=8)
)
def test_a_formula_means_what_python_would_compute(formula):
    assert value(formula[0]) == pytest.approx(formula[1], abs=1e-9)


TOKENS = ["rho", "9", "0", "1e300", "0.5", "^", "*", "/", "-", "+", "(", ")", "exp(", "log(", "sqrt(", "max(", ","]


@settings(max_examples=600)
@given(st.text(max_size=20) | st.lists(st.sampled_from(TOKENS), max_size=12).map("".join))
def test_any_text_gives_a_formula_or_a_value_error(text):
    with suppress(ValueError):
        assert parse("F", text, ["rho"]).free_symbols <= {symbol("rho")}
