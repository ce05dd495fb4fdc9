// Févotte and Idier's multiplicative updates for the beta-divergences other than Frobenius's.
#include "nmf/divergence.hpp"

namespace hottopixx {
namespace {

/// Updates some rows of a factor. `other_sums` are the column sums of the other factor. Entries
/// that fall below `least` become zero.
template <class T>
void multiply_rows(Run& run, double beta, Penalty penalty, double least, UpdateSums<T> sums,
                   std::span<const double> other_sums, MatrixView<T> x) {
  // This exponent is what keeps the divergence from rising.
  const auto exponent = static_cast<T>(beta < 1 ? 1 / (2 - beta) : beta > 2 ? 1 / (beta - 1) : 1);
  std::vector<T> constant(x.cols);
  for (Index k = 0; k < x.cols; ++k)
    constant[k] = static_cast<T>(penalty.l1 + (beta == 1 ? other_sums[k] : 0));
  const auto l2 = static_cast<T>(penalty.l2);
  run.for_ranges(x.rows, Factor<T>::rows_per_task(x.cols), [&](Range rows) {
    for (Index i = rows.begin; i < rows.end; ++i) {
      for (Index k = 0; k < x.cols; ++k) {
        T& entry = x.row(i)[k];
        const T below = constant[k] + l2 * entry + (beta == 1 ? 0 : sums.below.row(i)[k]);
        const T ratio = below > 0 ? sums.above.row(i)[k] / below : 0;
        entry *= exponent == 1 ? ratio : std::pow(ratio, exponent);
        if (entry < least) entry = 0;
      }
    }
  });
}

/// One pass. With `with_loss`, it returns the objective as it was before.
template <class T>
double multiplicative_step(NmfProblem<T>& problem, bool updates_h, bool with_loss) {
  const double beta = problem.options.beta_loss, least = 0x1p-52 * problem.typical_entry();
  const double penalty = with_loss ? problem.on_h.of(problem.h) : 0;
  const Reply reply = problem.samples.ask(
      "multiply",
      {message_of(problem.h), numbers(beta, problem.mean, problem.on_w.l1, problem.on_w.l2,
                                      beta < 1 ? least : 0, updates_h, with_loss)});
  if (updates_h) {
    const FactorIn<T> above(reply.sums[2]), below(reply.sums[3]);
    multiply_rows<T>(problem.run, beta, problem.on_h, beta <= 1 ? least : 0, {above, below},
                     row_in<double>(reply.sums[1]), problem.h);
  }
  return std::max(numbers_in<1>(reply.sums[0])[0] + penalty, 0.0);
}

}  // namespace

/// Updates W. Gives the objective before that, and if asked, all three sums that H's update needs.
template <class T>
Reply Samples<T>::multiply(const Arguments& given) {
  const FactorIn<T> h(given[0]);
  const auto settings = numbers_in<7>(given[1]);
  const double beta = settings[0], mean = settings[1], least = settings[4];
  const Penalty penalty = {settings[2], settings[3]};
  const bool updates_h = settings[5] != 0, with_loss = settings[6] != 0;
  const auto sums_in = [&](std::array<Buffer<T>, 2>& room, Index rows) {
    return UpdateSums<T>{zeroed_factor(run, room[0], rows, h.cols),
                         beta == 1 ? MatrixView<T>() : zeroed_factor(run, room[1], rows, h.cols)};
  };

  const Divergence<T> divergence(run, beta, mean);
  const UpdateSums<T> for_h = sums_in(for_h_, updates_h ? h.rows : 0);
  const std::vector<double> h_sums = column_sums<T>(h);
  double objective = with_loss ? penalty.of(w) : 0;
  blocks.pass([&](const Block<T>& block, Range rows) {
    const UpdateSums<T> for_w = sums_in(for_w_, rows.size());
    objective += divergence(block, w.slice_rows(rows), h, for_w, with_loss);
    multiply_rows(run, beta, penalty, least, for_w, h_sums, w.slice_rows(rows));
    if (updates_h) divergence(blocks.transposed(), h, w.slice_rows(rows), for_h, false);
  });
  if (!updates_h) return {{numbers(objective)}};
  return {{numbers(objective), message_of(column_sums<T>(w)), message_of(for_h.above),
           message_of(for_h.below)}};
}

template <class T>
bool iterate_multiplicative(NmfProblem<T>& problem) {
  SlowProgress slow(problem.options.tol);
  for (Index t = 0; t < problem.options.max_iter && !problem.run.stopped(); ++t) {
    const double objective = multiplicative_step(problem, true, true);
    problem.record(objective);
    if (t % slow.interval == 0 && slow.is_reached(objective)) return true;
  }
  return false;
}

template <class T>
void solve_multiplicative_w(NmfProblem<T>& problem) {
  // Any constant start leads to the same first step. With H fixed the problem is easier, and the
  // tolerance is tighter, so that this W is no worse than one that H was fitted with.
  problem.reset_w(problem.typical_entry());
  SlowProgress slow(std::max(problem.options.tol / 100, 1e-12));
  const Index most_steps = std::clamp<Index>(problem.options.max_iter, 200, 2000);
  for (Index t = 0; t < most_steps; ++t) {
    const bool checks = t % slow.interval == 1;
    const double objective = multiplicative_step(problem, false, checks);
    if (checks && slow.is_reached(objective)) return;
  }
}

#define HOTTOPIXX_INSTANTIATE(T)                         \
  template Reply Samples<T>::multiply(const Arguments&); \
  template bool iterate_multiplicative(NmfProblem<T>&);  \
  template void solve_multiplicative_w(NmfProblem<T>&);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
