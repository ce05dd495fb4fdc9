"""Builds docstrings.mtx.gz and its name files from the running Python's standard library.

A row is a docstring of some length, and a column is a word.
"""

from pathlib import Path

import numpy as np
from docstrings import docstrings
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS, CountVectorizer

from hottopixx.io import write_matrix

COMMONPLACE = "return returns returned used use given optional argument arguments true false method"


if __name__ == "__main__":
    names, texts = zip(*docstrings(), strict=True)
    stop_words = [*ENGLISH_STOP_WORDS, *COMMONPLACE.split()]
    counter = CountVectorizer(token_pattern=r"\b[a-z]{3,}\b", stop_words=stop_words, min_df=4)
    counts = counter.fit_transform(texts).astype(np.float32)

    here = Path(__file__).parent
    write_matrix(here / "docstrings.mtx.gz", counts, force=True)
    (here / "docstrings.rows.txt").write_text("\n".join(names) + "\n")
    (here / "docstrings.columns.txt").write_text("\n".join(counter.get_feature_names_out()) + "\n")
