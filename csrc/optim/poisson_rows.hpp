// Newton steps on the rows of a factor, under the Kullback-Leibler (Poisson) loss.
//
// A row h has the objective b'h - Σ x log p, with p = a'h, over the nonzeros x of its line. A step
// minimises the second-order model by coordinate descent, and lets no entry fall by more than 68%.
// No p then does, and since u - log(1 + u) <= u² for u >= -0.68, the objective cannot rise. So
// there is no line search, and the sums of a line may come from many blocks.
//
// Components are taken in groups, each with a share of p by Jensen's inequality, so that time and
// memory grow with the rank and not with its square. Groups of one would be multiplicative updates.
#pragma once

#include <span>

#include "data/factor.hpp"
#include "optim/losses.hpp"

namespace hottopixx {

template <class T>
class PoissonRows {
 public:
  /// A fitted value counts as at least `floor`. An entry that explains less than `negligible` of
  /// the counts may become zero at once. The first `held` entries of each row stay as they are.
  struct Options {
    T floor;
    double negligible;
    Penalty penalty = {};
    Index held = 0;
  };

  PoissonRows(Index rank, Options options) : rank_(rank), options_(options) {}

  /// How many numbers a line's sums are: Σ x a / p, and then each group's triangle of curvatures.
  static Index sums_per_line(Index rank);

  /// Collects the nonzeros of one line at a time. It uses the thread's scratch room.
  class Line {
   public:
    Line(const PoissonRows& rows, bool with_loss);

    void begin(const T* own);

    /// `others` has a row of the other factor for each of at most `entry_group` values, and is used
    /// up.
    void add(Index count, const T* values, const T** others);

    void add_to(T* sums) const;

    /// Σ x log(x / p) - x, over all lines so far.
    double loss() const { return loss_; }

   private:
    const PoissonRows& rows_;
    bool with_loss_;
    Index width_;
    T *above_, *curvatures_, *shares_;
    const T* own_ = nullptr;
    double loss_ = 0;
  };

  /// `totals` is b: the sums of the other factor over all its rows, zeros of the data included.
  void step(const T* sums, std::span<const double> totals, T* own) const;

 private:
  Index rank_;
  Options options_;
};

}  // namespace hottopixx
