// Running a pass where the samples are: in this process, or on workers.
// A pass is a struct. Its members are the request, and it has:
//   name, has_state     what a worker knows it by, and whether it uses the part's W
//   request()           its members, tied
//   run(part, reply)    the arithmetic on one part, into a blank reply
//   blank(features)     a reply of the right shape
//   sums(reply)         the reply's fields, tied, which are added up over the parts
// A pass that only changes the state has `run(part)`, and no reply. One whose reply is stacked and
// not summed has `pack(reply)` and `unpack(run, messages, reply)` in place of `sums`. A worker
// answers the passes that methods/answer.cpp lists.
#pragma once

#include <optional>

#include "passes/part.hpp"
#include "passes/wire.hpp"

namespace hottopixx {

template <class Pass, class T>
concept HasReply = !requires(Pass pass, Part<T> part) { pass.run(part); };

template <class Pass, class Typed>
concept IsSummed = requires(Pass pass, Typed reply) { pass.sums(reply); };

/// The client's end of the wire.
class RemoteExecutor {
 public:
  explicit RemoteExecutor(const Workers& workers) : workers_(workers) {}

  template <class Pass>
  Reply ask(Pass pass) {
    if (Pass::has_state && !own_) own_ = workers_.for_one_fit();
    return (own_ ? *own_ : workers_)
        .ask({std::string(Pass::name), messages_of(pass.request()), Pass::has_state});
  }

  template <class Pass, class Typed>
  void ask(Run& run, const Pass& pass, Typed& reply) {
    if constexpr (IsSummed<Pass, Typed>) {
      Unpacker()(ask(pass).sums, pass.sums(reply));
    } else {
      pass.unpack(run, ask(pass).stacked, reply);
    }
  }

 private:
  const Workers& workers_;
  std::unique_ptr<Workers> own_;  // These hold this fit's state.
};

/// A worker's end of the wire.
template <class Pass, class T>
Reply serve(const Request& request, Part<T>& part) {
  Pass pass = {};
  Unpacker unpack;
  unpack(request.arguments, pass.request());
  if constexpr (HasReply<Pass, T>) {
    using Typed = decltype(pass.blank(0));
    const auto typed = std::make_shared<Typed>(pass.blank(part.data.features()));
    pass.run(part, *typed);
    Reply reply;
    if constexpr (IsSummed<Pass, Typed>) {
      reply.sums = messages_of(pass.sums(*typed));
    } else {
      reply.stacked = pass.pack(*typed);
    }
    for (std::vector<Message>* messages : {&reply.sums, &reply.stacked}) {
      for (Message& message : *messages) message.owner = message.owner ? message.owner : typed;
    }
    return reply;
  } else {
    pass.run(part);
    return {};
  }
}

/// The passes of one fit. In this process a pass is a plain call, and nothing is packed or copied.
template <class T>
class Executor {
 public:
  Executor(Run& run, const BlockSource<T>& data, Index kept_bytes = 0)
      : local(run, data, 0, kept_bytes) {
    if (data.workers()) remote_.emplace(*data.workers());
  }

  /// Returns the pass's reply, if it has one.
  template <class Pass>
  auto operator()(const Pass& pass) {
    if constexpr (HasReply<Pass, T>) {
      auto reply = pass.blank(local.data.features());
      (*this)(pass, reply);
      return reply;
    } else {
      remote_ ? void(remote_->ask(pass)) : pass.run(local);
    }
  }

  /// Overwrites an earlier reply, which spares an iteration the allocation. The pass must be one
  /// that clears its reply first.
  template <class Pass, class Typed>
  void operator()(const Pass& pass, Typed& reply) {
    remote_ ? remote_->ask(local.run, pass, reply) : pass.run(local, reply);
  }

  Part<T> local;  ///< Its W is empty if workers hold the samples.

 private:
  std::optional<RemoteExecutor> remote_;
};

}  // namespace hottopixx
