// Fitting samples to a known catalogue, such as mutational signatures or a spectral library, with
// only the components that each sample gives evidence for.
#pragma once

#include <vector>

#include "hottopixx/errors.hpp"
#include "hottopixx/run.hpp"

namespace hottopixx {

enum class CatalogueLoss {
  squared,  ///< For spectra. Each sample's noise is estimated from its residual.
  poisson,  ///< For counts.
};

struct CatalogueOptions {
  CatalogueLoss loss = CatalogueLoss::squared;
  /// Per component, the chance that a sample has it: 1 requires it, and 0 bars it. None are 0.1
  /// each.
  std::vector<double> prevalence = {};
  /// The chances between 0 and 1 are first estimated from the samples, starting from those above.
  bool learns_prevalence = true;
  RunOptions run = {};
};

struct CatalogueResult {
  Matrix<double> weights;    ///< samples x components, in multiples of the catalogue's rows.
  Matrix<double> low, high;  ///< Intervals of about 95%, for the absent components too.
  /// Per sample, its residual over what noise would leave, both as root mean squares.
  std::vector<double> misfits;
  std::vector<bool> is_unexplained;  ///< Its misfit is more than chance would give.
  std::vector<double> prevalence;    ///< As the last round took it.
  Summary summary;                   ///< The history has the components per sample of each round.
};

/// The catalogue has a row for each component. `T` is float or double.
template <class T>
CatalogueResult fit_catalogue(MatrixView<const T> samples, MatrixView<const double> catalogue,
                              const CatalogueOptions& options = {});

}  // namespace hottopixx
