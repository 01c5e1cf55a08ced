#include "daemon/calibrate/response.hpp"

#include <algorithm>
#include <cmath>

namespace abeld::calibration {
namespace {

using std::size_t;

/// No level is trusted beyond this share of itself, however little noise its mean has. Otherwise a
/// large frame would make any trifle significant.
constexpr double least_error = 2e-4;
/// By how much a term must lower chi squared: three standard deviations for a bend. An offset needs
/// a little less, so it is preferred where either would do.
constexpr double price_of_bend = 9;
constexpr double price_of_offset = 6;

size_t count_of(Terms terms) { return terms.degree + (terms.offset ? 1 : 0); }

Numbers terms_at(const ResponsePoint& point, Terms terms) {
  Numbers row(point.powers.begin(), point.powers.begin() + terms.degree);
  if (terms.offset) row.push_back(-1);
  return row;
}

/// Of each point's radiance, including what the error of its counts amounts to.
Numbers errors_of(const std::vector<ResponsePoint>& points) {
  const ResponsePoint& first = points.front();
  const ResponsePoint& last = points.back();
  const double per_count =
      points.size() > 1 ? (last.radiance - first.radiance) / (last.powers[0] - first.powers[0])
                        : last.radiance / last.powers[0];
  Numbers errors;
  for (const ResponsePoint& point : points) {
    errors.push_back(std::hypot(point.radiance_error, per_count * point.count_error,
                                least_error * std::max(point.radiance, last.radiance / 4)));
  }
  return errors;
}

/// Fits one member of the points with the terms.
std::optional<LinearFit> regress(const std::vector<ResponsePoint>& points, Terms terms,
                                 double ResponsePoint::* member = &ResponsePoint::radiance) {
  const Numbers errors = errors_of(points);
  std::vector<Numbers> columns(count_of(terms));
  Numbers data;
  for (size_t j = 0; j < points.size(); ++j) {
    const Numbers row = terms_at(points[j], terms);
    for (size_t i = 0; i < row.size(); ++i) columns[i].push_back(row[i] / errors[j]);
    data.push_back(points[j].*member / errors[j]);
  }
  return LinearFit::of(columns, data);
}

double sum_with(const LinearFit& fit, const Numbers& row) {
  double sum = 0;
  for (size_t i = 0; i < row.size(); ++i) sum += fit.coefficients[i] * row[i];
  return sum;
}

/// How many times larger the variances are than stated, going by the residuals.
double excess_variance(const LinearFit& fit, size_t points) {
  const size_t spare = points - fit.coefficients.size();
  return spare > 0 ? std::max(1.0, fit.misfit / static_cast<double>(spare)) : 1;
}

}  // namespace

std::optional<Response> fit_response(const std::vector<ResponsePoint>& points, Terms terms) {
  const std::optional<LinearFit> fit = regress(points, terms);
  if (!fit || !(fit->coefficients[0] > 0)) return std::nullopt;
  Response response{.gain = 1 / fit->coefficients[0], .spare = points.size() - count_of(terms)};
  if (terms.offset) response.offset = response.gain * fit->coefficients.back();
  for (size_t i = 1; i < terms.degree; ++i)
    response.bend.at(i - 1) = response.gain * fit->coefficients[i];

  // The offset is left out here, as it cancels between the flame's frames and the dark ones.
  Numbers middle(count_of(terms));
  for (const ResponsePoint& point : points) {
    const double residual = sum_with(*fit, terms_at(point, terms)) - point.radiance;
    response.misfit = std::max(response.misfit, std::abs(residual) / points.back().radiance);
    for (size_t i = 0; i < terms.degree; ++i) middle[i] += point.powers.at(i);
  }
  // The temperatures may each be wrong on their own, or all in one direction. The worse counts.
  const double apart = std::sqrt(fit->variance_of(middle) * excess_variance(*fit, points.size()));
  const std::optional<LinearFit> shift = regress(points, terms, &ResponsePoint::radiance_error);
  const double together = shift ? std::abs(sum_with(*shift, middle)) : 0;
  response.error = std::max(apart, together) / std::abs(sum_with(*fit, middle));
  return response;
}

Terms choose_terms(const std::vector<ResponsePoint>& points, Terms least, Terms most) {
  std::vector<std::pair<Terms, LinearFit>> fits;
  for (size_t degree = least.degree; degree <= most.degree; ++degree) {
    for (const bool offset : {false, true}) {
      if (offset != least.offset && offset != most.offset) continue;
      if (auto fit = regress(points, {offset, degree}))
        fits.emplace_back(Terms{offset, degree}, std::move(*fit));
    }
  }
  if (fits.empty()) return least;
  // What the fullest fit leaves is the scatter of the points, and no sign of any term.
  const double scatter = excess_variance(fits.back().second, points.size());
  return std::ranges::min(fits, {},
                          [scatter](const auto& each) {
                            return each.second.misfit / scatter +
                                   price_of_bend * static_cast<double>(each.first.degree) +
                                   (each.first.offset ? price_of_offset : 0);
                          })
      .first;
}

std::vector<std::array<double, 2>> linearity_table(const Response& response, double black,
                                                   double measured, double full_scale) {
  constexpr int stretches = 24;
  const double span =
      std::min((response.bend[1] == 0 ? 2 : 1.25) * (measured - black), full_scale - black);
  // Seven digits, so that the file is readable.
  const double unit = std::pow(10, 6 - std::floor(std::log10(std::abs(black) + span)));
  std::vector<std::array<double, 2>> table;
  const auto add = [&](double read, double linear) {
    table.push_back({std::round(read * unit) / unit, std::round(linear * unit) / unit});
  };
  if (black > span / 1000) add(0, 0);
  double u = 0;
  for (int i = 0; i <= stretches && response.slope(span * i / stretches) > 0.25; ++i) {
    u = span * i / stretches;
    add(black + u, black + response.linear(u));
  }
  if (const double rest = full_scale - black - u; std::isfinite(rest) && rest > span / 1000)
    add(full_scale, black + response.linear(u) + rest * response.slope(u));
  return table;
}

}  // namespace abeld::calibration
