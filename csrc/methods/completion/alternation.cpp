#include "methods/completion/alternation.hpp"

#include "optim/line_solver.hpp"
#include "optim/multiplicative_update.hpp"

namespace hottopixx {

template <class T>
FactorPair<T> positive_start(Random& random, const Observations<T>& observed, Index rank) {
  const double size =
      std::sqrt(std::sqrt(observed.energy / static_cast<double>(observed.count() + 1)) /
                static_cast<double>(rank));
  return {random_factor<T>(random, observed.size(by_row), rank, size / 10, 2 * size),
          random_factor<T>(random, observed.size(by_column), rank, size / 10, 2 * size)};
}

template <class T>
double alternate(Run& run, const Observations<T>& observed, Ridge ridge, FactorPair<T>& factors,
                 Path path) {
  double squares = 0;
  for (const Side side : sides) {
    squares = solve_lines(run, observed.lines[side], factors[other(side)],
                          ridge.model_for(factors[side]), factors[side], path);
  }
  return squares / 2 + ridge.penalty_of(factors);
}

template <class T>
double multiply(Run& run, const Residual<T>& residual, Ridge ridge, FactorPair<T>& factors) {
  const double penalty = ridge.penalty_of(factors);
  double squares = 0;
  for (const Side side : sides) {
    Factor<T>& own = factors[side];
    const Factor<T> of_data = residual.times(side, {}, factors[other(side)]);
    Factor<T> of_model =
        residual.times(side, factors, factors[other(side)], side == by_row ? &squares : nullptr);
    blend(run, of_model, -1, of_data, 1);
    MultiplicativeUpdate<T> update(own.cols, {.l2 = ridge.weight});
    std::ranges::transform(ridge.model_for(own).centre, update.added_above.begin(),
                           [&](double centre) { return static_cast<T>(ridge.weight * centre); });
    own.for_rows(run, [&](Range rows) {
      update(of_data.slice_rows(rows), of_model.slice_rows(rows), own.slice_rows(rows));
    });
  }
  return penalty + squares / 2;
}

#define HOTTOPIXX_INSTANTIATE(T)                                                        \
  template FactorPair<T> positive_start(Random&, const Observations<T>&, Index);        \
  template double alternate(Run&, const Observations<T>&, Ridge, FactorPair<T>&, Path); \
  template double multiply(Run&, const Residual<T>&, Ridge, FactorPair<T>&);
HOTTOPIXX_INSTANTIATE(float)
HOTTOPIXX_INSTANTIATE(double)
#undef HOTTOPIXX_INSTANTIATE

}  // namespace hottopixx
