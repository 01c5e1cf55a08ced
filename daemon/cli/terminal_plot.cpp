#include "daemon/cli/terminal_plot.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "daemon/base/console.hpp"

namespace abeld::cli {
namespace {

constexpr int margin = 10;
constexpr const char* cyan = "\x1b[96m";
constexpr const char* yellow = "\x1b[33m";
constexpr const char* plain = "\x1b[0m";

/// Characters of 2 x 4 dots.
class Canvas {
 public:
  Canvas(int columns, int rows)
      : columns_(columns), rows_(rows), dots_(static_cast<std::size_t>(columns) * rows) {}

  /// x runs from 0 to its last value, and y from `bottom` to `top`.
  void curve(std::span<const double> x, std::span<const double> y, double bottom, double top) {
    for (std::size_t i = 1; i < x.size(); ++i) {
      if (!std::isfinite(y[i - 1] + y[i])) continue;
      const int steps = 8 + 4 * (columns_ + rows_) * 4 / static_cast<int>(x.size());
      for (int step = 0; step <= steps; ++step) {
        const double t = static_cast<double>(step) / steps;
        set(std::lerp(x[i - 1], x[i], t) / x.back(),
            (top - std::lerp(y[i - 1], y[i], t)) / (top - bottom));
      }
    }
  }

  [[nodiscard]] unsigned at(int column, int row) const { return dots_[row * columns_ + column]; }

 private:
  void set(double across, double down) {
    if (down < 0 || down > 1) return;
    const auto x = std::lround(across * (2 * columns_ - 1));
    const auto y = std::lround(down * (4 * rows_ - 1));
    constexpr std::array<unsigned, 8> bits{0x01, 0x08, 0x02, 0x10, 0x04, 0x20, 0x40, 0x80};
    dots_[y / 4 * columns_ + x / 2] |= bits.at(y % 4 * 2 + x % 2);
  }

  int columns_;
  int rows_;
  std::vector<unsigned> dots_;
};

std::string braille(unsigned dots) {
  return {'\xe2', static_cast<char>(0xa0U | dots >> 6U), static_cast<char>(0x80U | (dots & 0x3fU))};
}

}  // namespace

TerminalPlot::TerminalPlot() { print("\x1b[?1049h\x1b[?25l\x1b[?7l"); }

TerminalPlot::~TerminalPlot() {
  std::fputs("\x1b[?7h\x1b[?25h\x1b[?1049l", stdout);
  std::fflush(stdout);
}

void TerminalPlot::draw(const Picture& picture) {
  winsize size{};
  if (::ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0) size = {24, 80};
  const int columns = std::clamp(size.ws_col - margin - 2, 20, 160);
  const int rows = std::clamp(size.ws_row - 6, 4, 40);
  top_ = std::max({top_, 1.1 * std::ranges::max(picture.truth), 1e-9});
  const double bottom = -0.08 * top_;
  Canvas measured(columns, rows);
  Canvas truth(columns, rows);
  measured.curve(picture.r, picture.k, bottom, top_);
  truth.curve(picture.r, picture.truth, bottom, top_);

  std::string screen = fmt::format("\x1b[H{}\x1b[K\nk in 1/{}:  {}recovered{}  {}true{}\x1b[K\n",
                                   picture.heading, picture.unit, cyan, plain, yellow, plain);
  for (int row = 0; row < rows; ++row) {
    const double level = std::lerp(top_, bottom, (row + 0.5) / rows);
    screen += row % 4 == 0 ? fmt::format("{:>{}.3g} \u2524", level, margin - 2)
                           : fmt::format("{:>{}} \u2502", "", margin - 2);
    for (int column = 0; column < columns; ++column) {
      const unsigned own = measured.at(column, row);
      const unsigned dots = own | truth.at(column, row);
      screen += dots == 0 ? " " : (own != 0 ? cyan : yellow) + braille(dots);
    }
    screen += fmt::format("{}\x1b[K\n", plain);
  }
  screen += fmt::format("{0:>{1}}\u2514{0:\u2500<{2}}\x1b[K\n", "", margin - 1, columns);
  screen += fmt::format("{:>{}}{:>{}}\x1b[K\n", "0", margin + 1,
                        fmt::format("r = {:.4g} {}", picture.r.back(), picture.unit), columns - 1);
  print(screen.append(picture.footing).append("\x1b[J"));
}

}  // namespace abeld::cli
