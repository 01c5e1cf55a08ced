#include "daemon/calibrate/edge_fit.hpp"

#include <fmt/core.h>

#include <numbers>

#include "daemon/calibrate/region.hpp"
#include "pipeline/base/robust.hpp"

namespace abeld::calibration {
namespace {

using std::size_t;

/// A step is the difference between the means of this many pixels on either side.
constexpr size_t step_reach = 3;
/// The tangent of 30 degrees. Beyond it an edge says as much of the other direction.
constexpr double most_slope = 0.58;

/// The picture, or its transpose, so that the edges sought run down its columns.
struct View {
  [[nodiscard]] size_t rows() const { return is_turned ? shape.columns : shape.rows; }
  [[nodiscard]] size_t columns() const { return is_turned ? shape.rows : shape.columns; }
  [[nodiscard]] double at(size_t row, size_t column) const {
    return (*picture)[is_turned ? column * shape.columns + row : row * shape.columns + column];
  }

  const Numbers* picture;
  Shape shape;
  bool is_turned;
};

/// A few rows, whose median has less noise than one and no bad pixels.
struct Band {
  [[nodiscard]] double middle() const { return static_cast<double>(first + end - 1) / 2; }

  size_t first;
  size_t end;
  Numbers steps;      ///< Step i lies before column i.
  Numbers crossings;  ///< The columns of the edges that it has.
};

Numbers steps_in(const View& view, size_t first, size_t end) {
  Numbers line;
  for (size_t column = 0; column < view.columns(); ++column) {
    Numbers near;
    const size_t reach = end - first < 3 && column > 0 && column + 1 < view.columns() ? 1 : 0;
    for (size_t row = first; row < end; ++row) {
      for (size_t i = column - reach; i <= column + reach; ++i) near.push_back(view.at(row, i));
    }
    line.push_back(quantile(near, 0.5));
  }
  Numbers steps(line.size());
  for (size_t i = step_reach; i + step_reach <= line.size(); ++i) {
    Mean before;
    Mean after;
    for (size_t j = 0; j < step_reach; ++j) {
      before.add(line[i - 1 - j]);
      after.add(line[i + j]);
    }
    if (before.count > 0 && after.count > 0) steps[i] = after.value() - before.value();
  }
  return steps;
}

std::vector<Band> bands_of(const View& view) {
  const size_t height = std::clamp<size_t>(view.rows() / 8, 1, 8);
  std::vector<Band> bands;
  for (size_t row = 0; row + height <= view.rows(); row += height)
    bands.push_back({row, row + height, steps_in(view, row, row + height)});
  return bands;
}

double highest_step(const std::vector<Band>& bands) {
  double highest = 0;
  for (const Band& band : bands) {
    for (const double step : band.steps) highest = std::max(highest, std::abs(step));
  }
  return highest;
}

/// How much of the picture is edges with at least half of this step.
double edge_strength(const std::vector<Band>& bands, double highest) {
  double sum = 0;
  for (const Band& band : bands) {
    for (const double step : band.steps) {
      if (std::abs(step) > highest / 2)
        sum += std::abs(step) * static_cast<double>(band.end - band.first);
    }
  }
  return sum;
}

/// The centres of the runs of steps of one sign that reach half of the highest.
Numbers crossings_in(const Numbers& steps, double highest) {
  Numbers crossings;
  for (size_t i = 0; i < steps.size();) {
    const double sign = std::copysign(1, steps[i]);
    double sum = 0;
    double moment = 0;
    double peak = 0;
    const size_t first = i;
    for (; i < steps.size() && sign * steps[i] > highest / 6; ++i) {
      sum += steps[i];
      moment += steps[i] * (static_cast<double>(i) - 0.5);
      peak = std::max(peak, sign * steps[i]);
    }
    if (peak > highest / 2) crossings.push_back(moment / sum);
    if (i == first) ++i;
  }
  return crossings;
}

/// The target's middle is at the column `column` + `slope` (row - `row`).
struct Course {
  double row = 0;
  double column = 0;
  double slope = 0;
  double width = 0;          ///< Along a row.
  std::vector<size_t> rows;  ///< That cross it.
};

/// Keeps the bands that cross the target, and throws InputError unless those are the most.
void keep_crossing(std::vector<Band>& bands, Target target) {
  const double highest = highest_step(bands);
  Numbers sizes;
  Numbers counts;
  for (Band& band : bands) {
    for (const double step : band.steps) sizes.push_back(std::abs(step));
    band.crossings = crossings_in(band.steps, highest);
    if (!band.crossings.empty()) counts.push_back(static_cast<double>(band.crossings.size()));
  }
  // A quarter of the steps of noise are under 0.32 of its standard deviation.
  if (!(highest > 20 * quantile(sizes, 0.25)) || counts.empty())
    throw InputError("no edge stands out from the noise");
  const size_t wanted = target == Target::rod ? 2 : 1;
  if (const double found = quantile(counts, 0.5); found != static_cast<double>(wanted)) {
    throw InputError(fmt::format(
        "{} should be in view, but there {}; {}",
        wanted == 1 ? "one edge" : "both sides of one rod",
        found == 1 ? "is one edge" : fmt::format("are {} edges", found),
        found == 1 ? "for the blur alone, use --edge"
        : found == 2
            ? "use --rod, or leave one out with input.columns or input.rows"
            : "give --reference, or leave the others out with input.columns or input.rows"));
  }
  std::erase_if(bands, [wanted](const Band& band) { return band.crossings.size() != wanted; });
}

/// By medians, so that the target's end or a speck does not turn it.
Course course_through(const std::vector<Band>& bands) {
  const auto centre = [](const Band& band) {
    return (band.crossings.front() + band.crossings.back()) / 2;
  };
  Course course{.row = bands[bands.size() / 2].middle()};
  Numbers slopes;
  for (size_t i = 0, j = (bands.size() + 1) / 2; j < bands.size(); ++i, ++j)
    slopes.push_back((centre(bands[j]) - centre(bands[i])) /
                     (bands[j].middle() - bands[i].middle()));
  if (!slopes.empty()) course.slope = quantile(slopes, 0.5);
  Numbers columns;
  Numbers widths;
  for (const Band& band : bands) {
    columns.push_back(centre(band) - course.slope * (band.middle() - course.row));
    widths.push_back(band.crossings.back() - band.crossings.front());
  }
  course.column = quantile(columns, 0.5);
  course.width = quantile(widths, 0.5);
  std::vector<const Band*> straight;
  for (size_t i = 0; i < bands.size(); ++i) {
    if (std::abs(columns[i] - course.column) < 2.5 && std::abs(widths[i] - course.width) < 4)
      straight.push_back(&bands[i]);
  }
  if (2 * straight.size() < bands.size()) throw InputError("the edge is not straight");
  // The first and the last may have the target's end in them.
  const size_t spared = straight.size() >= 6 ? 1 : 0;
  for (size_t i = spared; i + spared < straight.size(); ++i) {
    for (size_t row = straight[i]->first; row < straight[i]->end; ++row) course.rows.push_back(row);
  }
  return course;
}

/// The light near the target is (outside + contrast x cover) x (1 + a gradient), where the cover
/// goes from 0 to 1 across an edge.
class EdgeModel {
 public:
  EdgeModel(const View& view, Course course, Target target)
      : view_(view),
        course_(std::move(course)),
        is_rod_(target == Target::rod),
        has_rows_(course_.rows.size() > 1) {}

  EdgeFit fit() {
    values_ = {0, 0, std::log(1.5), 0, 0, 0, 0, 0};
    std::optional<LinearFit> fit;
    // Each round fits the pixels that the one before has shown to be near the edges, and sound.
    for (int round = 0; round < 3; ++round) {
      gather();
      if (samples_.size() < 8) throw InputError("too few pixels lie on either side of the edge");
      if (round == 0) guess_levels();
      if (round > 0) drop_outliers();
      fit = fit_curve([this](const Numbers& free) { return residuals(with(free)); }, free_values());
      if (!fit) throw InputError("too few pixels lie on either side of the edge");
      values_ = with(fit->coefficients);
    }
    const double noise =
        std::sqrt(fit->misfit / std::max(1.0, static_cast<double>(samples_.size()) - 8));
    if (!(std::abs(values_[contrast]) > 4 * noise))
      throw InputError("no edge stands out from the noise");
    const double cosine = 1 / std::hypot(1, slope_of(values_));
    const size_t last = fit->coefficients.size() - 1;
    EdgeFit result{.is_upright = !view_.is_turned,
                   .slope = slope_of(values_),
                   .blur = cosine * blur_of(values_)};
    result.blur_error = result.blur * noise * std::sqrt(fit->covariance[log_blur][log_blur]);
    result.width = cosine * (course_.width + values_[width]);
    // At worst, each side is known to the nearest pixel.
    if (is_rod_)
      result.width_error = std::min(noise * std::sqrt(fit->covariance[last][last]), 0.41);
    draw(result);
    return result;
  }

 private:
  enum Parameter : std::uint8_t { outside, contrast, log_blur, shift, across, along, turn, width };

  struct Sample {
    double x;  ///< Columns from the course.
    double y;
    double value;
  };

  [[nodiscard]] bool is_free(size_t parameter) const {
    return parameter == width ? is_rod_ : parameter < along || has_rows_;
  }
  [[nodiscard]] Numbers free_values() const {
    Numbers free;
    for (size_t i = 0; i < values_.size(); ++i) {
      if (is_free(i)) free.push_back(values_[i]);
    }
    return free;
  }
  [[nodiscard]] Numbers with(const Numbers& free) const {
    Numbers all = values_;
    for (size_t i = 0, next = 0; i < all.size(); ++i) {
      if (is_free(i)) all[i] = free[next++];
    }
    return all;
  }

  /// Along a row. The least keeps the fit of a perfectly sharp edge determined.
  static double blur_of(const Numbers& p) { return std::hypot(std::exp(p[log_blur]), 0.15); }
  [[nodiscard]] double length() const { return static_cast<double>(view_.rows()); }
  [[nodiscard]] double slope_of(const Numbers& p) const {
    return course_.slope + p[turn] / length();
  }
  [[nodiscard]] double distance(const Sample& sample, const Numbers& p) const {
    return sample.x - p[shift] - p[turn] * sample.y / length();
  }
  [[nodiscard]] double cover(double x, const Numbers& p) const {
    const double scale = -1 / (std::numbers::sqrt2 * blur_of(p));
    const double half = (course_.width + p[width]) / 2;
    return (std::erfc(scale * (x + half)) - (is_rod_ ? std::erfc(scale * (x - half)) : 0)) / 2;
  }
  [[nodiscard]] double lighting(const Sample& sample, const Numbers& p) const {
    return 1 + p[across] * sample.x / 100 + p[along] * sample.y / length();
  }

  [[nodiscard]] Numbers residuals(const Numbers& p) const {
    Numbers all;
    all.reserve(samples_.size());
    for (const Sample& sample : samples_) {
      all.push_back(sample.value - (p[outside] + p[contrast] * cover(distance(sample, p), p)) *
                                       lighting(sample, p));
    }
    // A sharp edge between two columns leaves these open, so they are held weakly at their guesses.
    for (const Parameter held : {log_blur, shift, turn, width}) all.push_back(1e-4 * p[held]);
    return all;
  }

  void gather() {
    const double reach = 8 + 5 * blur_of(values_);
    const size_t stride = course_.rows.size() / 512 + 1;
    samples_.clear();
    double largest = 0;
    for (size_t i = 0; i < course_.rows.size(); i += stride) {
      const double y = static_cast<double>(course_.rows[i]) - course_.row;
      for (size_t column = 0; column < view_.columns(); ++column) {
        const double x = static_cast<double>(column) - course_.column - course_.slope * y;
        const double value = view_.at(course_.rows[i], column);
        if (std::abs(std::abs(x) - course_.width / 2) > reach || std::isnan(value)) continue;
        samples_.push_back({x, y, value});
        largest = std::max(largest, std::abs(value));
      }
    }
    if (unit_ == 0) unit_ = largest;
    for (Sample& sample : samples_) sample.value /= unit_;
  }

  void guess_levels() {
    std::array<Numbers, 2> sides;
    for (const Sample& sample : samples_)
      sides.at(cover(sample.x, values_) > 0.5 ? 1 : 0).push_back(sample.value);
    values_[outside] = quantile(sides[0], 0.5);
    values_[contrast] = quantile(sides[1], 0.5) - values_[outside];
  }

  /// A lens whose blur is no Gaussian leaves residuals of a few per cent, and those must stay.
  void drop_outliers() {
    Numbers sizes = residuals(values_);
    sizes.resize(samples_.size());
    for (double& size : sizes) size = std::abs(size);
    const double limit = std::max(10 * quantile(sizes, 0.75), 0.15 * std::abs(values_[contrast]));
    std::vector<Sample> kept;
    for (size_t i = 0; i < sizes.size(); ++i) {
      if (sizes[i] <= limit) kept.push_back(samples_[i]);
    }
    samples_ = std::move(kept);
  }

  void draw(EdgeFit& result) const {
    struct Bin {
      Mean x;
      Mean measured;
      Mean fitted;
    };
    std::map<long, Bin> bins;
    for (const Sample& sample : samples_) {
      const double x = distance(sample, values_);
      Bin& bin = bins[std::lround(2 * x)];
      bin.x.add(x);
      bin.measured.add((sample.value / lighting(sample, values_) - values_[outside]) /
                       values_[contrast]);
      bin.fitted.add(cover(x, values_));
    }
    plot::Curve measured{.label = "measured"};
    plot::Curve fitted{.label = "fit"};
    const auto light = [&](const Mean& share) {
      return values_[contrast] > 0 ? share.value() : 1 - share.value();
    };
    for (const auto& [index, bin] : bins) {
      measured.x.push_back((bin.x.value() - bins.begin()->second.x.value()) /
                           std::hypot(1, result.slope));
      measured.y.push_back(light(bin.measured));
      fitted.y.push_back(light(bin.fitted));
      if (bin.x.count >= 8)
        result.misfit = std::max(result.misfit, std::abs(measured.y.back() - fitted.y.back()));
    }
    fitted.x = measured.x;
    result.profile = {"light, from 0 to 1", {measured, fitted}};
  }

  const View& view_;
  Course course_;
  bool is_rod_;
  bool has_rows_;
  Numbers values_;  ///< Of the parameters. The last ones are what is added to the course.
  std::vector<Sample> samples_;
  double unit_ = 0;  ///< Of their values.
};

}  // namespace

EdgeFit fit_edges(const Numbers& picture, Shape shape, Target target) {
  View view{&picture, shape, false};
  std::vector<Band> bands = bands_of(view);
  const View turned{&picture, shape, true};
  std::vector<Band> others = bands_of(turned);
  const double highest = std::max(highest_step(bands), highest_step(others));
  if (edge_strength(others, highest) > edge_strength(bands, highest)) {
    view = turned;
    bands = std::move(others);
  }
  keep_crossing(bands, target);
  Course course = course_through(bands);
  if (std::abs(course.slope) > most_slope) {
    throw InputError(
        fmt::format("the edge leans by {:.0f} degrees; keep it within 30 of upright or level",
                    std::atan(std::abs(course.slope)) * 180 / std::numbers::pi));
  }
  return EdgeModel(view, std::move(course), target).fit();
}

}  // namespace abeld::calibration
