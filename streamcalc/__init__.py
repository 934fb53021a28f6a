"""A streaming calculator of currency-hedged equity indices.

The public interface is the `streamcalc` command, its files and its topics. Of the Python names,
only those in `__all__` are public.
"""

__all__ = ["__version__"]
__version__ = "0.1.0"
