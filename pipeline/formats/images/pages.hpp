#pragma once

#include <string>

#include "pipeline/frame.hpp"

namespace abeld {

/// Frames of one kind, in files or in memory. Everything throws InputError.
class Pages {
 public:
  virtual ~Pages() = default;
  [[nodiscard]] virtual std::size_t pages() const = 0;
  /// Its pixels last until another page is asked for.
  virtual Frame frame(std::size_t page) = 0;

  /// What messages call the whole, and one page.
  [[nodiscard]] virtual std::string title() const = 0;
  [[nodiscard]] virtual std::string describe_page(std::size_t page) const = 0;
};

}  // namespace abeld
