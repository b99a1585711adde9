"""Bayesian calibration of epidemic models, from survey data to a cost-effectiveness report.

study = calib.load_study("south-africa")
run = calib.fit(study, "my-run")
calib.psa(run)
calib.report(run)
"""

from importlib import import_module

import lazy_loader

from calib import _environment
from calib._version import VERSION

__version__ = VERSION
# JAX and PyMC take seconds to import, and `calib --help` and `calib.economics` need neither.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Each is a subpackage too. Python binds that name only at the first import, so from here on it is the function's.
for _name in ("psa", "report"):
    import_module(f"calib.{_name}")
    del globals()[_name]

_environment.refuse_shadowed_packages()
_environment.do_without_a_home()
_environment.prefer_whole_loops()
