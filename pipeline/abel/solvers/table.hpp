#pragma once

#include <span>
#include <string_view>

#include "pipeline/abel/inversion_settings.hpp"

namespace abeld {

struct SolverKind;

extern const SolverKind profile_solver;

const SolverKind& kind_of(Regularization regularization);
std::span<const std::string_view> names(Regularization /*tag*/);

}  // namespace abeld
