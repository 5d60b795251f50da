import numpy as np
import pytest
from scipy import stats

from smagic.errors import InputError, UsageError
from smagic.scenarios import HistoricalSeries, fit_par
from smagic.scenarios.autoregression import Autoregression
from smagic.scenarios.noise import lognormal_draws

# Periods by lags by series, in the series' own units.
SLOPE = np.array(
    [
        [[0.5, 0.0], [0.3, 0.0], [0.0, 0.0]],
        [[1.2, 0.6], [0.0, 0.0], [0.0, 0.0]],
        [[0.0, 0.3], [0.0, -0.4], [0.0, 0.5]],
    ]
)
INTERCEPT = np.array([[10, 3], [-5, 1], [40, 2]])
COVARIANCE = np.array([[4, 1.2], [1.2, 1]])


def of_values(values, continues=True):
    """A history of years by periods by series."""
    values = np.asarray(values, float)
    names = tuple("abc"[: values.shape[2]])
    follows = np.broadcast_to(continues, len(values) - 1)
    return HistoricalSeries("h.csv", names, values, follows, np.ones(len(values)))


@pytest.fixture(scope="module")
def simulated():
    values = np.random.default_rng(0).multivariate_normal([0, 0], COVARIANCE, 3 * 6010)
    for time in range(3, len(values)):
        past = values[time - 3 : time][::-1]
        values[time] += INTERCEPT[time % 3] + (SLOPE[time % 3] * past).sum(axis=0)
    return values[30:].reshape(-1, 3, 2)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_orders_the_coefficients_and_the_noise_are_recovered(simulated, missing):
    lost = np.random.default_rng(1).random((6000, 3, 1)) < missing
    par = fit_par(of_values(np.where(lost, np.nan, simulated)))
    assert par.order.T.tolist() == [[2, 1, 0], [0, 1, 3]]
    # The standard errors are at most 0.023, and 18 coefficients are compared.
    np.testing.assert_allclose(par.process.slope, SLOPE, atol=0.07)
    for draws, spread in zip(par.process.noise, par.process.spread, strict=True):
        np.testing.assert_allclose(np.cov((draws * spread).T), COVARIANCE, rtol=0.1)


def test_the_coefficients_solve_yule_and_walkers_equations(simulated):
    values = simulated[:40]
    par = fit_par(of_values(values), order=2)
    rho = np.corrcoef(values[:, ::-1, 1].T)  # of the third period, the second and the first
    np.testing.assert_allclose(par.process.phi[2, :, 1], np.linalg.solve(rho[1:, 1:], rho[0, 1:]))


def test_no_lag_reaches_across_a_gap(history):
    # Less their mean of 5, the pairs are (-4, -2), (-2, 0), (4, 2) and (2, 0).
    par = fit_par(history("year,q\n1,1\n2,3\n3,5\n5,9\n6,7\n7,5"), order=1)
    assert par.process.slope.item() == pytest.approx(16 / 40)
    assert par.process.intercept.item() == pytest.approx(3)
    noise = par.process.noise[0].ravel() * par.process.spread.item()
    np.testing.assert_allclose(noise, [-0.4, 0.8, 0.4, -0.8])


def test_orders_by_period_and_by_series(simulated):
    par = fit_par(of_values(simulated[:50]), order={"B": [0, 2, 4], None: 1})
    assert par.order.T.tolist() == [[1, 1, 1], [0, 2, 4]]
    assert par.lags == [(0, 1), (1, 1), (1, 2), (1, 3), (1, 4)]
    assert fit_par(of_values(simulated), order={"a": 3}, max_order=1).order.T.tolist() == [
        [3, 3, 3],
        [0, 1, 1],
    ]


def test_separate_paths_have_no_lag_before_their_start(simulated):
    par = fit_par(of_values(simulated[:50], continues=False), order=2)
    assert par.order[:, 0].tolist() == [0, 1, 2]
    assert "lower than asked in 2 periods" in par.notes[-1].message


def test_the_long_run_moments_of_a_known_process():
    # An AR(2) and an AR(1), whose noises have a variance of 1 and a covariance of 1/2.
    noise = np.array([[1, 1]] * 3 + [[-1, -1]] * 3 + [[1, -1], [-1, 1]], float)
    phi = np.array([[[0.5, 0.8], [0.25, 0.0]]])
    process = Autoregression(np.zeros((1, 2)), np.ones((1, 2)), phi, (noise,))
    variance = np.array([0.75 / (1.25 * (0.75**2 - 0.5**2)), 1 / (1 - 0.8**2)])
    covariance = 0.5 / (1 - 0.5 * 0.8 - 0.25 * 0.8**2)
    moments = process.moments()
    np.testing.assert_allclose(moments.spread[0] ** 2, variance)
    np.testing.assert_allclose(moments.serial[0], [0.5 / 0.75, 0.8])
    assert moments.cross[0, 0, 1] == pytest.approx(covariance / np.sqrt(variance.prod()))


def test_a_fit_of_the_true_process_keeps_everything(simulated):
    par = fit_par(of_values(simulated - simulated.mean(axis=0) + 1))
    kept = par.summary()["kept"]
    assert max(kept["worst"].values()) < 0.03
    for name in "ab":
        spells = kept["dry_spells"][name]
        pairs = [*kept["series"][name].values(), *kept["negative"][name].values()]
        for pair in [*pairs, spells["mean_length"], spells["mean_depth"]]:
            assert pair["fitted"] == pytest.approx(pair["history"], rel=0.05)
    with_next = np.corrcoef(simulated[:, 0, 0], simulated[:, 1, 0])[0, 1]
    assert par.process.moments().serial[0, 0] == pytest.approx(with_next, abs=0.01)


def test_dry_spells_by_hand(history):
    # The means are 5 and 50. The shortfalls are (1, 10, 2), (20) before the gap, and (1) after it.
    years = "year,1,2\n1,4,40\n2,3,70\n3,9,30\n5,4,60"
    spells = fit_par(history(years), order=0).summary()["kept"]["dry_spells"]["value"]
    found = {figure: pair["history"] for figure, pair in spells.items()}
    expected = {"mean_length": 5 / 3, "longest": 3, "mean_depth": 34 / 3, "deepest": 20}
    assert found == pytest.approx(expected)


def test_the_spells_of_independent_years_are_geometric():
    values = np.tile([0, 0, 0, 4], 100).reshape(-1, 1, 1)  # dry by 1, three times in four
    spells = fit_par(of_values(values), order=0).summary()["kept"]["dry_spells"]["a"]
    assert spells["mean_length"] == pytest.approx({"history": 3, "fitted": 4}, rel=0.03)


@pytest.mark.parametrize("noise", ["residuals", "lognormal"])
def test_a_series_may_be_constant_in_a_period(simulated, noise):
    values = simulated[:60].copy()
    values[:, 1, 0], values[:, :, 1] = 0.1, 0
    par = fit_par(of_values(values), order=2, noise=noise)
    runs = par.process.simulate(2, 5, np.random.default_rng(0))
    assert runs[:, :, 1, 0] == pytest.approx(0.1) and not runs[..., 1].any()
    assert par.summary()["kept"]["dry_spells"]["b"]["longest"] == {"history": 0, "fitted": 0}


def test_lognormal_noise_has_the_distribution_of_its_residuals():
    correlation = [[1, 0.7, 0], [0.7, 1, -0.5], [0, -0.5, 1]]
    normal = np.random.default_rng(0).multivariate_normal([0, 0, 0], correlation, 100_000)
    residuals = np.column_stack(
        [3 * np.exp(0.5 * normal[:, 0]), normal[:, 1], -np.exp(normal[:, 2] / 4)]
    )
    residuals -= residuals.mean(axis=0)
    draws = lognormal_draws(residuals, 1000, np.random.default_rng(1))
    np.testing.assert_allclose(draws.mean(axis=0), 0, atol=1e-9)
    np.testing.assert_allclose(draws.std(axis=0), residuals.std(axis=0))
    np.testing.assert_allclose(np.corrcoef(draws.T), np.corrcoef(residuals.T), atol=0.03)
    shares = [0.01, 0.5, 0.99]
    true = stats.lognorm(0.5, loc=-3 * np.exp(0.125), scale=3).ppf(shares)
    np.testing.assert_allclose(np.quantile(draws[:, 0], shares), true, rtol=0.04)
    assert stats.skew(draws[:, 2]) == pytest.approx(0, abs=0.01)  # no lognormal leans left


@pytest.mark.parametrize(
    "options",
    [
        {"order": -1},
        {"order": 10**9},
        {"order": [1, 2]},
        {"order": {"c": 1}},
        {"max_order": -1},
        {"noise": "normal"},
        {"samples": 20},
        {"noise": "lognormal", "samples": 1},
    ],
)
def test_bad_options(simulated, options):
    with pytest.raises(UsageError):
        fit_par(of_values(simulated[:20]), **options)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,q\n1,1\n2,5", "at least 3"),
        ("year,q\n" + "".join(f"{year},{3**year}\n" for year in range(12)), "not stationary"),
        ("path,probability,1,2\na,1,1,2\nb,2,3,1\nc,1,2,2", "probabilities"),
    ],
)
def test_histories_that_have_no_autoregression(history, text, words):
    with pytest.raises(InputError, match=words):
        fit_par(history(text), order=1)
