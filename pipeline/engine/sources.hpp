#pragma once

#include "pipeline/stream/lag.hpp"

namespace abeld {

/// Where the rows that are inverted together come from: the profiles of one exposure, or the lines
/// of a window.
class RowSources {
 public:
  struct Source {
    Exposure exposure;
    Survey survey;
  };

  explicit RowSources(std::size_t most_lines) : sources_(most_lines), frames_(2 * most_lines) {}

  /// What is given must last for as long as the rows are read.
  void set(const Exposure& exposure, const Survey& survey, std::size_t profiles) {
    sources_[0] = {exposure, survey};
    rows_ = profiles;
    of_lines_ = false;
  }

  void set(std::span<const Line> lines) {
    rows_ = lines.size();
    of_lines_ = true;
    for (std::size_t row = 0; row < rows_; ++row) {
      const Line& line = lines[row];
      Frame& active =
          frames_[2 * row] = {PixelType::float64, line.shape, std::as_bytes(line.active.read())};
      Frame& passive = frames_[2 * row + 1] = {PixelType::float64, line.shape,
                                               std::as_bytes(line.passive.read())};
      sources_[row] = {{.active = &active,
                        .passive = passive.pixels.empty() ? nullptr : &passive,
                        .stale = line.stale,
                        .active_variance = line.active_variance,
                        .passive_variance = line.passive_variance},
                       line.survey};
      for (std::size_t i = 0; i < max_error_patterns; ++i)
        sources_[row].exposure.errors[i] = {line.errors[2 * i].read(),
                                            line.errors[2 * i + 1].read()};
    }
  }

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] bool are_lines() const { return of_lines_; }
  const Source& operator[](std::size_t row) const { return sources_[of_lines_ ? row : 0]; }
  /// Which of its exposure's profiles a row is.
  [[nodiscard]] std::size_t profile(std::size_t row) const { return of_lines_ ? 0 : row; }

 private:
  std::vector<Source> sources_;
  std::vector<Frame> frames_;
  std::size_t rows_ = 0;
  bool of_lines_ = false;
};

}  // namespace abeld
