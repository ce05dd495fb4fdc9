"""Topics of an AnnData, stored where Scanpy's tools look for them."""

from typing import Any, Literal

import numpy as np

from hottopixx.io import NamedMatrix

from ._topics import TopicModel


def add_topics(
    adata: Any,
    n_components: int | Literal["auto"] | None = None,
    *,
    layer: str | None = None,
    key: str = "topics",
    batch_key: str | None = None,
    **options: Any,
) -> TopicModel:
    """Fits a `TopicModel` to an AnnData's counts, stores the results in it, and returns the model.

    ``obsm["X_topics"]`` gets the cells' topic proportions, ``varm["topics"]`` the topics, and
    ``obs["topics"]`` each cell's largest topic. ``uns["topics"]`` gets the anchors, the topics'
    shares and their top genes.

    Parameters
    ----------
    adata : AnnData
        The cells x genes data.
    n_components : int or "auto", optional
        The number of topics, as for `TopicModel`.
    layer : str, optional
        The layer that holds the raw counts. By default, it is "counts" if that exists, and
        otherwise X.
    key : str, default "topics"
        The name that replaces "topics" in the four keys above.
    batch_key : str, optional
        The column of ``obs`` with each cell's batch. Batch effects are then removed.
    **options
        Further options of `TopicModel`. Seeds and anchors may be given as gene names.
    """
    if layer is None and "counts" in adata.layers:
        layer = "counts"
    if layer is not None and layer not in adata.layers:
        raise ValueError(f"layer is {layer!r}, but the layers are {list(adata.layers)}")
    X = adata.X if layer is None else adata.layers[layer]
    X = X.to_memory() if hasattr(X, "to_memory") else X
    genes = np.array(adata.var_names, dtype=object)

    if batch_key is not None and batch_key not in adata.obs:
        raise ValueError(f"batch_key is {batch_key!r}, but obs has the columns {list(adata.obs)}")
    batch = None if batch_key is None else adata.obs[batch_key]

    model = TopicModel(n_components, **options)
    proportions = np.asarray(model.fit_transform(NamedMatrix(X, None, list(genes)), batch=batch))
    anchors = genes[model.anchors_]
    adata.obsm[f"X_{key}"] = proportions
    adata.varm[key] = np.ascontiguousarray(model.components_.T)
    adata.obs[key] = anchors[proportions.argmax(axis=1)]
    adata.obs[key] = adata.obs[key].astype("category")
    adata.uns[key] = {
        "anchors": anchors,
        "shares": model.shares_,
        "top_features": genes[model.top_features()],
    }
    return model
