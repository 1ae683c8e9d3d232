from ._netcdf import read_model as read_model
from ._netcdf import refusing_damage as refusing_damage
from ._netcdf import unfold as unfold
from ._netcdf import write_model as write_model
from ._stored import Array as Array
from ._stored import Stored as Stored
from ._stored import as_group as as_group
from ._stored import require as require
