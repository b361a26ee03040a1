"""The Gymnasium benchmark for energy-harvesting radio scheduling."""

from pathlib import Path as _Path

__version__ = "0.1.0"

# In a checkout the subpackages lie beside this folder; the wheel puts them inside it.
if not (_Path(__file__).parent / "baselines").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))
