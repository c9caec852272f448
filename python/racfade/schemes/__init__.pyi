from .aloha import Aloha as Aloha
from .decoders import GmDecoder as GmDecoder
from .decoders import JointDecoder as JointDecoder
from .protocol import Scheme as Scheme
from .random_codebook import RandomCodebook as RandomCodebook
from .spread import Spread as Spread
