"""Design, simulate and analyse Bayesian adaptive enrichment trials.

__init__.pyi lists the public interface; everything else in submodules is internal. Names are
imported on first use, so that the command line starts at once.
"""

import lazy_loader

from trialsim.support import source as source  # it must see the files before other modules load

__version__ = "0.6.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
