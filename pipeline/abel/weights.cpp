#include "pipeline/abel/weights.hpp"

namespace abeld {
namespace {

/// sinh(z) - z.
double sinh_excess(double z) {
  if (z > 1) return std::sinh(z) - z;
  double term = z * z * z / 6;
  double sum = term;
  for (int power = 5; term > 1e-17 * sum; power += 2) {
    term *= z * z / (power * (power - 1));
    sum += term;
  }
  return sum;
}

}  // namespace

// As printed, [17] subtracts terms of order R^2 to leave one of order h^2. Substituting
// r = inner cosh(u) + t sinh(u), with u from 0 to g [13], leaves three positive terms instead.
double slope_weight(double x, double inner, double outer) {
  if (x <= 1e-30 * outer) return (outer - inner) * (outer - inner) / 2;
  const double t = half_chord(x, inner);
  const double g = angle_weight(x, inner, outer);
  const double excess = sinh_excess(g);
  const double sinh_squared = (g + excess) * (g + excess);
  const double cosh_less_one = sinh_squared / (1 + std::sqrt(1 + sinh_squared));
  const double sinh_squared_integral = sinh_excess(2 * g) / 4;
  return inner * inner * (sinh_squared_integral - excess) +
         inner * t * (sinh_squared - cosh_less_one) + t * t * sinh_squared_integral;
}

}  // namespace abeld
