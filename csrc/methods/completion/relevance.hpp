// Which of the factors in a pair of beliefs carry any signal.
#pragma once

#include "methods/completion/beliefs.hpp"

namespace hottopixx {

/// The same fit with factors that are centred and uncorrelated, the strongest first.
class PrincipalFactors {
 public:
  PrincipalFactors(const Beliefs& rows, const Beliefs& columns, Index entries);

  /// How many are stronger than that. A factor that is fitted freely to noise has a strength of
  /// about one, since it explains as many entries as there are lines.
  Index stronger_than(double strength) const;

  /// Takes a side's vectors to their offsets and their first factors.
  MatrixView<const double> map(Side side, Index factors) const {
    return maps_[side].slice_rows({0, offset_places + factors});
  }

 private:
  std::array<Matrix<double>, 2> maps_;
  std::vector<double> strengths_;
};

}  // namespace hottopixx
