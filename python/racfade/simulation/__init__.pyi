from .checkpoint_table import read_checkpoint as read_checkpoint
from .error_table import simulate as simulate
from .single_frames import frames as frames
from .threshold_table import threshold as threshold
