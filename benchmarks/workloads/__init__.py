"""The inputs that the benchmarks and tests are run on, and the scores that judge them."""

from .generated import (
    corpus,
    corrupt,
    jumbo,
    nonnegative_low_rank,
    separable,
    sparse_separable,
    truncated_gaussian,
)
from .real import (
    cbcl_tensor,
    cells,
    dense_tables,
    douban,
    faces,
    labelled_counts,
    lastfm,
    newsgroups,
    scene,
    scene_pixels,
    series,
    texts,
    tumours,
)
from .scores import batch_mixing, gap_rmse, ndcg, panel_accuracy
from .sources import arrays, dataset
