// With the columns of V of unit length, and all that is nonnegative, the l1 norms are linear and
// each half step is a quadratic program. The objective is kept in the units of the data.
#pragma once

#include "methods/trifactor/columns.hpp"
#include "methods/trifactor/orthogonal.hpp"
#include "optim/losses.hpp"
#include "optim/nnls.hpp"
#include "passes/executor.hpp"

namespace hottopixx {

template <class T>
class HalfSteps {
 public:
  HalfSteps(Run& run, const SignedBlocks<T>& data, const OrthogonalOptions& options,
            OrthogonalFactors<T>& factors)
      : passes(run, data, bytes_for_transposes),
        run_(run),
        energy_(data.energy),
        a_(factors.a),
        v_(factors.v) {
    const double cells = static_cast<double>(data.samples()) * static_cast<double>(data.features());
    const double unit = options.unit ? *options.unit * data.factor
                                     : std::min(data.peak, 2 * std::sqrt(data.energy / cells));
    factors.unit = unit > 0 ? unit : 1;
    factors.is_signed = is_signed_ = options.is_signed.value_or(data.first_negative.has_value());
    if (data.first_negative && !is_signed_) throw *data.first_negative;
    alpha_ = options.alpha * unit;
    nu_ = options.nu * unit * unit;
    gamma_ = options.gamma * unit * unit;
    a_ = Factor<T>(data.samples(), options.n_components);
  }

  /// Returns the objective after it.
  double update_a() {
    v_gram_ = exact_gram(run_, v_);
    for_v_ = zeroed_factor(run_, rooms_[1], v_.rows, v_.cols);
    double matched = 0;
    TwoWayBlocks<T>& blocks = passes.local.blocks;
    const Nnls newton(v_gram_, {.method = NnlsMethod::primal_dual, .is_signed = is_signed_});
    blocks.pass([&](const Block<T>& block, Range samples) {
      const MatrixView<T> products = zeroed_factor(run_, rooms_[0], samples.size(), v_.cols),
                          a = a_.slice_rows(samples);
      add_factor_product<T>(run_, block, v_, products);
      counts += newton.solve_rows<T>(run_, products, alpha_ / 2, a);
      matched += inner_product<T>(a, products);
      add_factor_product<T>(run_, blocks.transposed(), a, for_v_);
    });
    a_gram_ = exact_gram(run_, a_);
    a_sizes_ = column_norms<T>(a_, 1);
    v_sizes_ = column_norms<T>(v_, 1);
    const double overlap = sum_of(column_norms<double>(v_gram_, 1)) - static_cast<double>(v_.cols);
    return 2 * half_squared_error(energy_, matched, inner_product<double>(a_gram_, v_gram_)) +
           alpha_ * sum_of(a_sizes_) + nu_ * sum_of(v_sizes_) + gamma_ * std::max(0.0, overlap);
  }

  /// The Hessian need not be definite, so a proximal term adds what makes it so, and `damping`.
  void update_v(double damping) {
    Matrix<double> hessian = v_hessian();
    const Factor<T> before = copy_of(v_);
    std::vector<T> pulls(v_.cols);
    for (Index k = 0; k < v_.cols; ++k) {
      const double own = a_gram_(k, k), lacking = std::max(0.0, own + gamma_ - hessian(k, k));
      pulls[k] = static_cast<T>(lacking + damping * own + 1e-12 * energy_ + 1e-30);
      hessian(k, k) += pulls[k];
    }
    for (Index j = 0; j < v_.rows; ++j) {
      for (Index k = 0; k < v_.cols; ++k) for_v_(j, k) += pulls[k] * v_(j, k);
    }
    counts +=
        Nnls(hessian, {.method = NnlsMethod::primal_dual}).solve_rows<T>(run_, for_v_, nu_ / 2, v_);
    normalise_columns<T>(v_, before);
  }

  /// After `update_a`, which leaves only V's part of the optimality system unmet.
  double optimality() const {
    const Factor<T> pushes = mixed(run_, v_, v_hessian());
    double violation = 0;
    for (Index j = 0; j < v_.rows; ++j) {
      for (Index k = 0; k < v_.cols; ++k) {
        const double slope = pushes(j, k) - for_v_(j, k) + nu_ / 2;
        violation += std::pow(std::min(slope, a_gram_(k, k) * v_(j, k)), 2);
      }
    }
    const double scale = inner_product<T>(for_v_, for_v_);
    return scale > 0 ? std::sqrt(violation / scale) : 0;
  }

  Executor<T> passes;
  NnlsCounts counts;

 private:
  static constexpr Index bytes_for_transposes = 1 << 26;  // They spare each iteration a sort.

  /// The paper's, with the multipliers of the columns' unit lengths on its diagonal. Without them,
  /// the normalised iterates would end at a point that is not stationary.
  Matrix<double> v_hessian() const {
    Matrix<double> hessian(v_.cols, v_.cols);
    const std::vector<double> overlaps = column_norms<double>(v_gram_, 1);
    for (Index k = 0; k < v_.cols; ++k) {
      for (Index l = 0; l < v_.cols; ++l) hessian(k, l) = a_gram_(k, l) + gamma_;
      hessian(k, k) += (alpha_ * a_sizes_[k] - nu_ * v_sizes_[k]) / 2 - gamma_ * overlaps[k];
    }
    return hessian;
  }

  Run& run_;
  double energy_, alpha_, nu_, gamma_;
  bool is_signed_;
  Factor<T>&a_, &v_;
  std::array<Buffer<T>, 2> rooms_;
  MatrixView<T> for_v_;  // X'A
  Matrix<double> a_gram_, v_gram_;
  std::vector<double> a_sizes_, v_sizes_;
};

}  // namespace hottopixx
