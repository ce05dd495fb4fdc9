"""The block file."""

from .. import _blocks
from .._stored import Stored
from .interface import Format, Probe


def _open(probe: Probe) -> Stored:
    if not probe.input.size or probe.input.compression:
        raise ValueError("a block file is read in place, so it cannot be piped or compressed")
    return _blocks.as_stored(_blocks.open_block_file(probe.input.path))


BLOCKS = Format("blocks", "a block file", lambda probe: probe.starts_with(b"HOTTBLKS"), _open)
