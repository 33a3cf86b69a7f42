import dataclasses
import json

import equinox as eqx
import pytest

import epijax as ej
from epijax.fitting.keywords import settings_for
from epijax.results.store.description import KINDS, built, described, stored_fields
from tests.model.spread import CASES


@pytest.mark.parametrize("kind", KINDS)
def test_every_field_has_a_stored_name(kind):
    fields = {field.name for field in dataclasses.fields(KINDS[kind][0])}
    assert set(stored_fields(kind).values()) == fields


@pytest.mark.parametrize("keywords", [{}, {"pool": True}, *(given for _, given in CASES.values())])
def test_a_model_comes_back_from_plain_data(keywords):
    signals = ["deaths", "cases"][: 2 if isinstance(keywords.get("lags", {}), dict) else 1]
    model = settings_for(signals, **keywords).model_for(signals)
    again = built(json.loads(json.dumps(described(model))))
    assert eqx.tree_equal(again, model)
    assert again.main == "deaths"


class Called(ej.curves.ErfPrior):
    function: object = eqx.field(static=True, default=abs)


class Applied(ej.Step):
    function: object = eqx.field(static=True, default=abs)

    def __call__(self, parameters, values, columns):
        return self.function(values)


def test_a_prior_that_is_no_data_stands_in_and_a_step_is_refused():
    model = built(described(ej.Model(Called(), {"deaths": ej.Signal()})))
    with pytest.raises(ej.InputError, match="does not hold its curve's prior, Called"):
        model.curve.size(None)
    with pytest.raises(ej.InputError, match="field function cannot be stored"):
        described(ej.Signal(steps=[Applied()]))


def test_a_field_that_a_record_lacks_takes_its_default():
    for kind in ("pooling", "spline prior"):
        assert eqx.tree_equal(built({"kind": kind, "fields": {}}), KINDS[kind][0]())
