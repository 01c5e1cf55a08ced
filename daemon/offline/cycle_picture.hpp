#pragma once

#include "daemon/offline/kept_result.hpp"
#include "pipeline/base/robust.hpp"
#include "pipeline/formats/plots/picture.hpp"

namespace abeld {

/// The mean of each phase's results, on a grid that is fine enough for a picture.
class CyclePicture {
 public:
  /// The results must have the plane k, and a phase.
  CyclePicture(const Result& first, PipelineSettings settings);

  [[nodiscard]] bool takes(const Result& result, const PipelineSettings& settings) const;
  void add(const Result& result);
  [[nodiscard]] std::uint64_t results() const { return results_; }

  /// The bytes of a file of that name: k, and the temperature if there is one.
  [[nodiscard]] std::string draw(const std::string& name, const std::filesystem::path& path,
                                 std::vector<std::string> warnings) const;

 private:
  [[nodiscard]] std::size_t index_of(std::size_t layer, std::size_t phase, std::size_t row) const;
  /// NaN where no result had a value.
  [[nodiscard]] float at(std::size_t layer, std::size_t phase, std::size_t row,
                         std::size_t column) const;
  /// The row where k changes most over the cycle.
  [[nodiscard]] std::size_t liveliest_row() const;
  [[nodiscard]] plot::Map start_map(std::size_t layer) const;
  /// Whole frames side by side, each mirrored about its axis.
  [[nodiscard]] plot::Map film_strip(std::size_t layer) const;
  /// One row's radii against all the phases.
  [[nodiscard]] plot::Map streak(std::size_t layer, std::size_t row) const;

  KeptResult like_;
  PipelineSettings settings_;
  std::size_t phases_;
  std::vector<Plane> layers_;       ///< The planes that are drawn.
  std::vector<std::size_t> rows_;   ///< The result's row for each of the grid's.
  std::vector<std::size_t> nodes_;  ///< The nearest node to each of some evenly spaced radii.
  std::vector<Mean> means_;         ///< Layers by phases by rows by radii.
  std::uint64_t results_ = 0;
  std::uint32_t flags_ = 0;
};

}  // namespace abeld
