// A scene as points: its pixels at unit length, so that shade and darkness do not matter, along
// their leading singular vectors, which leaves out most of the noise.
#pragma once

#include "data/factor.hpp"
#include "hottopixx/unmixing.hpp"

namespace hottopixx {

struct Points {
  Factor<double> directions;
  std::vector<double> sizes;  ///< A pixel's length, or how much a cell counts.
};

class Scene {
 public:
  /// A rank of 0 is one to estimate.
  template <class T>
  Scene(Run& run, MatrixView<const T> pixels, Index rank);

  Index rank() const { return rank_; }
  const Points& pixels() const { return pixels_; }

  /// The mean directions of clusters of similar pixels, which have neither noise nor strays. They
  /// count so that a rare material is not lost among the variants of a common one.
  Points cells(Run& run) const;

  /// How far pure pixels scatter within the endmembers' span, over how far they do outside it.
  double scatter_ratio() const;

  /// The spectra at some points, without any negative values.
  Matrix<double> spectra_at(const Factor<double>& points) const;

  /// Moves some points to where those spectra are.
  void make_nonnegative(Factor<double>& points) const;

 private:
  Points pixels_;
  Matrix<double> basis_;         // bands x dimensions
  std::vector<double> spreads_;  // These are the singular values.
  Index rank_;
};

}  // namespace hottopixx
