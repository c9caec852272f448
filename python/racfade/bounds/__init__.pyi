from .asymptotic_table import asymptotic as asymptotic
from .projection_subsets import projection_bound as projection_bound
from .table import bound as bound
