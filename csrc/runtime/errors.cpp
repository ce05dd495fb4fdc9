#include "hottopixx/errors.hpp"

#include <cmath>

#include "runtime/text.hpp"

namespace hottopixx {
namespace {

// The openings are the ones that scikit-learn's checks, and its users' code, look for.
std::string describe(Index sample, Index feature, double value) {
  const std::string place = concat("X[", sample, ", ", feature, "] is ");
  if (std::isnan(value)) return concat("Input contains NaN: ", place, "nan");
  if (std::isinf(value)) return concat("Input contains infinity: ", place, value);
  return concat("Negative values in data are not allowed: ", place, value);
}

}  // namespace

InvalidEntry::InvalidEntry(Index at_sample, Index at_feature, double found)
    : std::invalid_argument(describe(at_sample, at_feature, found)),
      sample(at_sample),
      feature(at_feature),
      value(found) {}

}  // namespace hottopixx
