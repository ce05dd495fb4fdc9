// One sample, and its best nonnegative fit on any subset of a catalogue.
#pragma once

#include "data/ranking.hpp"
#include "hottopixx/catalogue.hpp"

namespace hottopixx {

struct Catalogue {
  Catalogue(MatrixView<const double> given, bool is_for_counts);

  bool is_poisson;
  Matrix<double> rows;        ///< Each has a sum of one for counts, and else a length of one.
  std::vector<double> sizes;  ///< What they were divided by.
};

struct SubsetFit {
  Indices members;
  std::vector<double> weights = {};
  std::vector<double> fitted = {};  ///< Per feature.
  double deviance = 0;              ///< For spectra, the sum of the squared residuals.
};

class Sample {
 public:
  /// Spectra must have a length of one.
  Sample(const Catalogue& catalogue, std::vector<double> values);

  /// The greatest likelihood on those members. It starts from the precisions of `near`, and a
  /// member may end with a weight of zero.
  SubsetFit fit(Indices members, const SubsetFit* near = nullptr) const;

  /// Per feature, one over its variance at that fit, but for the dispersion.
  std::vector<double> precisions(const SubsetFit& at) const;

  /// The products of some rows of the catalogue with others, weighted by the precisions.
  Matrix<double> products(std::span<const Index> some, std::span<const Index> others,
                          std::span<const double> precisions) const;

  const Catalogue& catalogue;
  const std::vector<double> values;
  const double size;  ///< Its weights add up to about this.

 private:
  std::vector<double> least_squares(std::span<const Index> members,
                                    std::span<const double> precisions) const;
  void evaluate(SubsetFit& fit) const;
};

}  // namespace hottopixx
