"""One model of named parts, and all that follows from them. Pure JAX: no pandas, no files."""

from epijax.model.drift import Drift as Drift
from epijax.model.infections import Infections as Infections
from epijax.model.model import Model as Model
from epijax.model.observations import Observations as Observations
from epijax.model.pooling import Pooling as Pooling
from epijax.model.signal import Signal as Signal
from epijax.model.step import Step as Step
