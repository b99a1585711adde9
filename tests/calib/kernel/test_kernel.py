"""A kernel must give XLA's answer, for every rule and for any program made of them."""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax import lax
from jax.scipy import special

from calib import compiling
from calib.kernel import Image, Kernel, Unsupported

RNG = np.random.default_rng(0)
X, Y = RNG.uniform(0.1, 2, (2, 5, 11))
ROWS = np.array([3, 0, 3, 4])


def swap(x, y):
    def step(state, row):
        a, b, same = state
        return (b, a + row * b, same), (a.sum(), b[::-1])

    return lax.scan(step, (x[0], y[0], y[1]), x)


def nested(x, y):
    def inner(total, row):
        return lax.cond(row[0] > 1, lambda: total * row, lambda: total + jnp.exp(y[0])), total

    def outer(state, row):
        state, trail = lax.scan(inner, state + row, x, reverse=True)
        return jnp.tanh(state), trail

    return lax.scan(jax.checkpoint(outer), x[1], y)


CASES = {
    "arithmetic": lambda x, y: (x + y) * (x - y) / -y + x**3 - y**-2 + x**y + jnp.square(x) + lax.rsqrt(y),
    "library": lambda x, y: [f(x) for f in (jnp.exp, jnp.expm1, jnp.log, jnp.log1p, jnp.sin, jnp.cos, jnp.sqrt)],
    "special": lambda x, y: [f(x) for f in (special.erf, special.erfc, special.gammaln, special.expit)],
    "rounding": lambda x, y: [f(3 * (x - y)) * y for f in (jnp.floor, jnp.ceil, jnp.sign, jnp.abs)],
    "choices": lambda x, y: jnp.where((x > y) & ~(x >= 1.5) | (y <= 0.3), jnp.minimum(x, 1), jnp.clip(y, 0.5, 1.5)),
    "types": lambda x, y: ((3 * x).astype(int) * y, x < y, (x < y).sum(0), jnp.isfinite(x).all(), (x > 1.9).any(1)),
    "moves": lambda x, y: jnp.concatenate([x.T[::-2, 1:4].ravel(), jnp.tile(y[0], 3), jnp.stack(jnp.split(x[0, 1:], 2))[1]]),
    "padding": lambda x, y: lax.pad(x, y[0, 0], ((-1, 2, 1), (3, -2, 0))),
    "indexing": lambda x, y: (x[ROWS, 2:], x.at[ROWS].add(y[:4]), x.at[1, 2:5].set(y[0, :3]), jnp.unstack(y, axis=1)),
    "sums": lambda x, y: (x.sum(), x.sum(0), y.mean(1), x.max(1), y.min(), x.prod(0), x[:0].sum(0)),
    "running": lambda x, y: (x.cumsum(1), lax.cumsum(y, 0, reverse=True), y.cumprod(1)),
    "products": lambda x, y: (x @ y.T, x.T @ y, x @ y[0], x[0] @ y[0], jnp.einsum("bi,bj->bij", x, y), Y @ x.T),
    "broadcasts": lambda x, y: x[:, None] * y[0] + x[0, 0] * jnp.ones(11) + jnp.arange(11),
    "a state that swaps": swap,
    "loops and branches": nested,
    "switch": lambda x, y: [lax.switch((x[0, k] * 1.5).astype(int), [jnp.sin, jnp.cos, jnp.exp], y) for k in range(6)],
    "passing through": lambda x, y: (x, x, 2.0, {"y": y[0, 0]}),
}  # fmt: skip


def assert_same(function, *arguments):
    ours, theirs = Kernel(Image.of(jax.jit(function).trace(*arguments)))(*arguments), jax.jit(function)(*arguments)
    assert jax.tree.structure(ours) == jax.tree.structure(theirs)
    for one, other in zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True):
        assert (one.shape, one.dtype) == (other.shape, other.dtype)
        np.testing.assert_allclose(one, other, rtol=1e-10, atol=1e-11)


def with_gradient(function):
    def total(x, y):
        return sum(jnp.sin(leaf * 1.0).sum() for leaf in jax.tree.leaves(function(x, y)))

    return lambda x, y: (function(x, y), jax.grad(total, (0, 1))(x, y))


@pytest.mark.parametrize("name", CASES)
def test_values_and_gradients_are_xlas(name):
    assert_same(with_gradient(CASES[name]), X, Y)


STEPS = [
    lambda a, b: a * b,
    lambda a, b: jnp.tanh(a - b),
    lambda a, b: jnp.roll(a, 1) + b,
    lambda a, b: a[0] * b,
    lambda a, b: a - b.mean(),
    lambda a, b: jnp.concatenate([a[len(a) // 2 :], b[: len(a) // 2]]),
    lambda a, b: jnp.outer(a, b) @ b / len(a),
    lambda a, b: lax.cond(a[-1] > b[0], lambda: a, lambda: jnp.cos(b)),
    lambda a, b: lax.scan(lambda state, one: (jnp.sin(state * one + b), state[0]), a, b)[0],
    lambda a, b: lax.scan(lambda state, one: (state[::-1], state[0] * one), a, b)[1],
]
PICK = st.integers(0, 99)


@settings(max_examples=25)
@given(
    st.sampled_from([1, 3, 8, 16, 19]), st.lists(st.tuples(st.sampled_from(STEPS), PICK, PICK), min_size=3, max_size=12)
)
def test_random_programs_are_xlas(size, steps):
    def program(*values):
        for step, first, second in steps:
            values += (step(values[-1 - first % 3 % len(values)], values[second % len(values)]),)
        return values[-2:]

    assert_same(with_gradient(program), X.ravel()[:size] - 1, Y.ravel()[:size] - 1)


@pytest.mark.parametrize(("rows", "columns"), [(1, 56), (2, 28), (3, 16), (4, 9), (7, 3), (11, 83), (12, 48)])
def test_products_in_every_shape_of_tile_are_xlas(rows, columns):
    assert_same(jnp.matmul, RNG.normal(size=(3, rows, 5)), RNG.normal(size=(3, 5, columns)))


@pytest.mark.parametrize("lanes", [4, 8])
def test_the_vectors_of_other_processors_give_the_same(lanes, monkeypatch):
    monkeypatch.setattr("calib.kernel.native_lanes", lambda: lanes)
    names = "choices", "library", "broadcasts", "sums", "products"
    assert_same(with_gradient(lambda x, y: [CASES[name](x, y) for name in names]), X, Y)


def test_nan_and_infinity_pass_as_in_xla():
    odd = np.array([np.nan, np.inf, -np.inf, 0, 1])
    operations = jnp.maximum, jnp.minimum, jnp.less, jnp.not_equal, jnp.multiply
    assert_same(lambda x: [f(x[:, None], x) for f in operations] + [jnp.sign(x), jnp.isfinite(x), 0 * x], odd)


def test_digamma_is_xlas_from_near_zero_upwards():
    assert_same(special.digamma, np.geomspace(1e-6, 1e9, 60))


def test_calls_share_nothing_between_threads_or_with_earlier_calls():
    kernel, inputs = Kernel(Image.of(jax.jit(nested).trace(X, Y))), RNG.uniform(0.1, 2, (200, 5, 11))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda x: kernel(x, Y)[0], inputs))
    assert np.array_equal(together, [kernel(x, Y)[0] for x in inputs[::-1]][::-1])
    with pytest.raises(TypeError, match="shape"):
        kernel(X[0], Y)


@pytest.mark.parametrize(
    "function",
    [
        jnp.sort,
        lambda x: x[x[0, 0].astype(int)],
        lambda x: x.astype("float32") * 3,
        lambda x: (9 * x).astype(int) // 2,
        lambda x: x.at[np.array([9])].get(mode="fill"),
        lambda x: lax.while_loop(lambda total: total.sum() < 500, lambda total: 2 * total, x),
    ],
)
def test_what_a_kernel_cannot_hold_goes_to_xla(function):
    with pytest.raises(Unsupported):
        Kernel(Image.of(jax.jit(function).trace(X)))
    np.testing.assert_allclose(compiling.compiled(function, X)(X), function(jnp.asarray(X)))


def test_a_checked_kernel_that_is_wrong_is_not_used(monkeypatch):
    monkeypatch.setenv("EPICALIB_CACHE", "off")
    monkeypatch.setattr(Kernel, "__call__", lambda _, x: x + 1e-4)
    with pytest.warns(UserWarning, match="differs from XLA"):
        assert np.array_equal(compiling.compiled(lambda x: x, X, checked=True)(X), X)


def test_new_data_need_no_new_machine_code(monkeypatch):
    first = compiling.compiled(lambda x: jnp.exp(x * (X + 1)), X)
    monkeypatch.setattr("calib.kernel.linking.binding.ModuleRef.verify", lambda _: pytest.fail("compiled again"))
    second = compiling.compiled(lambda x: jnp.exp(x * (X + 2)), X)
    np.testing.assert_allclose([first(X), second(X)], np.exp([X * (X + 1), X * (X + 2)]))


def test_what_xla_compiled_is_used_again_too(tmp_path, monkeypatch):
    monkeypatch.setenv("EPICALIB_CACHE", str(tmp_path))
    compiling.compiled(
        lambda x: lax.while_loop(lambda one: one < 500, lambda one: 2 * one, x), np.ones(()), identity=("a",)
    )
    assert compiling.compiled(lambda x: 1 / 0, np.ones(()), identity=("a",))(np.full((), 3.0)) == 3 * 2**8


def test_a_kept_kernel_is_used_again_unless_it_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("EPICALIB_CACHE", str(tmp_path))
    compiling.compiled(lambda x: {"twice": 2 * x}, X, identity=("a",))
    assert np.array_equal(compiling.compiled(lambda x: 1 / 0, X, identity=("a",))(X)["twice"], 2 * X)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    assert np.array_equal(compiling.compiled(lambda x: 3 * x, X, identity=("a",))(X), 3 * X)
