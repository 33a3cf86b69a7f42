"""How complete the last counts are: from a given reporting delay, or learned from versions."""

from epijax.observations.delays.completeness import with_completeness as with_completeness
