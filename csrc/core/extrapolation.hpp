#pragma once

#include "core/blocks.hpp"
#include "core/factor.hpp"

namespace hottopixx {

/// Carries a factor on along its last move, as Ang and Gillis do. The caller takes that back if it
/// did harm.
template <class T>
class Extrapolation {
 public:
  Extrapolation(Run& run, Factor<T>& factor)
      : run_(run), factor_(factor), plain_(copy_of(factor)) {}

  bool is_ahead() const { return is_ahead_; }

  void advance() {
    const auto weight = static_cast<T>(weight_);
    factor_.for_rows(run_, [&](Range rows) {
      T *const ahead = factor_.row(rows.begin), *const plain = plain_.row(rows.begin);
      for (Index e = 0; e < rows.size() * factor_.row_stride; ++e) {
        const T reached = ahead[e];
        ahead[e] = std::max(T{0}, reached + weight * (reached - plain[e]));
        plain[e] = reached;
      }
    });
    is_ahead_ = weight_ > 0;
    weight_ = weight_ > 0 ? std::min(ceiling_, weight_ * 1.1) : 0.5;
    ceiling_ = std::min(1.0, ceiling_ * 1.02);
  }

  void retreat() {
    factor_.for_rows(
        run_, [&](Range rows) { copy_entries(plain_.slice_rows(rows), factor_.slice_rows(rows)); });
    is_ahead_ = false;
    ceiling_ = std::exchange(weight_, weight_ / 1.5);
  }

 private:
  Run& run_;
  Factor<T>& factor_;
  Factor<T> plain_;
  double weight_ = 0;  // The first move is from the start, which says little of the next.
  double ceiling_ = 1;
  bool is_ahead_ = false;
};

}  // namespace hottopixx
