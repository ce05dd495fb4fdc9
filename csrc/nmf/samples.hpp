// The half of an NMF that lives with the samples: their blocks, and their rows of W.
//
// Whatever touches W is a step that takes and gives messages, so the same solver drives it in this
// process or on workers. Each step is defined beside the code that asks for it.
#pragma once

#include "core/messages.hpp"
#include "core/two_way_blocks.hpp"

namespace hottopixx {

template <class T>
class Samples {
 public:
  using Arguments = std::vector<Message>;

  Samples(Run& active_run, const BlockSource<T>& data, Index first_sample = 0);

  /// Runs the step of that name where the samples are.
  Reply ask(std::string step, Arguments arguments = {});

  Run& run;
  TwoWayBlocks<T> blocks;
  Factor<T> w;

 private:
  // start.cpp
  Reply adopt(const Arguments&);
  Reply reset(const Arguments&);
  Reply project(const Arguments&);
  Reply rectify(const Arguments&);
  Reply fill(const Arguments&);
  // least_squares.cpp
  Reply improve(const Arguments&);
  Reply solve(const Arguments&);
  // multiplicative.cpp
  Reply multiply(const Arguments&);
  // divergence.cpp
  Reply measure(const Arguments&);

  const BlockSource<T>& data_;
  Index first_sample_;
  std::array<Buffer<T>, 2> for_w_, for_h_;  // Room for sums, which is kept from step to step.
};

}  // namespace hottopixx
