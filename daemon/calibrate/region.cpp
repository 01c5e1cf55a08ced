#include "daemon/calibrate/region.hpp"

#include "pipeline/base/robust.hpp"

namespace abeld::calibration {
namespace {

using std::size_t;

/// Vignetting leaves more than this share of the top level, and a blackbody's housing has less.
constexpr double least_lit = 0.25;
/// The rim ends where the light rises by less than this share of the top from one pixel to the
/// next.
constexpr double level_rise = 0.005;
/// A rim starts more steeply than this, up to a blur of 12 pixels. A slower rise is vignetting.
constexpr double steep_rise = 0.025;

template <class Visit>
void for_each_near(size_t pixel, Shape shape, size_t reach, const Visit& visit) {
  const size_t row = pixel / shape.columns;
  const size_t column = pixel % shape.columns;
  for (size_t y = row - std::min(row, reach); y < std::min(shape.rows, row + reach + 1); ++y) {
    for (size_t x = column - std::min(column, reach);
         x < std::min(shape.columns, column + reach + 1); ++x)
      visit(y * shape.columns + x);
  }
}

/// The dim pixels that are joined to the frame's border. They lose their flag in `lit`.
std::vector<size_t> take_surroundings(const Numbers& medians, Shape shape, double dim, Flags& lit) {
  std::vector<size_t> found;
  const auto take = [&](size_t i) {
    if (lit[i] == 0 || !(medians[i] < dim)) return;
    lit[i] = 0;
    found.push_back(i);
  };
  for (size_t i = 0; i < lit.size(); ++i) {
    const bool at_end = shape.rows > 1 && (i < shape.columns || i + shape.columns >= lit.size());
    if (at_end || i % shape.columns == 0 || (i + 1) % shape.columns == 0) take(i);
  }
  for (size_t done = 0; done < found.size();) for_each_near(found[done++], shape, 1, take);
  return found;
}

}  // namespace

double quantile(Numbers values, double share) {
  std::erase_if(values, [](double value) { return std::isnan(value); });
  if (values.empty()) return std::nan("");
  const auto at = values.begin() + std::lround(share * static_cast<double>(values.size() - 1));
  std::ranges::nth_element(values, at);
  return *at;
}

Numbers chosen(const Numbers& values, const Flags& flags) {
  Numbers result;
  for (size_t i = 0; i < values.size(); ++i) {
    if (flags[i] != 0) result.push_back(values[i]);
  }
  return result;
}

Numbers local_medians(const Numbers& picture, Shape shape) {
  Numbers result(picture.size());
  std::array<double, 25> near{};
  for (size_t i = 0; i < picture.size(); ++i) {
    size_t count = 0;
    for_each_near(i, shape, shape.rows > 1 ? 2 : 4, [&](size_t other) {
      if (!std::isnan(picture[other])) near[count++] = picture[other];
    });
    result[i] = count > 0 ? median({near.data(), count}) : std::nan("");
  }
  return result;
}

double top_level(const Numbers& medians, const Window& window) {
  Numbers inside;
  for (size_t i = 0; i < medians.size(); ++i) {
    if (window.has(i)) inside.push_back(medians[i]);
  }
  return quantile(std::move(inside), 0.999);
}

Flags lit_region(const Numbers& medians, const Window& window) {
  const double top = top_level(medians, window);
  Flags lit(medians.size(), 1);
  std::vector<size_t> ring = take_surroundings(medians, window.shape, least_lit * top, lit);
  // Each ring lies one pixel further in than the one before.
  std::vector<std::vector<size_t>> rings;
  for (Flags inside = lit; !ring.empty();) {
    std::vector<size_t> next;
    for (const size_t i : ring) {
      for_each_near(i, window.shape, 1, [&](size_t other) {
        if (std::exchange(inside[other], 0) != 0) next.push_back(other);
      });
    }
    if (!next.empty()) rings.push_back(next);
    ring = std::move(next);
  }
  const auto level = [&](size_t index) {
    Mean mean;
    for (const size_t i : rings[index]) mean.add(medians[i]);
    return mean.value();
  };
  size_t rim = 0;
  while (rim + 1 < rings.size() &&
         level(rim + 1) - level(rim) > (rim == 0 ? steep_rise : level_rise) * top)
    ++rim;
  for (size_t index = 0; index < std::min(rim + 2, rings.size() * 2 / 3); ++index) {
    for (const size_t i : rings[index]) lit[i] = 0;
  }
  return lit;
}

}  // namespace abeld::calibration
