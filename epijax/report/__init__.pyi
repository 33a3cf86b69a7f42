from . import plot as plot
from .outputs import write_outputs as write_outputs
