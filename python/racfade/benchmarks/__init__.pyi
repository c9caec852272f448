from .table import benchmark as benchmark
