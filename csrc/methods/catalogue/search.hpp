// Choosing the components of one sample.
#pragma once

#include "methods/catalogue/sample.hpp"

namespace hottopixx {

/// The vectors have an entry per component, in the units of the sample and the catalogue as scaled.
struct Assignment {
  std::vector<double> weights, low, high;
  double misfit = 0;
  bool is_unexplained = false;
};

/// The subset with the highest posterior probability, as far as dropping, adding and swapping
/// single components can find it. `prevalence` is 1 for a required component, and 0 for a barred
/// one. `whole` is the fit on all that are not barred.
Assignment assign_sample(const Sample& sample, const SubsetFit& whole,
                         std::span<const double> prevalence);

}  // namespace hottopixx
