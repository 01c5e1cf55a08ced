#pragma once

#include <optional>
#include <span>
#include <vector>

#include "pipeline/rays/pixels/tiles.hpp"

namespace abeld {

/// Fits a shift of the reference's pattern to q.
///
/// It minimises the sum over tiles of ln(variance of q - P(x) + P(x - d)). That is the likeliest
/// shift if each tile has a noise of its own. Whatever a tile has of the flame thus counts as its
/// noise, and takes its weight away.
class ShiftFit {
 public:
  static constexpr std::size_t most_tiles = 192;

  ShiftFit();

  /// The pictures and tiles must last while the other functions are used.
  void load(const Layers& pattern, const Pattern& q, std::span<const Tile> tiles);

  /// Empty unless the best shift fits plainly better than none.
  std::optional<Shift> find();
  /// From a shift that is off by under a pixel or so. The share of the grain stays.
  [[nodiscard]] Shift refine(Shift shift) const;
  /// Whether the marks are missing from where this shift puts them. Only tiles count whose marks
  /// have more than the variance `least`.
  [[nodiscard]] bool misses_marks(const Shift& shift, double least) const;

 private:
  struct Candidate {
    Shift shift;
    std::array<float, most_tiles> costs{};
    double total = 0;
  };

  /// q less the pattern where it was, for the tile of this number.
  [[nodiscard]] Tile::Values unmoved(std::size_t tile, float grain) const;
  [[nodiscard]] Candidate judge(const Shift& shift) const;
  /// The best whole number of pixels.
  [[nodiscard]] Shift search() const;
  [[nodiscard]] bool is_plainly_better(const Candidate& one, const Candidate& other) const;

  const Layers* pattern_ = nullptr;
  std::span<const Tile> tiles_;
  std::vector<Tile::Values> q_less_marks_;
  std::vector<Tile::Values> grain_;
};

}  // namespace abeld
