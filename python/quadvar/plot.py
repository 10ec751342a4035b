"""Pictures. Each function returns a Matplotlib figure, and needs the extra "plot"."""

from quadvar.io.figures import save
from quadvar.io.plots import fit, scenario_map, smiles, variance_term_structure

__all__ = ["fit", "save", "scenario_map", "smiles", "variance_term_structure"]
