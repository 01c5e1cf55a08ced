#pragma once

#include <span>
#include <string>

namespace abeld::cli {

/// Takes over the terminal's screen for as long as it lives.
class TerminalPlot {
 public:
  TerminalPlot();
  ~TerminalPlot();
  TerminalPlot(const TerminalPlot&) = delete;
  TerminalPlot& operator=(const TerminalPlot&) = delete;

  struct Picture {
    std::string_view heading;
    std::string_view footing;
    std::string_view unit;
    std::span<const double> r;
    std::span<const double> k;
    std::span<const double> truth;
  };

  /// Draws k and the truth in Braille dots, which have eight to a character.
  void draw(const Picture& picture);

 private:
  double top_ = 0;  ///< Of the k axis; it only grows, so the picture holds still.
};

}  // namespace abeld::cli
