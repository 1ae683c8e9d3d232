from ._process import N_DEVIATIONS as N_DEVIATIONS
from ._process import GaussianProcess as GaussianProcess
from ._process import ProcessFit as ProcessFit
from ._process import fit_process as fit_process
from ._scaling import LARGEST as LARGEST
