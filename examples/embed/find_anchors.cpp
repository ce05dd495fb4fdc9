// Hides three columns among their mixtures, and finds them again.
#include <hottopixx/separable.hpp>
#include <iostream>
#include <random>

namespace hp = hottopixx;

int main() {
  constexpr hp::Index samples = 500, features = 60;
  std::mt19937 generator(1);
  std::uniform_real_distribution<float> uniform(0.1f, 1);

  hp::Matrix<float> x(samples, features);
  const hp::Index hidden[] = {7, 23, 41};
  for (const hp::Index anchor : hidden) {
    for (hp::Index i = 0; i < samples; ++i) x(i, anchor) = uniform(generator);
    for (hp::Index j = 0; j < features; ++j) {
      const float share = std::ranges::count(hidden, j) ? 0 : uniform(generator);
      for (hp::Index i = 0; i < samples; ++i) x(i, j) += share * x(i, anchor);
    }
  }

  hp::HottopixxOptions options = {.n_components = 3};
  options.run.callback = [](const hp::Progress& progress) {
    if (progress.iteration == 0 && !progress.heartbeat) std::cerr << progress.stage << "...\n";
    return hp::Action::proceed;
  };
  auto result = hp::fit_hottopixx(*hp::blocks_of<float>(x), options);

  std::ranges::sort(result.anchors);
  std::cout << "anchors:";
  for (const hp::Index anchor : result.anchors) std::cout << ' ' << anchor;
  std::cout << "\nrelative error: " << result.relative_error << '\n';
}
