#pragma once

// One profile at a time, with no set-up to keep. For a stream, use Pipeline.
// `nodes` are radii that increase from 0 or more. All functions throw InputError on bad input.

#include <span>
#include <vector>

#include "inversion_settings.hpp"

namespace abeld {

/// k from q. Where alpha is not fixed and there is no delta, the noise is estimated from q.
std::vector<double> inverse_transform(std::span<const double> nodes, std::span<const double> q,
                                      const InversionSettings& settings = {});

/// q from k, in the model of the given method (`derivative` has none). The outermost k is not used,
/// and the outermost q is 0. Methods other than `quadrature` are limited to 4,096 nodes.
std::vector<double> forward_transform(std::span<const double> nodes, std::span<const double> k,
                                      Method method = Method::spline);

/// Equation 26 of Sizikov and Sidorov as printed, for an error of `delta` in every ray. It grows
/// exponentially with the number of nodes; the plane `error_bound` is the bound to use.
std::vector<double> paper_error_estimate(std::span<const double> nodes, std::span<const double> q,
                                         double delta);

}  // namespace abeld
