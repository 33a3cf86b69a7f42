from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

import epijax as ej
from epijax.compilation import compiled
from epijax.results.settings import Settings
from epijax.results.store.fingerprints import Fingerprints
from tests.synthetic import daily

REGION = daily("A", np.full(40, 30.0))


def prior(slope=0.05, bend=jnp.positive, width=1.0, table=None):
    """Every prior made here has the same name and fields, as after an edit of its code."""

    class Line(ej.Curve):
        z: jax.Array

        def log_incidence(self, t):
            return self.z[0] + slope * self.z[1] * bend(t)

    class Mine(ej.CurvePrior):
        name: ClassVar[str] = "mine"

        def size(self, window):
            return 2

        def curve(self, z, window):
            return Line(z if table is None else z * (table * z[0]).sum())

        def log_density(self, z, window):
            return -jnp.sum(z**2) / width

    return Mine()


def mark(curve):
    settings = Settings(curve=curve)
    return Fingerprints(settings, settings.model_for(["deaths"]))(REGION)


def test_a_prior_matches_only_while_it_is_the_same_model():
    table = np.arange(5000.0)
    edits = [{}, {"slope": 0.05 + 1e-12}, {"bend": jnp.tanh}, {"width": 2.0}]
    edits += [{"table": table}, {"table": table + (table == 2500)}]
    assert len({mark(prior(**edit)) for edit in edits}) == len(edits)
    assert mark(prior()) == mark(prior())


def test_a_prior_that_cannot_be_seen_through_never_matches():
    opaque = prior(bend=lambda t: jax.pure_callback(np.sqrt, t, t))
    assert mark(opaque) != mark(opaque)


def test_our_own_priors_match_by_their_scales():
    spline = ej.curves.SplinePrior
    assert mark(spline()) == mark(spline()) != mark(spline(memory=40))


def test_a_step_or_a_noise_matches_only_while_it_is_the_same():
    def marked(factor=2.0, width=1.0):
        class Times(ej.Step):
            def __call__(self, parameters, values, columns):
                return factor * values

        class Steady(ej.noise.NoisePrior):
            def noise(self, z, total):
                return ej.noise.ConstantNoise(jnp.ones((1, 1)), jnp.full(1, width))

        model = ej.Model(ej.Infections(), {"deaths": ej.Signal(steps=[Times()], noise=Steady())})
        return Fingerprints(Settings(model=model), model)(REGION)

    assert marked() == marked()
    assert len({marked(), marked(factor=2.1), marked(width=1.1)}) == 3


def test_a_marked_run_uses_no_graph_from_before_an_edit():
    by = [2]
    scaled = compiled(lambda x: x * by[0])
    assert scaled(1) == 2
    by[0] = 3
    mark(prior())
    assert scaled(1) == 3
