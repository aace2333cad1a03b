"""Channel sources: each turns a seed and an index into a channel. None knows of precoders.

Read `source` first, then `saleh_valenzuela` as an example of one.
"""

from .codebooks import COMPARED_CHANNELS as COMPARED_CHANNELS
from .codebooks import few_subcarriers as few_subcarriers
from .deepmimo.inspection import inspect_folder as inspect_folder
from .files.inspection import inspect_file as inspect_file
from .files.reader import LoadedFile as LoadedFile
from .files.reader import load_file as load_file
from .files.reader import open_reader as open_reader
from .frame import SIGNS as SIGNS
from .frame import Frame as Frame
from .setup import Ofdm as Ofdm
from .source import mean_gain as mean_gain

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
