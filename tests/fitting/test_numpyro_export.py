import jax
import numpy as np
import numpyro
import pytest
from numpyro import infer

import epijax as ej
from epijax.curves import PaperWeibullPrior, SplinePrior, WeibullPrior, Window
from epijax.noise import PaperNoisePrior
from tests.synthetic import counts, daily, reported, wave

REGION = daily("a", reported(wave(np.arange(70.0), 5000) + 5))
WINDOW = Window(40.0, 30.0, 56)


@pytest.mark.long
def test_stock_nuts_agrees_with_fit(x64):
    model = ej.numpyro_model(REGION)
    mcmc = infer.MCMC(infer.NUTS(model), num_warmup=400, num_samples=1500, progress_bar=False)
    mcmc.run(jax.random.key(0))
    theirs = np.quantile(mcmc.get_samples()["rt"], [0.05, 0.5, 0.95], axis=0).T
    ours = ej.invert(ej.fit(counts(REGION), curve="spline")).rt[0, :, ::2].to_pandas()
    assert ours.index.equals(model.dates)
    assert (abs(ours - theirs).max(axis=1) < 0.15 * (ours[0.95] - ours[0.05])).all()


@pytest.mark.slow
def test_the_priors_leave_room_for_the_reports():
    table = ej.prior_predictive(REGION, draws=200)
    assert table.reported.between(table.low, table.high).all()
    assert (table.high > 20 * table.low).all()
    assert table.high.max() < 5000 * table.reported.mean()


@pytest.mark.slow
def test_the_density_has_its_slope_in_the_data(x64):
    model = ej.numpyro_model(REGION)
    sites = numpyro.handlers.trace(numpyro.handlers.seed(model, 0)).get_trace()
    deaths, z = sites["deaths"]["value"], 0 * sites["z"]["value"]

    @jax.jit
    @jax.value_and_grad
    def density(deaths):
        return infer.util.log_density(model, (), {}, {"z": z, "deaths": deaths})[0]

    bump = 1e-3 * (np.arange(len(deaths)) == 20)
    finite = (density(deaths + bump)[0] - density(deaths - bump)[0]) / 2e-3
    assert density(deaths)[1][20] == pytest.approx(float(finite), rel=1e-4)
    assert abs(finite) > 1e-3


def score_moments(draw, log_density):
    """For draws that follow a density, E[z · d log p / dz] is −1 in each coordinate (Stein)."""

    def one(key):
        z = draw(key)
        return z, jax.grad(log_density)(z)

    z, score = jax.jit(jax.vmap(one))(jax.random.split(jax.random.key(0), 20_000))
    products = np.asarray((z - z.mean(axis=0)) * score)
    return (products.mean(axis=0) + 1) / (products.std(axis=0) / len(z) ** 0.5)


@pytest.mark.parametrize(
    "prior",
    [
        SplinePrior(),
        ej.Infections(),
        ej.Pooling().common,
        ej.Pooling().deviation,
        WeibullPrior(1),
        PaperWeibullPrior(1, slots=2),
    ],
)
def test_a_priors_draws_follow_its_density(x64, prior):
    errors = score_moments(
        lambda key: prior.sample(WINDOW, key=key), lambda z: prior.log_density(z, WINDOW)
    )
    assert np.abs(errors).max() < 4


def test_the_papers_noise_draws_follow_its_density(x64):
    prior = PaperNoisePrior(3)
    assert np.abs(score_moments(lambda key: prior.sample(key=key), prior.log_density)).max() < 4


def test_a_curve_in_a_users_model_has_its_priors_density(x64):
    prior, z = SplinePrior(), np.linspace(0, 0.3, SplinePrior().size(WINDOW))
    found, _ = numpyro.infer.util.log_density(ej.sample_curve, ("z", prior, WINDOW), {}, {"z": z})
    assert found == pytest.approx(float(prior.log_density(z, WINDOW)))


def test_bad_input_is_named():
    with pytest.raises(ej.InputError, match="one region, not 4"):
        ej.numpyro_model(ej.demo())
    with pytest.raises(ej.InputError, match="chains is not a setting of the model"):
        ej.numpyro_model(REGION, chains=2)
    with pytest.raises(ej.InputError, match="never reach the threshold"):
        ej.numpyro_model(daily("a", np.zeros(30)))
