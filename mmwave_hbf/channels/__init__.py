"""Channel sources: each turns a seed and an index into a channel. None knows of precoders.

Read `source` first, then `saleh_valenzuela` as an example of one.
"""

from .codebooks import load_codebook as load_codebook
from .deepmimo.folder import inspect_folder as inspect_folder
from .files.inspection import inspect_file as inspect_file
from .setup import Ofdm as Ofdm
from .source import mean_gain as mean_gain

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
