// Whatever touches W is a pass, so one solver drives it in this process or on workers. `h` is
// always the other factor, with a row per feature. Each `run` stands beside the code that asks for
// it.
#pragma once

#include "optim/poisson_rows.hpp"
#include "optim/row_update.hpp"
#include "passes/executor.hpp"

namespace hottopixx {

/// Each part takes its own rows of a whole W.
template <class T>
struct AdoptW {
  static constexpr std::string_view name = "adopt";
  static constexpr bool has_state = true;

  MatrixView<const T> whole;

  auto request() { return std::tie(whole); }
  void run(Part<T>& part) const;
};

/// W gets that rank, and that value everywhere.
template <class T>
struct ResetW {
  static constexpr std::string_view name = "reset";
  static constexpr bool has_state = true;

  Index rank;
  double value = 0;

  auto request() { return std::tie(rank, value); }
  void run(Part<T>& part) const;
};

/// W becomes X * h. The reply has the energy of each column's positive part, and below that of its
/// negative part.
template <class T>
struct ProjectW {
  static constexpr std::string_view name = "project";
  static constexpr bool has_state = true;

  MatrixView<const T> h;

  auto request() { return std::tie(h); }
  void run(Part<T>& part, Matrix<double>& energies) const;
  Matrix<double> blank(Index) const { return {2, h.cols}; }
  auto sums(Matrix<double>& energies) const { return std::tie(energies); }
};

/// Scales the columns of W, and clears what is then no more than `least`.
template <class T>
struct RectifyW {
  static constexpr std::string_view name = "rectify";
  static constexpr bool has_state = true;

  std::span<const T> scales;
  double least;

  auto request() { return std::tie(scales, least); }
  void run(Part<T>& part) const;
};

/// Each zero of W becomes `constant` plus `spread` times the size of a normal draw.
template <class T>
struct FillW {
  static constexpr std::string_view name = "fill";
  static constexpr bool has_state = true;

  double constant;
  double spread;
  std::uint64_t seed;  ///< It is below 2⁵³, since it travels as a double.

  auto request() { return std::tie(constant, spread, seed); }
  void run(Part<T>& part) const;
};

/// Updates W by a rule for the Frobenius loss. Its reply can be used again.
template <class T>
struct ImproveW {
  static constexpr std::string_view name = "improve";
  static constexpr bool has_state = true;

  MatrixView<const T> h, h_gram;
  RowRule rule;
  Penalty penalty;
  Index sweeps;
  std::span<const Index> order;

  struct Sums {
    Factor<T> products;  ///< X'W
    Matrix<T> gram;      ///< W'W
    double matched = 0;  ///< The sum of W ∘ Xh.
    double penalty = 0;
  };

  auto request() { return std::tie(h, h_gram, rule, penalty.l1, penalty.l2, sweeps, order); }
  void run(Part<T>& part, Sums& sums) const;
  Sums blank(Index features) const { return {{features, h.cols}, {h.cols, h.cols}}; }
  auto sums(Sums& s) const { return std::tie(s.products, s.gram, s.matched, s.penalty); }
};

/// Makes W exactly the best for the Frobenius loss.
template <class T>
struct SolveW {
  static constexpr std::string_view name = "solve";
  static constexpr bool has_state = true;

  MatrixView<const T> h;
  MatrixView<const double> h_gram;  ///< It includes the l2 penalty.
  double l1;

  auto request() { return std::tie(h, h_gram, l1); }
  void run(Part<T>& part) const;
};

/// Updates W multiplicatively for a β-divergence. Its reply can be used again.
template <class T>
struct MultiplyW {
  static constexpr std::string_view name = "multiply";
  static constexpr bool has_state = true;

  MatrixView<const T> h;
  BetaDivergence<T> loss;
  Penalty penalty;
  double least;    ///< An entry that falls below this becomes zero.
  bool updates_h;  ///< Without it, the sums for the update of h are left out.
  bool with_loss;

  struct Sums {
    Factor<T> above, below;  ///< See `UpdateSums`.
    std::vector<double> of_w;
    double objective = 0;  ///< It is that before the update, without the penalty on h.
  };

  auto request() {
    return std::tie(h, loss.beta, loss.floor, penalty.l1, penalty.l2, least, updates_h, with_loss);
  }
  void run(Part<T>& part, Sums& sums) const;
  Sums blank(Index features) const {
    const Index rows = updates_h ? features : 0;
    return {{rows, h.cols},
            loss.beta == 1 ? Factor<T>() : Factor<T>(rows, h.cols),
            std::vector<double>(h.cols)};
  }
  auto sums(Sums& s) const { return std::tie(s.above, s.below, s.of_w, s.objective); }
};

/// Takes a Newton step on W for the Kullback-Leibler loss. Its reply can be used again.
template <class T>
struct NewtonW {
  static constexpr std::string_view name = "newton";
  static constexpr bool has_state = true;

  MatrixView<const T> h;
  T floor;
  double negligible;
  Penalty penalty;
  bool updates_h;  ///< Without it, the sums for the step of h are left out.

  struct Sums {
    Matrix<T> lines;  ///< Per feature, as `PoissonRows` has them.
    std::vector<double> of_w;
    /// It lacks the penalty on h. It is that after the step with `updates_h`, and else that before.
    double objective = 0;
  };

  auto request() { return std::tie(h, floor, negligible, penalty.l1, penalty.l2, updates_h); }
  void run(Part<T>& part, Sums& sums) const;
  Sums blank(Index features) const {
    return {{updates_h ? features : 0, PoissonRows<T>::sums_per_line(h.cols)},
            std::vector<double>(h.cols)};
  }
  auto sums(Sums& s) const { return std::tie(s.lines, s.of_w, s.objective); }
};

/// Gives the sum of the reciprocals of the positive entries. The least entry is at least one over
/// that.
template <class T>
struct SumReciprocals {
  static constexpr std::string_view name = "reciprocals";
  static constexpr bool has_state = false;

  auto request() { return std::tie(); }
  void run(Part<T>& part, double& sum) const;
  double blank(Index) const { return 0; }
  auto sums(double& sum) const { return std::tie(sum); }
};

struct Measured {
  double divergence = 0;
  double penalty = 0;
};

template <class T>
struct MeasureDivergence {
  static constexpr std::string_view name = "measure";
  static constexpr bool has_state = true;

  MatrixView<const T> h;
  BetaDivergence<T> loss;
  Penalty penalty;  ///< This is the one on W.

  auto request() { return std::tie(h, loss.beta, loss.floor, penalty.l1, penalty.l2); }
  void run(Part<T>& part, Measured& measured) const;
  Measured blank(Index) const { return {}; }
  auto sums(Measured& m) const { return std::tie(m.divergence, m.penalty); }
};

}  // namespace hottopixx
