#pragma once

#include <functional>

#include "daemon/service/control.hpp"
#include "daemon/web/site.hpp"

namespace abeld::web {

/// The few commands that the page may send, and the secret that it must show for them. They take
/// no arguments, so a request can name no path and change no setting.
class Commands {
 public:
  using Ask = std::function<std::string(const Command&)>;

  /// Makes a new secret.
  explicit Commands(Ask ask);

  [[nodiscard]] const std::string& secret() const { return secret_; }
  /// Answers POST /command/NAME, whose Host and Origin have been checked.
  [[nodiscard]] Page post(std::string_view target, std::string_view authorization) const;

 private:
  Ask ask_;
  std::string secret_;
};

}  // namespace abeld::web
