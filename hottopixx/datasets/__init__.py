"""Real data sets, which are downloaded on first use, and matrices with known anchors."""

from typing import TYPE_CHECKING

from .._runtime.lazy import lazy_exports

if TYPE_CHECKING:
    from ._cache import MissingDataError as MissingDataError
    from ._cache import data_folder as data_folder
    from ._cache import fetch_file as fetch_file
    from ._planted import Planted as Planted
    from ._planted import make_separable as make_separable
    from ._planted import make_sparse_separable as make_sparse_separable
    from ._real import fetch_abstracts as fetch_abstracts
    from ._real import fetch_amino_acids as fetch_amino_acids
    from ._real import fetch_escalator as fetch_escalator
    from ._real import fetch_faces as fetch_faces
    from ._real import fetch_metro as fetch_metro
    from ._real import fetch_minerals as fetch_minerals
    from ._real import fetch_plays as fetch_plays
    from ._real import fetch_ratings as fetch_ratings
    from ._real import fetch_scene as fetch_scene
    from ._real import fetch_texts as fetch_texts

__all__, __getattr__, __dir__ = lazy_exports(__name__)
