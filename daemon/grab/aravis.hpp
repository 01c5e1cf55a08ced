#pragma once

#include <arv.h>

#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <type_traits>

namespace abeld::grab {

struct Unref {
  void operator()(gpointer object) const { g_object_unref(object); }
};
template <class Object>
using Owned = std::unique_ptr<Object, Unref>;

/// The camera refused something, or did not answer.
class CameraError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// Calls a function whose last argument is for a GError, and throws CameraError in its place.
template <class Function, class... Arguments>
auto call(Function function, Arguments... arguments) {
  GError* error = nullptr;
  const auto check = [&error] {
    if (error == nullptr) return;
    const std::unique_ptr<GError, decltype(&g_error_free)> owner(error, g_error_free);
    throw CameraError(error->message);
  };
  if constexpr (std::is_void_v<decltype(function(arguments..., &error))>) {
    function(arguments..., &error);
    check();
  } else {
    const auto result = function(arguments..., &error);
    check();
    return result;
  }
}

/// An open camera, real or fake.
struct Device {
  Owned<ArvCamera> camera;
  /// The states of the input lines during a buffer's exposure, a bit each. It is set only if
  /// `grab.regime_line` is.
  std::function<std::int64_t(ArvBuffer*)> lines;
  /// Called on the stream's thread.
  ArvStreamCallback on_stream = nullptr;
  void* on_stream_data = nullptr;
};

}  // namespace abeld::grab
