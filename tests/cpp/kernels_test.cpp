// Each kernel against a plain loop: at every level that this processor has, in both precisions,
// and at every length that exercises a different mix of vector widths.
#include "kernels/kernels.hpp"

#include "check.hpp"
#include "runtime/random.hpp"

namespace hottopixx {
namespace {

template <class T>
struct Case {
  const KernelsOf<T>& kernel;
  Index n;
  Random random{static_cast<std::uint64_t>(n)};
  static constexpr double tolerance = sizeof(T) == 4 ? 1e-4 : 1e-12;

  /// Entries in [low, 1), in an array of just that size, so that sanitizers see an overrun.
  std::vector<T> draw(Index size, double low = -1) {
    std::vector<T> values(size);
    for (T& value : values) value = static_cast<T>(low + (1 - low) * random.uniform());
    return values;
  }

  /// Positive definite, with a unit diagonal.
  std::vector<T> gram() {
    std::vector<T> g = draw(n * n);
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j < i; ++j) g[j * n + i] = g[i * n + j] /= static_cast<T>(n);
      g[i * n + i] = 1;
    }
    return g;
  }
};

template <class Body>
void for_cases(Body body, Index longest = 140) {
  for (const KernelLevel* level : supported_levels()) {
    for (Index n = 0; n <= longest; ++n) {
      body(Case<float>{level->floats, n});
      body(Case<double>{level->doubles, n});
    }
  }
}

TEST(dot_axpy_and_widen_equal_plain_loops) {
  for_cases([](auto c) {
    const auto x = c.draw(c.n), y = c.draw(c.n);
    auto sum = y;
    std::vector<double> wide(c.n);
    c.kernel.axpy(c.n, 0.5, x.data(), sum.data());
    c.kernel.widen(c.n, x.data(), wide.data());
    double dot = 0;
    for (Index i = 0; i < c.n; ++i) {
      dot += x[i] * y[i];
      check::near(sum[i], y[i] + 0.5 * x[i], c.tolerance);
      check::that(wide[i] == x[i]);
    }
    check::near(c.kernel.dot(c.n, x.data(), y.data()), dot, c.tolerance);
  });
}

TEST(combine_equals_a_plain_loop) {
  for_cases([](auto c) {
    const auto a = c.draw(3), p = c.draw(c.n), q = c.draw(c.n), y = c.draw(c.n);
    const std::vector rows = {p.data(), q.data(), p.data()};
    auto sum = y;
    c.kernel.combine(c.n, 3, a.data(), rows.data(), sum.data());
    for (Index i = 0; i < c.n; ++i)
      check::near(sum[i], y[i] + (a[0] + a[2]) * p[i] + a[1] * q[i], c.tolerance);
  });
}

TEST(tally_sums_and_sees_each_invalid_entry) {
  for_cases([]<class T>(Case<T> c) {
    constexpr Index rows = 6;
    auto entries = c.draw(rows * (c.n + 1), 0);
    for (std::size_t e = 0; e < entries.size(); e += 5) entries[e] = 0;
    const auto x = MatrixView<T>{entries.data(), rows, c.n + 1}.slice_cols({0, c.n});
    std::vector<double> mass(c.n, 1), energy(c.n, 2), nonzeros(c.n, 3);
    const auto tally = [&] {
      return c.kernel.tally(x, mass.data(), energy.data(), nonzeros.data());
    };
    check::that(tally());
    for (Index j = 0; j < c.n; ++j) {
      for (Index i = 0; i < rows; ++i)
        mass[j] -= x(i, j), energy[j] -= double{x(i, j)} * x(i, j), nonzeros[j] -= x(i, j) != 0;
      check::near(mass[j], 1, 1e-14);
      check::near(energy[j], 2, 1e-14);
      check::that(nonzeros[j] == 3);
    }
    for (Index j = 0; j < c.n; ++j) {
      for (const float invalid : {-1.0f, NAN, INFINITY}) {
        x(j % rows, j) = invalid;
        check::that(!tally());
      }
      x(j % rows, j) = 1;
    }
  });
}

TEST(damp_equals_the_standard_librarys_logarithms) {
  for_cases([](auto c) {
    auto counts = c.draw(c.n), knees = c.draw(c.n, 0);
    for (Index i = 0; i < c.n; ++i) {
      counts[i] = i % 3 == 0 ? 1 : std::exp(3 * counts[i]);
      knees[i] = 1 + 9 * knees[i];
    }
    auto damped = counts;
    c.kernel.damp(c.n, knees.data(), damped.data());
    for (Index i = 0; i < c.n; ++i) {
      check::near(damped[i], std::log1p(1.0 * counts[i] / knees[i]) / std::log1p(1.0 / knees[i]),
                  c.tolerance);
      check::that(counts[i] != 1 || damped[i] == 1);
    }
  });
}

TEST(excess_and_clip_equal_plain_loops) {
  for_cases([](auto c) {
    const auto z = c.draw(c.n), w = c.draw(c.n, 0);
    auto clipped = z;
    c.kernel.clip(c.n, 0.25, clipped.data());
    Excess expected = {0, 0};
    for (Index i = 0; i < c.n; ++i) {
      check::that(clipped[i] == std::clamp<double>(z[i], 0, 0.25));
      if (z[i] > 0.25) expected = {expected.weight + w[i], expected.weighted_sum + w[i] * z[i]};
    }
    const Excess found = c.kernel.excess(c.n, z.data(), w.data(), 0.25);
    check::near(found.weight, expected.weight, c.tolerance);
    check::near(found.weighted_sum, expected.weighted_sum, c.tolerance);
  });
}

TEST(momentum_step_equals_a_plain_loop) {
  for_cases([](auto c) {
    const auto direction = c.draw(c.n), shift = c.draw(c.n), v0 = c.draw(c.n), x0 = c.draw(c.n);
    auto v = v0, x = x0;
    c.kernel.momentum_step(c.n, 0.75, 2, 0.5, direction.data(), shift.data(), v.data(), x.data());
    for (Index i = 0; i < c.n; ++i) {
      check::near(v[i], 0.75 * v0[i] + 2 * (direction[i] - shift[i]), c.tolerance);
      check::near(x[i], x0[i] + 0.5 * v[i], c.tolerance);
    }
  });
}

/// A sweep of coordinate descent. Returns its largest move.
template <class T>
double plain_sweep(const std::vector<T>& gram, const std::vector<T>& b, std::vector<double>& x) {
  double largest = 0;
  for (std::size_t j = 0, n = b.size(); j < n; ++j) {
    double best = b[j];
    for (std::size_t k = 0; k < n; ++k) best -= k == j ? 0 : gram[j * n + k] * x[k];
    largest = std::max(largest, std::abs(std::max(best, 0.0) - x[j]));
    x[j] = std::max(best, 0.0);
  }
  return largest;
}

TEST(descend_equals_plain_sweeps) {
  for_cases([](auto c) {
    const auto gram = c.gram(), b = c.draw(c.n);
    auto slope = b, x = decltype(b)(c.n);
    std::vector<double> expected(c.n);
    for (int sweep = 0; sweep < 2; ++sweep) {
      check::near(c.kernel.descend(c.n, gram.data(), x.data(), slope.data()),
                  plain_sweep(gram, b, expected), c.tolerance);
      for (Index j = 0; j < c.n; ++j) check::near(x[j], expected[j], c.tolerance);
    }
  });
}

TEST(descend_each_equals_plain_sweeps) {
  for_cases(
      [](auto c) {
        const Index n = (c.n + 3) / 4 * 4, count = 1 + 7 * c.n % side_by_side;
        auto gram = decltype(c.gram())(n * n), b = decltype(gram)(n * side_by_side), x = b;
        const auto own = c.gram();
        for (Index j = 0; j < n; ++j) gram[j * n + j] = 1;
        for (Index j = 0; j < c.n; ++j) {
          std::copy_n(&own[j * c.n], c.n, &gram[j * n]);
          std::ranges::copy(c.draw(count), &b[j * side_by_side]);
        }
        std::vector expected(count, std::vector<double>(c.n));
        for (int sweep = 0; sweep < 2; ++sweep) {
          auto moves = decltype(b)(side_by_side);
          c.kernel.descend_each(c.n, gram.data(), n, count, b.data(), x.data(), moves.data());
          for (Index t = 0; t < count; ++t) {
            auto column = c.draw(c.n);
            for (Index j = 0; j < c.n; ++j) column[j] = b[j * side_by_side + t];
            check::near(moves[t], plain_sweep(own, column, expected[t]), c.tolerance);
            for (Index j = 0; j < c.n; ++j)
              check::near(x[j * side_by_side + t], expected[t][j], c.tolerance);
          }
        }
      },
      40);
}

TEST(pivot_reaches_the_limit_of_plain_sweeps) {
  for_cases(
      [](auto c) {
        constexpr Index count = 31;
        const auto gram = c.gram(), b = c.draw(c.n * count);
        auto x = c.draw(c.n * count, 0), solved = c.draw(count);
        auto copies = c.draw(c.n * c.n * count), by_copies = x;
        for (Index e = 0; e < std::ssize(copies); ++e) copies[e] = gram[e / count];
        c.kernel.pivot_each(c.n, copies.data(), c.n, count, count, b.data(), by_copies.data(),
                            solved.data());
        c.kernel.pivot(c.n, gram.data(), c.n, count, count, b.data(), x.data(), solved.data());
        for (Index e = 0; e < std::ssize(x); ++e) check::near(by_copies[e], x[e], c.tolerance);
        for (Index t = 0; t < count; ++t) {
          auto column = c.draw(c.n);
          for (Index j = 0; j < c.n; ++j) column[j] = b[j * count + t];
          std::vector<double> expected(c.n);
          while (plain_sweep(gram, column, expected) > 1e-15) {
          }
          check::that(solved[t] == 1);
          for (Index j = 0; j < c.n; ++j)
            check::near(x[j * count + t], expected[j], 10 * c.tolerance);
        }
      },
      most_pivoted);
}

TEST(dots_equal_plain_loops) {
  for_cases([](auto c) {
    constexpr Index length = 48;
    const auto x = c.draw(length), matrix = c.draw(c.n * length);
    auto products = c.draw(c.n);
    std::vector<decltype(x.data())> rows;
    for (Index k = 0; k < c.n; ++k) rows.push_back(&matrix[k * length]);
    c.kernel.dots(length, c.n, x.data(), rows.data(), products.data());
    for (Index k = 0; k < c.n; ++k)
      check::near(products[k], std::inner_product(x.begin(), x.end(), rows[k], 0.0), c.tolerance);
  });
}

TEST(outer_products_and_weigh_equal_plain_loops) {
  for_cases(
      [](auto c) {
        const Index width = (c.n + 15) / 16 * 16;
        const auto p = c.draw(width), q = c.draw(width), weights = c.draw(2 + c.n),
                   before = c.draw(c.n * width);
        const std::vector rows = {p.data(), q.data()};
        auto sums = before, z = q;
        c.kernel.outer_products(c.n, width, 2, weights.data(), rows.data(), sums.data());
        const double found = c.kernel.weigh(c.n, weights.data(), z.data());
        double squares = 0;
        for (Index i = 0; i < c.n; ++i) {
          for (Index j = 0; j <= i; ++j) {
            const double added = weights[0] * p[i] * p[j] + weights[1] * q[i] * q[j];
            check::near(sums[i * width + j], before[i * width + j] + added, c.tolerance);
          }
          check::near(z[i], weights[i] * q[i], c.tolerance);
          squares += z[i] * q[i];
        }
        check::near(found, squares, c.tolerance);
      },
      50);
}

TEST(beta_terms_equal_the_standard_librarys) {
  for_cases([](auto c) {
    for (const double beta : {0.0, 0.5, 1.0, 1.5, 2.0, 3.0, -1.0}) {
      auto x = c.draw(c.n), p = c.draw(c.n), ratios = c.draw(c.n);
      for (Index i = 0; i < c.n; ++i) {
        x[i] = beta > 0 && i % 5 == 0 ? 0 : std::exp(6 * x[i]);
        p[i] = std::exp(6 * p[i]);
      }
      auto powers = p;
      const double found =
          c.kernel.beta_terms(c.n, beta, 1e-20, true, x.data(), powers.data(), ratios.data());
      double loss = 0;
      for (Index i = 0; i < c.n; ++i) {
        const double a = x[i], b = p[i], power = std::pow(b, beta - 1);
        check::near(powers[i] / power, 1, c.tolerance / 20);
        check::near(ratios[i], a * power / b, c.tolerance / 20);
        loss += beta == 0   ? a / b - std::log(a / b) - 1
                : beta == 1 ? (a > 0 ? a * std::log(a / b) : 0) - a + b
                            : (std::pow(a, beta) + ((beta - 1) * b - beta * a) * power) /
                                  (beta * (beta - 1));
      }
      check::near(found, loss, c.tolerance);
    }
  });
}

TEST(hals_equals_plain_sweeps) {
  for_cases(
      []<class T>(Case<T> c) {
        const Index width = (c.n + 15) / 16 * 16, count = 1 + 3 * c.n;
        const auto gram = c.gram();
        std::vector<T> couplings(width * width), scales(width), b(count * width), x(count * width);
        std::vector<std::int32_t> places(width);
        std::iota(places.begin(), places.end(), 0);
        for (Index k = 0; k < c.n; ++k) {
          for (Index l = 0; l < c.n; ++l) couplings[k * width + l] = k == l ? 0 : gram[k * c.n + l];
          scales[k] = 2;
          for (Index i = 0; i < count; ++i) b[i * width + k] = c.draw(1)[0];
        }
        Buffer<T> workspace(hals_workspace * width);
        c.kernel.hals({c.n, width, 2, couplings.data(), scales.data(), places.data(), 0.125}, count,
                      b.data(), x.data(), workspace.data());
        for (Index i = 0; i < count; ++i) {
          std::vector<T> scaled(c.n);
          for (Index k = 0; k < c.n; ++k) scaled[k] = 2 * (b[i * width + k] - T{0.125});
          std::vector<double> expected(c.n);
          for (int sweep = 0; sweep < 2; ++sweep) plain_sweep(gram, scaled, expected);
          for (Index k = 0; k < width; ++k)
            check::near(x[i * width + k], k < c.n ? expected[k] : 0, c.tolerance);
        }
      },
      40);
}

TEST(triangular_solves_undo_plain_products) {
  for_cases([](auto c) {
    auto lower = c.gram();
    for (Index i = 0; i < c.n; ++i) lower[i * c.n + i] = 0.5;  // The reciprocal of 2.
    const auto x = c.draw(c.n);
    auto by_lower = x, by_upper = x;
    for (Index i = 0; i < c.n; ++i) {
      by_lower[i] = by_upper[i] = 2 * x[i];
      for (Index j = 0; j < i; ++j) by_lower[i] += lower[i * c.n + j] * x[j];
      for (Index j = i + 1; j < c.n; ++j) by_upper[i] += lower[j * c.n + i] * x[j];
    }
    c.kernel.solve_lower(c.n, lower.data(), c.n, by_lower.data());
    c.kernel.solve_upper(c.n, lower.data(), c.n, by_upper.data());
    for (Index i = 0; i < c.n; ++i) {
      check::near(by_lower[i], x[i], c.tolerance);
      check::near(by_upper[i], x[i], c.tolerance);
    }
  });
}

TEST(robust_terms_equal_their_formulas) {
  for_cases([](auto c) {
    auto t = c.draw(c.n), slopes = t;
    const auto weights = c.draw(c.n, 0);
    if (c.n > 2) t[2] = NAN;
    const auto formula = [](RobustLoss loss,
                            double r) -> std::pair<double, double> {  // At σ = 1/2.
      const double u = 4 * r * r;
      if (loss == RobustLoss::correntropy) return {-std::expm1(-u) / 8, std::exp(-u)};
      if (loss == RobustLoss::cauchy) return {std::log1p(u) / 8, 1 / (1 + u)};
      if (loss == RobustLoss::huber && u > 1) return {(std::abs(r) - 0.25) / 2, 0.5 / std::abs(r)};
      return {r * r / 2, 1};
    };
    for (int kind = 0; kind < 4; ++kind) {
      const LossSums sums = c.kernel.robust_terms(c.n, RobustLoss(kind), 0.5, t.data(),
                                                  weights.data(), slopes.data());
      LossSums expected;
      for (Index i = 0; i < c.n; ++i) {
        const auto [loss, weight] = i == 2 ? std::pair(0.0, 0.0) : formula(RobustLoss(kind), t[i]);
        check::near(slopes[i], i == 2 ? 0 : weights[i] * weight * t[i], c.tolerance);
        expected = {expected.loss + weights[i] * loss, expected.weight + weights[i] * weight,
                    expected.slope_energy + slopes[i] * slopes[i]};
      }
      check::near(sums.loss, expected.loss, c.tolerance);
      check::near(sums.weight, expected.weight, c.tolerance);
      check::near(sums.slope_energy, expected.slope_energy, c.tolerance);
    }
  });
}

TEST(multiply_equals_a_plain_product) {
  for_cases([]<class T>(Case<T> c) {
    const Index rows = 1 + c.n % 27, depth = 5, width = (c.n + 15) / 16 * 16;
    const auto a = c.draw(rows * depth), b = c.draw(depth * width), before = c.draw(rows * c.n);
    for (const auto left :
         {MatrixView<const T>{a.data(), rows, depth}, {a.data(), rows, depth, 1, rows}}) {
      auto after = before;
      c.kernel.multiply(left, {b.data(), depth, width}, {after.data(), rows, c.n});
      for (Index e = 0; e < rows * c.n; ++e) {
        double sum = before[e];
        for (Index k = 0; k < depth; ++k) sum += left(e / c.n, k) * b[k * width + e % c.n];
        check::near(after[e], sum, c.tolerance);
      }
    }
  });
}

TEST(the_product_by_strips_equals_a_plain_one) {
  for_cases([]<class T>(Case<T> c) {
    const Index rows = 1 + 7 * c.n % 53, depth = 5, width = (c.n + 15) / 16 * 16;
    const auto a = c.draw(rows * depth), b = c.draw(depth * width), before = c.draw(rows * c.n);
    std::vector<T> workspace(most_strip_rows * depth);
    for (const auto left :
         {MatrixView<const T>{a.data(), rows, depth}, {a.data(), rows, depth, 1, rows}}) {
      for (const bool adds : {false, true}) {
        auto after = before;
        c.kernel.multiply_strips(left, {b.data(), depth, width}, {after.data(), rows, c.n}, adds,
                                 workspace.data());
        for (Index e = 0; e < rows * c.n; ++e) {
          double sum = adds ? before[e] : 0;
          for (Index k = 0; k < depth; ++k) sum += left(e / c.n, k) * b[k * width + e % c.n];
          check::near(after[e], sum, c.tolerance);
        }
      }
    }
  });
}

TEST(sparse_products_equal_a_plain_loop) {
  for_cases([]<class T>(Case<T> c) {
    const auto values = c.draw(5), b = c.draw(4 * c.n), before = c.draw(3 * c.n);
    const auto check_with = [&]<class I>(auto* multiply, I) {
      const I offsets[] = {1, 4, 4, 5}, indices[] = {0, 3, 0, 2, 1};
      auto after = before;
      multiply({offsets, indices, values.data(), 3, 4}, {b.data(), 4, c.n}, {after.data(), 3, c.n});
      for (Index place = 0; place < 3 * c.n; ++place) {
        double sum = before[place];
        for (I e = offsets[place / c.n]; e < offsets[place / c.n + 1]; ++e)
          sum += values[e] * b[indices[e] * c.n + place % c.n];
        check::near(after[place], sum, c.tolerance);
      }
    };
    check_with(c.kernel.multiply_sparse32, std::int32_t{});
    check_with(c.kernel.multiply_sparse64, std::int64_t{});
  });
}

TEST(scattered_rows_and_bands_equal_plain_loops) {
  for_cases([]<class T>(Case<T> c) {
    constexpr Index count = 30, rows = 5;
    const auto values = c.draw(count), b = c.draw(rows * c.n);
    const auto band = Case<double>{kernels<double>(), c.n}.draw(band_width);
    std::vector<Triplet<T>> entries;
    std::vector<std::int32_t> columns;
    std::vector<T> product(rows * c.n);
    std::vector<double> plain(product.size()), sums(rows * band_width), plain_sums = sums;
    for (const T value : values) {
      const auto i = static_cast<std::int32_t>(c.random.below(rows));
      const auto j = columns.emplace_back(static_cast<std::int32_t>(c.random.below(rows)));
      entries.push_back({i, j, value});
      for (Index k = 0; k < c.n; ++k) plain[j * c.n + k] += value * b[i * c.n + k];
      for (Index k = 0; k < band_width; ++k) plain_sums[j * band_width + k] += value * band[k];
    }
    c.kernel.scatter_rows(count, entries.data(), {b.data(), rows, c.n},
                          {product.data(), rows, c.n});
    c.kernel.scatter_band(count, columns.data(), values.data(), band.data(), sums.data());
    for (std::size_t e = 0; e < plain.size(); ++e) check::near(product[e], plain[e], c.tolerance);
    for (std::size_t e = 0; e < sums.size(); ++e) check::near(sums[e], plain_sums[e], 1e-12);
  });
}

TEST(signs_and_weights_of_residuals_equal_plain_loops) {
  for_cases([]<class T>(Case<T> c) {
    const Index rows = 1 + c.n % 27, depth = 5, width = (c.n + 15) / 16 * 16;
    const auto a = c.draw(rows * depth), b = c.draw(depth * width), x = c.draw(rows * c.n);
    const auto weights = c.draw(rows * c.n, 0);
    auto weighted = x;
    double squares = 0;
    const double found =
        c.kernel.weigh_residuals({x.data(), rows, c.n}, weights.data(), {a.data(), rows, depth},
                                 {b.data(), depth, width}, {weighted.data(), rows, c.n});
    auto signs = x, loss = c.draw(c.n), expected = loss;
    c.kernel.residual_signs({x.data(), rows, c.n}, {a.data(), rows, depth},
                            {b.data(), depth, width}, {signs.data(), rows, c.n}, loss.data());
    for (Index e = 0; e < rows * c.n; ++e) {
      double residual = x[e];
      for (Index k = 0; k < depth; ++k) residual -= a[e / c.n * depth + k] * b[k * width + e % c.n];
      check::that(std::abs(signs[e]) == 1 && signs[e] * residual > -c.tolerance);
      check::near(weighted[e], weights[e] * residual, c.tolerance);
      squares += weights[e] * residual * residual;
      expected[e % c.n] += static_cast<T>(std::abs(residual));
    }
    check::near(found, squares, c.tolerance);
    for (Index j = 0; j < c.n; ++j) check::near(loss[j], expected[j], 10 * c.tolerance);
  });
}

TEST(entrywise_and_fibre_sums_equal_plain_loops) {
  for_cases(
      []<class T>(Case<T> c) {
        const Index width = c.n * 64 / sizeof(T);
        const auto p = c.draw(2 * width), q = c.draw(2 * width), values = c.draw(3);
        std::vector<std::int32_t> heads = {1, 2, 0, 1}, leaves = {0, 1, 1};
        heads.resize(4 + 2 * fibre_lookahead);
        leaves.resize(3 + fibre_lookahead);
        const T* const factors[] = {p.data(), q.data()};
        std::vector<T> summed(width), by_fibres(width);
        c.kernel.entrywise(width, 2, p.data(), width, q.data(), 0, summed.data(), 0);
        c.kernel.fibre_sums({2, 1, heads.data(), leaves.data(), values.data(), factors, width},
                            by_fibres.data());
        for (Index k = 0; k < width; ++k) {
          check::near(summed[k], (p[k] + p[width + k]) * q[k], c.tolerance);
          const double first = p[width + k] * (values[0] * q[k] + values[1] * q[width + k]);
          check::near(by_fibres[k], first + p[k] * values[2] * q[width + k], c.tolerance);
        }
      },
      7);
}

}  // namespace
}  // namespace hottopixx
