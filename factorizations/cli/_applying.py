"""What `factorize apply` does with each kind of model."""

import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hottopixx import ColumnSelector
from hottopixx.base import (
    Rows,
    check_writable,
    float_type,
    is_matrix_name,
    staged,
    table_of,
    write_maps,
    write_rows,
    write_table,
)
from hottopixx.base.abilities import FillsGaps
from hottopixx.base.alignment import places_of, taken
from hottopixx.base.estimator import ComponentModel
from hottopixx.base.labelled import Axis, Labelled, labelled
from hottopixx.base.validation import known_names
from hottopixx.io import NamedMatrix, write_matrix

from .._shared.labels import axes_of, mode_number
from .._shared.observed import with_nan_gaps
from ..recommend._recommender import Recommender, known_items
from ..results import _tables
from ..results._application import Application, places_in
from ..results._components import component_labels
from ..results._destination import ours_in
from ..results._folder import load, new_results, read_summary, split_model
from ..robust._robust import RobustCompletion, RobustPCA
from ..series._series import SeriesCompletion
from ..tensor._base import TensorModel
from ..topics._topics import TopicModel
from ..unmixing._unmixing import Unmixing
from ._console import progress_bar
from ._context import Context, headings_among
from ._gappy import read_gappy, read_mask
from ._input import Reading, in_terms_of
from ._listing import Listing
from ._output import check_output, label_of, sides
from ._tensors import read_labelled
from ._text import Text
from .unmix import open_spectra

_Imputer = FillsGaps | SeriesCompletion


class Applying:
    def __init__(
        self, folder: Path, file: str, reading: Reading, output: Path | None, force: bool
    ) -> None:
        self.scaling, self.model = split_model(load(folder))
        if not isinstance(
            self.model, _Imputer | ComponentModel | Unmixing | TensorModel | Recommender
        ):
            raise ValueError(
                f"{folder}: a {type(self.model).__name__} is not for new rows of a matrix"
            )
        self.fitted_to = read_summary(folder).get("input", {})
        self.file, self.reading, self.output, self.force = file, reading, output, force
        self.is_to_folder = output is not None and not is_matrix_name(output)
        if output and any(
            output.resolve() == (folder / name).resolve() for name in ours_in(folder)
        ):
            raise ValueError(f"{output}: writing there would destroy a part of {folder}")
        if output is not None:
            (check_output if self.is_to_folder else check_writable)(output, force)

    def run(
        self, text: Text, context: Context, listing: Listing, mask: Path | None, mode: str | None
    ) -> None:
        model, is_text = self.model.set_params(n_threads=self.reading.threads), self._is_text(text)
        if mode is not None and not isinstance(model, TensorModel):
            raise ValueError("--mode applies only to a model of a tensor")
        if mask is not None and isinstance(model, ComponentModel | Recommender):
            raise ValueError(
                f"--mask does not apply to a {type(model).__name__}, which takes no gaps"
            )
        if context != Context() and not isinstance(model, TopicModel):
            raise ValueError("--batch and --embeddings apply only to a model of topics")
        if listing != Listing() and not isinstance(model, Recommender):
            raise ValueError(
                "--top, --allow, --bar and --baskets apply only to a model of recommend"
            )
        self.reading.replay(self.fitted_to, is_text)
        if isinstance(model, Recommender):
            self._recommend(listing)
        elif isinstance(model, ComponentModel):
            self._weigh(text if is_text else None, context)
        elif isinstance(model, _Imputer):
            self._fill(mask)
        elif isinstance(model, Unmixing):
            self._unmix(mask)
        else:
            self._project(mask, mode)
        if self.output is not None:
            print(f"Results are in {self.output}")

    def _word_rule(self) -> str | None:
        """That of the text which the model was fitted to, if it was fitted to any."""
        if isinstance(self.model, TopicModel) and self.model.reads_text_:
            return self.model.word_rule_
        return self.fitted_to.get("word_rule")

    def _decodes_entities(self) -> bool:
        if isinstance(self.model, TopicModel) and self.model.reads_text_:
            return self.model.decodes_entities_
        return self.fitted_to.get("entities", "word_rule" not in self.fitted_to)

    def _is_text(self, text: Text) -> bool:
        if self._word_rule():
            is_alike = self.fitted_to.get("file") == Path(self.file).name and text.text is None
            return (is_alike and not self.reading.format) or text.is_meant(
                [self.file], self.reading
            )
        if (text.text or text.text_column) and not known_names(self.model):
            raise ValueError("the model's features have no names, so it cannot take text")
        return bool(text.text or text.text_column)

    @contextmanager
    def _folder(self, shape: Any, reading: dict[str, Any]) -> Iterator[tuple[Path, dict[str, Any]]]:
        assert self.output is not None
        with new_results(self.output, self.force) as (draft, summary):
            summary["input"] = {"file": Path(label_of(self.file)).name, "shape": shape} | reading
            yield draft, summary

    def _write_table(self, rows: Rows) -> None:
        if self.output is None:
            write_table(sys.stdout.buffer, table_of(rows))
            return
        with staged(self.output, self.force) as draft:
            write_rows(draft, rows)

    def _weigh(self, text: Text | None, context: Context) -> None:
        files, side = [self.file], headings_among(context.batch)
        words = {
            "vocabulary": known_names(self.model),
            "rule": self._word_rule() or "words",
            "entities": self._decodes_entities(),
        }
        with (
            progress_bar() as show,
            text.open(files, self.reading, show, side_columns=side, **words)
            if text
            else self.reading.open(files, show, self.is_to_folder or bool(side), side) as X,
            in_terms_of(self.file, X),
        ):
            if self._is_panel(X):
                self._rebuild(X)
                return
            fitted_to = self.fitted_to if self.reading.index_base is None else {}
            application = Application(self.scaling, self.model, X, fitted_to, context.of(X))
            labels = component_labels(self.model)
            shape = X.shape[0], len(labels)
            if self.is_to_folder:
                with self._folder(X.shape, X.reading) as (draft, summary):
                    _tables.write_samples(draft, self.model, X, application.weights)
                    summary["relative_error"] = application.relative_error
            else:
                self._write_table(Rows(application.weights, shape, X.dtype, X.row_names, labels))
        if self.output is not None:
            print(f"{shape[0]:,} samples: relative error {application.relative_error:.4g}")

    def _is_panel(self, X: Any) -> bool:
        """True if the file has just the columns that a selector chose."""
        model = self.model
        is_plain = isinstance(model, ColumnSelector) and self.scaling is None
        return is_plain and X.shape[1] == model.n_components_ < model.n_features_in_

    def _rebuild(self, X: Any) -> None:
        model, names = self.model, known_names(self.model)
        places = np.arange(X.shape[1])
        if names and X.column_names:
            places = places_of(Axis(component_labels(model)), Axis(X.column_names), "the file")

        def blocks() -> Iterator[Any]:
            return X.mapped(lambda block: model.inverse_transform(taken(block, places, 1)))

        rows = Rows(blocks, (X.shape[0], model.n_features_in_), X.dtype, X.row_names, names)
        if not self.is_to_folder:
            self._write_table(rows)
            return
        with self._folder(X.shape, X.reading) as (draft, _):
            write_rows(draft / "completed.csv", rows)

    def _recommend(self, listing: Listing) -> None:
        if listing.baskets is None and self.fitted_to.get("format") == "baskets":
            listing.baskets = True
        opened, _ = listing.open([self.file], self.reading, None)
        with opened as log, in_terms_of(self.file, log), ExitStack() as stack:
            given = labelled(log)
            if given.axis(1).labels:
                places: Any = known_items(self.model, given.axis(1))
            else:
                places = places_in(log, self.model, self.fitted_to)
            file: Any = sys.stdout.buffer
            if self.is_to_folder:
                draft = stack.enter_context(self._folder(given.values.shape, log.reading))[0]
                file = stack.enter_context((draft / "recommendations.csv").open("wb"))
            elif self.output is not None:
                if self.output.suffix != ".csv":
                    raise ValueError("recommendations go to a folder, or to a .csv file")
                file = stack.enter_context(
                    stack.enter_context(staged(self.output, self.force)).open("wb")
                )
            listing.write(file, self.model, log, places)

    def _fill(self, mask: Path | None) -> None:
        as_frames = self.fitted_to.get("format") == "frames"
        data = read_gappy(self.file, mask, self.reading.in_memory(None), as_frames)
        X, names = data.matrix, data.column_names
        X = X if data.frames is None else X.astype(np.result_type(X, np.float32))
        with in_terms_of(self.file, data):
            frame, fitted = data.reading.get("frame"), self.fitted_to.get("frame")
            if frame and fitted and frame != fitted:
                raise ValueError(
                    f"its frames are {sides(frame)}, but the model's are {sides(fitted)}"
                )
            read = NamedMatrix(X, None, names, data.reading)
            if (places := places_in(read, self.model, self.fitted_to)) is not None:
                X, names = taken(X, places, 1), known_names(self.model)
            if isinstance(self.model, SeriesCompletion):
                parts = {"completed": self.model.transform(with_nan_gaps(X), times=data.times)}
            else:
                parts = {"completed": self.model.transform(X)}
            if self.is_to_folder and isinstance(self.model, RobustCompletion | RobustPCA):
                parts["low_rank"] = self.model.reconstruct(X)

        def rows_of(full: Any) -> Rows:
            return Rows(lambda: [full], full.shape, full.dtype, data.row_names, names)

        if self.output is None:
            self._write_table(rows_of(parts["completed"]))
            return
        if not self.is_to_folder:
            named: Any = {"row_names": data.row_names, "column_names": names}
            write_matrix(self.output, parts["completed"], **named, force=self.force)
            return
        with self._folder(X.shape, data.reading) as (draft, _):
            for name, full in parts.items():
                if places is None:
                    data.write(draft / name, full)
                else:
                    write_rows(draft / f"{name}.csv", rows_of(full))

    def _unmix(self, mask: Path | None) -> None:
        cube, labels = (
            open_spectra(self.file, self.reading, None),
            _tables.endmember_labels(self.model),
        )
        with in_terms_of(self.file):
            seen = mask and read_mask(mask, labelled(cube).axes[:-1])
            strips = self.model.transform_by_strips(cube, seen)
            if self.is_to_folder:
                with self._folder(cube.shape, cube.reading) as (draft, _):
                    write_maps(draft / "abundance_maps", strips, cube, len(labels))
                return
            blocks = (strip.reshape(-1, len(labels)) for strip in strips)
            shape, dtype = (math.prod(cube.shape[:-1]), len(labels)), float_type(cube.dtype)
            self._write_table(Rows(lambda: blocks, shape, dtype, cube.row_names, labels))

    def _project(self, mask: Path | None, mode: str | None) -> None:
        options, absent = self.reading.in_memory(None), self.fitted_to.get("absent")
        read = read_labelled(self.file, options, mask, absent)
        known, given = axes_of(self.model), labelled(read)
        if mode is None:
            mode = self._mode_of_samples(known, given)
        with in_terms_of(self.file):
            scores = self.model.project(read, mode)
        number = mode_number(mode, [axis.name for axis in known], read.tensor.ndim, "--mode")
        name = known[number].name if known else ""
        samples = next(
            (axis for axis in given.axes if name and axis.name == name), given.axis(number)
        )
        labels = [f"component{k}" for k in range(scores.shape[1])]
        rows = Rows(
            lambda: [scores], scores.shape, scores.dtype, samples.labels, labels, samples.name
        )
        if not self.is_to_folder:
            self._write_table(rows)
            return
        with self._folder(read.tensor.shape, read.reading) as (draft, _):
            write_rows(draft / f"factors_{number}.csv", rows)
            write_rows(draft / f"factors_{number}.npy", rows)

    def _mode_of_samples(self, known: list[Axis], given: Labelled) -> str:
        """The first with new labels or another size. Else that of pictures, or the first."""
        by_name = {axis.name: axis for axis in given.axes if axis.name}
        for n, (factor, side) in enumerate(
            zip(self.model.factors_, given.values.shape, strict=False)
        ):
            ours = known[n] if n < len(known) else Axis()
            theirs = by_name.get(ours.name, given.axis(n))
            if (
                sorted(ours.labels) != sorted(theirs.labels)
                if ours.labels and theirs.labels
                else side != len(factor)
            ):
                return str(n)
        return "-1" if given.reading.get("format") == "frames" else "0"
